//! Guesses a file's next version. Versions are numbered in the order in which trees first use them.

use std::collections::BTreeMap;

/// An unused blob this far ahead is no longer a guess at a file's next version.
const UNUSED_REACH: u32 = 4096;

/// The blobs that trees have named so far: the first and the last number of each run.
#[derive(Default)]
pub(super) struct UsedBlobs(BTreeMap<u32, u32>);

impl UsedBlobs {
    fn run_up_to(&self, number: u32) -> Option<(u32, u32)> {
        self.0.range(..=number).next_back().map(|(&first, &last)| (first, last))
    }

    /// `number` must be new.
    pub fn insert(&mut self, number: u32) {
        let before = self.run_up_to(number).filter(|&(_, last)| last + 1 == number);
        let last = number.checked_add(1).and_then(|next| self.0.remove(&next));
        self.0.insert(before.map_or(number, |(first, _)| first), last.unwrap_or(number));
    }

    /// The first unused number within reach of the `used` one, or else that itself.
    pub fn next_after(&self, used: u32) -> u32 {
        let unused = self.run_up_to(used).and_then(|(_, last)| last.checked_add(1));
        unused.filter(|&unused| unused - used < UNUSED_REACH).unwrap_or(used)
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
