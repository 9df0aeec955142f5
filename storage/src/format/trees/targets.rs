//! The object that a tree's entry names.

use std::collections::BTreeMap;

use coppice_codec::Records;
use coppice_repo::ObjectId;

use super::{BLOB, DEPTH_LIMIT, STRANGER, TARGET, TREE, VERSION, Walk};
use crate::Result;
use crate::error::damaged;
use crate::format::fields::{self, Field};

/// An unused blob this far ahead is no longer a guess at a file's next version.
const UNUSED_REACH: u32 = 4096;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Target {
    Blob(u32),
    Tree(u32),
    /// Anything that is neither a blob of this file nor a tree of this block.
    Stranger(u32),
}

/// The blobs that trees have named so far: the first and the last number of each run.
#[derive(Default)]
pub(super) struct UsedBlobs(BTreeMap<u32, u32>);

impl UsedBlobs {
    fn run_up_to(&self, number: u32) -> Option<(u32, u32)> {
        self.0.range(..=number).next_back().map(|(&first, &last)| (first, last))
    }

    /// `number` must be new.
    fn insert(&mut self, number: u32) {
        let before = self.run_up_to(number).filter(|&(_, last)| last + 1 == number);
        let last = number.checked_add(1).and_then(|next| self.0.remove(&next));
        self.0.insert(before.map_or(number, |(first, _)| first), last.unwrap_or(number));
    }

    /// The first unused number within reach of the `used` one, or else that itself.
    fn next_after(&self, used: u32) -> u32 {
        let unused = self.run_up_to(used).and_then(|(_, last)| last.checked_add(1));
        unused.filter(|&unused| unused - used < UNUSED_REACH).unwrap_or(used)
    }
}

impl Walk<'_, '_> {
    /// Codes what an entry names. `old` is what it named in the base; failing that, `mode` is its mode.
    pub(super) fn target(
        &mut self,
        id: Option<ObjectId>,
        old: Option<Target>,
        mode: usize,
        depth: usize,
    ) -> Result<Target> {
        // A blob, a known tree, a known stranger, a new tree, a new stranger.
        let (kind, number) = match (&self.input, id) {
            (Some(input), Some(id)) => match (input.blob_numbers.get(&id), self.known.get(&id)) {
                (Some(&blob), _) => (0, blob as i64),
                (_, Some(&Target::Tree(tree))) => (1, tree.into()),
                (_, Some(&Target::Stranger(stranger))) => (2, stranger.into()),
                _ if depth < DEPTH_LIMIT && input.pending.contains(&id) => (3, 0),
                _ => (4, 0),
            },
            _ => (0, 0),
        };
        let before = match old {
            Some(Target::Blob(_)) => 0,
            Some(Target::Tree(_)) => 1,
            Some(Target::Stranger(_)) => 2,
            None => 3 + mode as u64,
        };
        match self.records.number(TARGET, [before, Records::context(&[before, depth as u64])], kind)
        {
            0 => self.blob(number, old),
            1 => self.earlier(TREE, self.out.ids.len(), number).map(Target::Tree),
            2 => self.earlier(STRANGER, self.out.strangers.len(), number).map(Target::Stranger),
            3 if depth < DEPTH_LIMIT => {
                let base =
                    if let Some(Target::Tree(base)) = old { Some(base as usize) } else { None };
                Ok(Target::Tree(self.tree(id, base, depth + 1)? as u32))
            }
            4 => {
                let (id, target) = (
                    fields::id(&mut self.records, self.format, id)?,
                    Target::Stranger(self.out.strangers.len() as u32),
                );
                self.out.strangers.push(id);
                self.known.insert(id, target);
                Ok(target)
            }
            _ => Err(damaged("an entry names nothing")),
        }
    }

    /// Codes one of `count` things by how long ago it came.
    fn earlier(&mut self, field: Field, count: usize, number: i64) -> Result<u32> {
        let back = self.records.number(field, [0], (count as i64 - 1 - number).max(0) as u64);
        (count as u64)
            .checked_sub(back.saturating_add(1))
            .map(|number| number as u32)
            .ok_or(damaged("an entry names nothing"))
    }

    /// A file's versions are numbered in the order in which trees first use them.
    fn blob(&mut self, number: i64, old: Option<Target>) -> Result<Target> {
        let number = if let Some(Target::Blob(old)) = old {
            let expected = i64::from(self.used.next_after(old));
            expected.saturating_add(self.records.signed(
                VERSION,
                [0, (expected - i64::from(old)).min(4) as u64],
                number - expected,
            ))
        } else {
            let last = self.last_added_blob;
            self.last_added_blob =
                last.saturating_add(self.records.signed(BLOB, [0], number - last));
            self.last_added_blob
        };
        let number = u32::try_from(number).map_err(|_| damaged("an entry names nothing"))?;
        if !self.out.blobs.contains_key(&number) {
            self.out.blobs.insert(number, (self.blob_ids)(number as usize)?);
            self.used.insert(number);
        }
        Ok(Target::Blob(number))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_guess_is_the_next_unused_blob_within_reach() {
        let mut used = UsedBlobs::default();
        (10..5000).rev().chain([3, 5, 4, 8, u32::MAX]).for_each(|number| used.insert(number));
        let guesses = [3, 5, 8, 904, 905, u32::MAX].map(|number| used.next_after(number));
        assert_eq!(guesses, [6, 6, 9, 904, 5000, u32::MAX]);
    }
}
