//! A block of trees, each as edits of an earlier one.
//!
//! An entry names a blob by its number in the file and a tree by its place in the block, so ids
//! are worked out, not stored. A new subtree is coded where it is first used, against the one
//! that it replaces. One routine codes both directions.

mod edits;
mod targets;

use std::sync::Arc;

use coppice_codec::Records;
use coppice_codec::wire::Reader;
use coppice_repo::{ObjectFormat, ObjectId};
use foldhash::{HashMap, HashSet};

use super::fields::{self, Field, Words};
use super::sieve::Sieve;
use crate::Result;
use crate::error::ensure;
use targets::{Target, UsedBlobs};

/// Deeper subtrees are named by their id, and coded as roots of their own.
pub(crate) const DEPTH_LIMIT: usize = 100;

const BASE: Field = 0;
const EDIT: Field = 1;
const PLACE: Field = 2;
const MODE: Field = 3;
const NAME: Field = 5;
const TARGET: Field = 7;
const VERSION: Field = 8;
const BLOB: Field = 9;
const TREE: Field = 10;
const STRANGER: Field = 11;
const GONE: Field = 12;

#[derive(Clone, Copy)]
struct Entry {
    /// Numbers a mode and a name.
    label: u32,
    target: Target,
}

struct Tree {
    entries: Arc<[Entry]>,
    base: Option<usize>,
    /// The same for all versions of a folder.
    lineage: u64,
    /// Where its first edit was.
    first_edit: u64,
}

/// Finds the id of a blob by its number in the file.
pub(crate) type BlobIds<'a> = &'a dyn Fn(usize) -> Result<ObjectId>;

/// What an encoder draws on.
pub(crate) struct Input<'a> {
    pub read: &'a mut dyn FnMut(ObjectId) -> Result<Vec<u8>>,
    pub blob_numbers: &'a HashMap<ObjectId, usize>,
    /// The trees that are yet to be coded in this block.
    pub pending: HashSet<ObjectId>,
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
    strangers: Vec<ObjectId>,
}

struct Walk<'a, 'b> {
    out: Trees,
    records: Records<'a>,
    format: ObjectFormat,
    blob_ids: BlobIds<'b>,
    input: Option<Input<'b>>,
    /// For an encoder, the trees and strangers so far.
    known: HashMap<ObjectId, Target>,
    modes: Words,
    names: Words,
    label_numbers: HashMap<(usize, usize), u32>,
    used: UsedBlobs,
    last_added_blob: i64,
    expanded: usize,
    inserted: usize,
}

/// Codes `roots`, each with the id of a similar tree if any, and then whatever else is pending
/// among `members`. `sieved` are the trees that readers must be able to find in this block.
pub(crate) fn encode<'a>(
    format: ObjectFormat,
    input: Input<'a>,
    blob_ids: BlobIds<'a>,
    roots: impl Iterator<Item = (ObjectId, Option<ObjectId>)>,
    sieved: &[ObjectId],
) -> Result<(Vec<u8>, Trees)> {
    let (mut body, records) = fields::encoder(input.pending.len() * 4)?;
    let mut walk = Walk::new(records, format, blob_ids, Some(input));
    for (id, base) in roots {
        if walk.input.as_ref().is_some_and(|input| input.pending.contains(&id)) {
            walk.root(Some(id), base)?;
        }
    }
    body.extend(walk.records.finish());
    let mut sieve = Vec::new();
    Sieve::write(sieved, &mut sieve);
    Ok(([sieve, body].concat(), walk.out))
}

pub(crate) fn decode(
    format: ObjectFormat,
    body: &[u8],
    count: usize,
    blob_ids: BlobIds,
) -> Result<Trees> {
    let mut reader = Reader(body);
    Sieve::read(&mut reader)?;
    let mut walk = Walk::new(fields::decoder(reader)?, format, blob_ids, None);
    while walk.out.ids.len() < count {
        walk.root(None, None)?;
    }
    ensure(walk.out.ids.len() == count, "a block holds more trees than it says")?;
    Ok(walk.out)
}

impl Trees {
    pub fn base(&self, tree: usize) -> Option<usize> {
        self.trees[tree].base
    }

    /// Its subtrees that are in this block.
    pub fn children(&self, tree: usize) -> impl Iterator<Item = usize> {
        self.trees[tree].entries.iter().filter_map(|entry| {
            if let Target::Tree(child) = entry.target { Some(child as usize) } else { None }
        })
    }

    pub fn data(&self, tree: usize) -> Vec<u8> {
        let mut data = Vec::with_capacity(self.trees[tree].entries.len() * 48);
        for entry in self.trees[tree].entries.iter() {
            data.extend_from_slice(&self.labels[entry.label as usize]);
            data.push(0);
            data.extend_from_slice(self.id(entry.target).as_bytes());
        }
        data
    }

    fn id(&self, target: Target) -> &ObjectId {
        match target {
            Target::Blob(number) => &self.blobs[&number],
            Target::Tree(number) => &self.ids[number as usize],
            Target::Stranger(number) => &self.strangers[number as usize],
        }
    }
}

impl<'a, 'b> Walk<'a, 'b> {
    fn new(
        records: Records<'a>,
        format: ObjectFormat,
        blob_ids: BlobIds<'b>,
        input: Option<Input<'b>>,
    ) -> Self {
        Walk {
            out: Trees::default(),
            records,
            format,
            blob_ids,
            input,
            known: HashMap::default(),
            modes: Words::default(),
            names: Words::default(),
            label_numbers: HashMap::default(),
            used: UsedBlobs::default(),
            last_added_blob: 0,
            expanded: 0,
            inserted: 0,
        }
    }

    fn root(&mut self, id: Option<ObjectId>, base: Option<ObjectId>) -> Result<()> {
        let roots = &self.out.roots;
        let place = match base.map(|base| self.known.get(&base)) {
            Some(Some(&Target::Tree(tree))) => roots.binary_search(&(tree as usize)).ok(),
            _ => None,
        };
        let back = place
            .map_or(usize::from(base.is_some() && !roots.is_empty()), |place| roots.len() - place);
        let back = self.records.number(BASE, [0], back as u64);
        ensure(back <= roots.len() as u64, "a tree's base is missing")?;
        let base = roots.get(roots.len() - back as usize).copied();
        let root = self.tree(id, base, 0)?;
        self.out.roots.push(root);
        Ok(())
    }
}
