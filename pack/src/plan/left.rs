//! Takes the large files out of a graph that stay with git in any case, and so would be held twice.

use coppice_repo::ObjectId;
use foldhash::{HashMap, HashSet};

use super::chains::files;
use super::{Blob, Graph};

/// In git's files. What is smaller costs little twice, and makes its next version cheap.
pub const LARGE_KEPT: u64 = 24 << 10;

impl Graph {
    /// Returns the blobs that are not to be stored. `kept` are those that stay with git, and `on_disk` has what git's files
    /// take for each.
    pub fn leave_with_git(
        &mut self,
        kept: &HashSet<ObjectId>,
        on_disk: &HashMap<ObjectId, u64>,
    ) -> Vec<Blob> {
        let mut is_left = vec![false; self.blobs.len()];
        // With a seed, a file costs only what has changed.
        for versions in files(&self.blobs).into_iter().filter(|it| self.blobs[it[0]].seed.is_none())
        {
            let size = |&it: &usize| on_disk.get(&self.blobs[it].id).copied().unwrap_or(0);
            let Some(&largest) = versions.iter().max_by_key(|it| size(it)) else { continue };
            let (whole, all) = (size(&largest), versions.iter().map(size).sum::<u64>());
            let stay = Vec::from_iter(
                versions.iter().copied().filter(|&it| kept.contains(&self.blobs[it].id)),
            );
            // What deflate cannot shrink, a store shrinks by a fifth or so, and all else by half.
            let is_dense = whole >= self.blobs[largest].size / 10 * 9;
            let stored = if is_dense { all / 5 * 4 } else { all / 2 };
            let left = match () {
                () if whole < LARGE_KEPT || stay.is_empty() => continue,
                // Git's deltas for the other versions take less than a store would for all.
                () if all - whole < stored && all - whole < whole => &versions,
                () if is_dense => &stay,
                () => continue,
            };
            left.iter().for_each(|&it| is_left[it] = true);
        }
        // For each blob, its new number or that of its nearest base that stays.
        let (mut numbers, mut left) = (Vec::<Option<usize>>::new(), Vec::new());
        for (blob, is_left) in std::mem::take(&mut self.blobs).into_iter().zip(is_left) {
            let base = blob.base.and_then(|it| numbers[it]);
            numbers.push(if is_left { base } else { Some(self.blobs.len()) });
            if is_left { &mut left } else { &mut self.blobs }.push(Blob { base, ..blob });
        }
        left
    }
}
