//! Format 1's block of trees: each as edits of an earlier one, in the order of history.
//!
//! An entry names a blob by its number in the file and a tree by its index in the block. A new
//! subtree is coded where it is first used, against the one that it replaces.

mod decoder;
mod used_blobs;

use std::sync::Arc;

use coppice_repo::{ObjectFormat, ObjectId};
use foldhash::HashMap;

use crate::Result;

#[derive(Clone, Copy)]
enum Target {
    Blob(u32),
    Tree(u32),
    /// Anything that is neither a blob of this file nor a tree of this block.
    External(u32),
}

#[derive(Clone, Copy)]
struct Entry {
    /// Numbers a mode and a name.
    label: u32,
    target: Target,
}

#[derive(Clone, Default)]
struct Tree {
    entries: Arc<[Entry]>,
    base: Option<usize>,
    /// Shared by all versions of a directory.
    lineage: u64,
    /// Where its first edit ended.
    first_edit: u64,
}

#[derive(Default)]
pub(crate) struct Trees {
    trees: Vec<Tree>,
    /// Children come before their parents.
    pub ids: Vec<ObjectId>,
    /// The trees that were not coded inside another.
    pub roots: Vec<usize>,
    labels: Vec<Vec<u8>>,
    blobs: HashMap<u32, ObjectId>,
    externals: Vec<ObjectId>,
}

impl Trees {
    /// `blob_id` finds the id of a blob by its number in the file.
    pub fn decode(
        format: ObjectFormat,
        body: &[u8],
        count: usize,
        blob_id: &mut dyn FnMut(usize) -> Result<ObjectId>,
    ) -> Result<Trees> {
        decoder::decode(format, body, count, blob_id)
    }

    pub fn memory(&self) -> usize {
        let entries = self.trees.iter().map(|tree| size_of_val(&*tree.entries));
        let others = self.trees.len() + self.labels.len() + self.blobs.len() + self.externals.len();
        entries.sum::<usize>() + 80 * others
    }

    pub fn base(&self, tree: usize) -> Option<usize> {
        self.trees[tree].base
    }

    /// Its subtrees that are in this block, and how many entries it has.
    pub fn children(&self, tree: usize) -> (Vec<usize>, usize) {
        let entries = &self.trees[tree].entries;
        let child = |entry: &Entry| match entry.target {
            Target::Tree(child) => Some(child as usize),
            _ => None,
        };
        (entries.iter().filter_map(child).collect(), entries.len())
    }

    pub fn data(&self, tree: usize) -> Vec<u8> {
        let mut data = Vec::with_capacity(self.trees[tree].entries.len() * 48);
        for entry in self.trees[tree].entries.iter() {
            let id = match entry.target {
                Target::Blob(number) => &self.blobs[&number],
                Target::Tree(index) => &self.ids[index as usize],
                Target::External(index) => &self.externals[index as usize],
            };
            data.extend_from_slice(&self.labels[entry.label as usize]);
            data.push(0);
            data.extend_from_slice(id.as_bytes());
        }
        data
    }
}
