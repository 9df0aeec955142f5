//! A block of trees, as the versions of some directories.
//!
//! A *chain* is versions of one directory, with a table of every entry that any of them has. A
//! tree says which *slots* of that table differ from those of its base, and names each target by
//! its number in the file. So one tree is rebuilt without any other's bytes, and no id is stored
//! but for targets that are outside the file.

mod build;
mod diff;
mod script;

use std::ops::Range;

use coppice_codec::NumberCoder;
use coppice_codec::wire::{Reader, put_sized, put_varint};
use coppice_repo::{ObjectFormat, ObjectId};

pub(crate) use build::Builder;
pub(crate) use diff::{Input, differences, is_sorted};

use super::limits::{EDITS_LIMIT, OBJECT_LIMIT, STEPS_LIMIT, TREES_LIMIT};
use super::streams;
use crate::Result;
use crate::error::{damaged, ensure};
use crate::object::tree_entries;
use script::Script;

/// The encoder's choice.
const LABELS_LEVEL: i32 = 19;
const LABELS_LIMIT: usize = 4 * OBJECT_LIMIT;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Target {
    /// The slot has no entry.
    #[default]
    None,
    /// An object of this file that comes before the tree.
    Object(u32),
    /// Any other, as an index into the block's external ids.
    External(u32),
}

#[derive(Clone, Copy, Default)]
struct Edit {
    slot: u32,
    target: Target,
}

#[derive(Clone, Default)]
struct Tree {
    /// An earlier tree of its chain.
    base: Option<u32>,
    /// In the order of their slots.
    edits: Range<u32>,
}

#[derive(Clone, Default)]
struct Chain {
    trees: Range<usize>,
    /// Its slots, among the block's labels.
    labels: Range<usize>,
}

#[derive(Default)]
pub(crate) struct Trees {
    chains: Vec<Chain>,
    trees: Vec<Tree>,
    edits: Vec<Edit>,
    /// Each entry up to its id: the mode, a space, the name and a NUL.
    labels: Vec<u8>,
    label_ends: Vec<u32>,
    externals: Vec<ObjectId>,
    /// How many of those are the entries of its seeds, and so are not stored.
    seeded: usize,
}

/// The labels of `seeds`, as a dictionary for those of their block, and the ids of their entries.
fn entries_of(format: ObjectFormat, seeds: &[Vec<u8>]) -> Result<(Vec<u8>, Vec<ObjectId>)> {
    let (mut labels, mut ids) = (Vec::new(), Vec::new());
    for seed in seeds {
        for entry in tree_entries(seed, format).ok_or(damaged("a tree is malformed"))? {
            labels.extend([0].iter().chain(entry.label));
            ids.push(entry.id);
        }
    }
    Ok((labels, ids))
}

impl Trees {
    /// `first` is the number of the block's first tree in the file.
    pub fn encode(&self, format: ObjectFormat, first: usize, seeds: &[Vec<u8>]) -> Result<Vec<u8>> {
        let (mut body, dictionary) = (Vec::new(), entries_of(format, seeds)?.0);
        put_varint(&mut body, self.labels.len() as u64);
        put_sized(&mut body, &streams::compress(&self.labels, LABELS_LEVEL, &dictionary)?);
        put_varint(&mut body, (self.externals.len() - self.seeded) as u64);
        self.externals[self.seeded..].iter().for_each(|id| body.extend(id.as_bytes()));

        let (labels, label_ends) = (self.labels.clone(), self.label_ends.clone());
        let (externals, seeded) = (self.externals.clone(), self.seeded);
        let tables = Trees { labels, label_ends, externals, seeded, ..Self::default() };
        let mut coder = NumberCoder::encoder();
        Script::code(&mut coder, tables, self, first, self.trees.len())?.check_size(format)?;
        body.extend(coder.finish());
        Ok(body)
    }

    pub fn decode(
        format: ObjectFormat,
        body: &[u8],
        numbers: Range<usize>,
        seeds: &[Vec<u8>],
    ) -> Result<Trees> {
        let (mut reader, (dictionary, mut externals)) = (Reader(body), entries_of(format, seeds)?);
        let labels = streams::decompress(&mut reader, LABELS_LIMIT, &dictionary)?;
        let ends = memchr::memchr_iter(0, &labels).map(|nul| nul as u32 + 1);
        let label_ends = Vec::from_iter(ends.take(EDITS_LIMIT));
        let seeded = externals.len();
        for _ in 0..reader.count(usize::MAX)? {
            let id = ObjectId::from_bytes(reader.bytes(format.id_len())?);
            externals.push(id.ok_or_else(|| damaged("an id has the wrong length"))?);
        }
        let tables = Trees { labels, label_ends, externals, seeded, ..Trees::default() };
        let mut coder = NumberCoder::decoder(reader.0);
        let trees =
            Script::code(&mut coder, tables, &Trees::default(), numbers.start, numbers.len())?;
        trees.check_size(format)?;
        Ok(trees)
    }

    fn check_size(&self, format: ObjectFormat) -> Result<()> {
        let size = |chain: &Chain| {
            let table = self.label_span(chain.labels.clone()).len();
            chain.trees.len() as u64 * (table + chain.labels.len() * format.id_len()) as u64
        };
        let size: u64 = self.chains.iter().map(size).sum();
        // Rebuilding a tree may go through every edit of its chain.
        let steps = |chain: &Chain| {
            let edits = self.edits(chain.trees.end - 1).end - self.edits(chain.trees.start).start;
            chain.trees.len() as u64 * (edits + chain.trees.len()) as u64
        };
        let steps: u64 = self.chains.iter().map(steps).sum();
        ensure(size <= TREES_LIMIT && steps <= STEPS_LIMIT, "a block is larger than it may be")
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.chains[..])
            + size_of_val(&self.trees[..])
            + size_of_val(&self.edits[..])
            + size_of_val(&self.label_ends[..])
            + size_of_val(&self.externals[..])
            + self.labels.len()
    }

    pub fn base(&self, tree: usize) -> Option<usize> {
        self.trees[tree].base.map(|base| base as usize)
    }

    /// The versions of the directory that `tree` is one of.
    pub fn versions(&self, tree: usize) -> Range<usize> {
        self.chain(tree).trees.clone()
    }

    /// The numbers of the objects that any of these trees names.
    pub fn targets(&self) -> impl Iterator<Item = usize> {
        self.edits.iter().filter_map(|edit| edit.target.number())
    }

    fn chain(&self, tree: usize) -> &Chain {
        &self.chains[self.chains.partition_point(|chain| chain.trees.end <= tree)]
    }

    fn label_span(&self, labels: Range<usize>) -> Range<usize> {
        let start =
            |label: usize| label.checked_sub(1).map_or(0, |it| self.label_ends[it] as usize);
        start(labels.start)..start(labels.end)
    }

    fn label(&self, label: usize) -> &[u8] {
        &self.labels[self.label_span(label..label + 1)]
    }

    fn edits(&self, tree: usize) -> Range<usize> {
        let edits = &self.trees[tree].edits;
        edits.start as usize..edits.end as usize
    }
}

impl Target {
    fn number(self) -> Option<usize> {
        if let Target::Object(number) = self { Some(number as usize) } else { None }
    }
}
