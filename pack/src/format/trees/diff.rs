//! Turns git's trees into the edits of a block. How it does so is the encoder's choice.

use std::cmp::Ordering;

use coppice_repo::{ObjectFormat, ObjectId};
use foldhash::HashMap;

use super::{Chain, Edit, Target, Tree, Trees, entries_of};
use crate::Result;
use crate::error::{damaged, ensure};
use crate::object::{TreeEntry, tree_entries};

/// What an encoder depends on.
pub(crate) struct Input<'a> {
    pub format: ObjectFormat,
    pub read: &'a mut dyn FnMut(ObjectId) -> Result<Vec<u8>>,
    /// The number of each object in the file.
    pub numbers: &'a HashMap<ObjectId, usize>,
    /// The number of the block's first tree.
    pub first: usize,
    pub seeds: &'a [Vec<u8>],
}

/// Git's order of entries, in which a directory's name ends in a slash. The mode breaks ties.
fn compare(a: &[u8], b: &[u8]) -> Ordering {
    fn key(label: &[u8]) -> impl Iterator<Item = &u8> {
        let name = memchr::memchr(b' ', label).map_or(label, |space| &label[space + 1..]);
        name.iter().chain(matches!(label, [b'4', ..] | [b'0', b'4', ..]).then_some(&b'/'))
    }
    if a == b { Ordering::Equal } else { key(a).cmp(key(b)).then_with(|| a.cmp(b)) }
}

/// Whether a tree can share a chain with others. Any that git itself wrote can.
pub(crate) fn is_sorted(entries: &[TreeEntry]) -> bool {
    entries.is_sorted_by(|a, b| compare(a.label, b.label).is_lt())
}

/// The entries of `new` that `old` lacks, and the labels that only `old` has.
pub(crate) fn differences<'a>(
    mut old: &[TreeEntry<'a>],
    mut new: &[TreeEntry<'a>],
) -> Vec<(&'a [u8], Option<ObjectId>)> {
    let mut changes = Vec::new();
    loop {
        let order = match (old.first(), new.first()) {
            (None, None) => return changes,
            (Some(old), Some(new)) => compare(old.label, new.label),
            (old, new) => new.is_some().cmp(&old.is_some()),
        };
        let was = order.is_le().then(|| old.split_off_first()).flatten();
        let is = order.is_ge().then(|| new.split_off_first()).flatten();
        if was != is {
            changes.extend(is.or(was).map(|entry| (entry.label, is.map(|entry| entry.id))));
        }
    }
}

impl Trees {
    /// Each chain is trees with their bases. One that is not [`is_sorted`] must be alone in its chain.
    pub fn of<'c>(
        chains: impl Iterator<Item = &'c [(ObjectId, Option<ObjectId>)]>,
        mut input: Input,
    ) -> Result<Trees> {
        let known = entries_of(input.format, input.seeds)?.1;
        let mut externals = known.iter().copied().zip(0..).collect();
        let mut trees = Trees { seeded: known.len(), externals: known, ..Trees::default() };
        for chain in chains {
            trees.add_chain(chain, &mut input, &mut externals)?;
        }
        Ok(trees)
    }

    fn add_chain(
        &mut self,
        chain: &[(ObjectId, Option<ObjectId>)],
        input: &mut Input,
        externals: &mut HashMap<ObjectId, u32>,
    ) -> Result<()> {
        let (start, first_edit) = (self.trees.len(), self.edits.len());
        // The label of each edit, until the table is known.
        let mut labels: Vec<Vec<u8>> = Vec::new();
        let mut previous = Vec::new();
        for &(id, base) in chain {
            let (tree, data) = (self.trees.len(), (input.read)(id)?);
            let given = base.and_then(|base| input.numbers.get(&base)?.checked_sub(input.first));
            let base = given.filter(|base| (start..tree).contains(base)).or((start..tree).last());
            if let Some(base) = base.filter(|&base| base + 1 != tree) {
                previous = (input.read)(chain[base - start].0)?;
            }
            let parse =
                |data| tree_entries(data, input.format).ok_or(damaged("a tree is malformed"));
            let (old, new) = (parse(&previous)?, parse(&data)?);
            let edits = self.edits.len() as u32;
            for (label, id) in differences(&old, &new) {
                let target = id.map_or(Target::None, |id| match input.numbers.get(&id) {
                    Some(&number) if number < input.first + tree => Target::Object(number as u32),
                    _ => Target::External(*externals.entry(id).or_insert_with(|| {
                        self.externals.push(id);
                        self.externals.len() as u32 - 1
                    })),
                });
                self.edits.push(Edit { slot: labels.len() as u32, target });
                labels.push(label.to_vec());
            }
            let base = base.map(|base| base as u32);
            self.trees.push(Tree { base, edits: edits..self.edits.len() as u32 });
            previous = data;
        }

        let mut table = Vec::from_iter(labels.iter().map(Vec::as_slice));
        if chain.len() > 1 {
            table.sort_unstable_by(|a, b| compare(a, b));
            table.dedup();
            for (edit, label) in self.edits[first_edit..].iter_mut().zip(&labels) {
                edit.slot = table.partition_point(|it| compare(it, label).is_lt()) as u32;
            }
        }
        let first_label = self.label_ends.len();
        for label in table {
            self.labels.extend(label.iter().chain(&[0]));
            ensure(self.labels.len() <= super::LABELS_LIMIT, "a block is larger than it may be")?;
            self.label_ends.push(self.labels.len() as u32);
        }
        let labels = first_label..self.label_ends.len();
        self.chains.push(Chain { trees: start..self.trees.len(), labels });
        Ok(())
    }
}
