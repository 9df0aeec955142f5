//! Decides how much to read beyond what git asked for.
//!
//! A lone miss gets little, so that it is quick and the repository stays small. Misses in a row
//! are a walk through history, and each gets several times more than the last.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use coppice_repo::{Access, Repository};

use crate::format::frame::Kind;
use crate::store::Store;
use crate::{Result, disk};

/// A miss this soon after the last one continues its streak.
const STREAK_GAP: Duration = Duration::from_secs(2);
/// This many misses at any pace count as one in a streak.
const SLOW_MISSES: u32 = 6;
/// The blocks read whole at each level, for trees and for blobs.
const WHOLE_BLOCKS: [[usize; 6]; 2] =
    [[0, 2, 16, 128, 1024, usize::MAX], [0, 1, 32, 256, 2048, usize::MAX]];

/// Earlier misses, as a file of disposable lines.
pub(super) struct Reads {
    path: PathBuf,
    /// For trees and for blobs: the misses in this streak, and in all.
    misses: [(u32, u32); 2],
    /// The blocks that were read whole, as a store's name and a number.
    done: BTreeSet<String>,
}

fn path(repository: &Repository) -> PathBuf {
    repository.common_dir().join("coppice-reads")
}

/// Starts reading ahead afresh, once the cache is gone.
pub(crate) fn forget_reads(repository: &Repository) -> Result<()> {
    disk::remove(&path(repository))
}

impl Reads {
    pub fn load(repository: &Repository) -> Reads {
        let path = path(repository);
        let text = fs::read_to_string(&path).unwrap_or_default();
        let is_streak = fs::metadata(&path)
            .and_then(|found| found.modified())
            .is_ok_and(|time| time.elapsed().is_ok_and(|gap| gap < STREAK_GAP));
        let mut lines = text.lines();
        let mut number = || lines.next().and_then(|line| line.parse().ok()).unwrap_or(0);
        let misses = [(); 2].map(|()| (number() * u32::from(is_streak), number()));
        Reads { path, misses, done: lines.map(str::to_owned).collect() }
    }

    pub fn save(&self, access: &Access) {
        let numbers = self
            .misses
            .iter()
            .flat_map(|&(streak, all)| [streak, all])
            .map(|number| number.to_string());
        let lines = numbers.chain(self.done.iter().cloned()).map(|line| line + "\n");
        // Losing it only means reading less far ahead.
        let _ = disk::replace(&self.path, String::from_iter(lines).as_bytes(), access);
    }

    /// Counts a miss that needs the blocks `needed`, each as a store and a block in it.
    pub fn blocks_to_read_whole(
        &mut self,
        stores: &[Store],
        needed: &BTreeSet<(usize, usize)>,
    ) -> BTreeSet<(usize, usize)> {
        let name = |&(store, block): &(usize, usize)| format!("{} {block}", stores[store].name());
        let mut whole = BTreeSet::new();
        for (group, kinds) in
            [&[Kind::Trees][..], &[Kind::Texts, Kind::Binaries]].into_iter().enumerate()
        {
            let all: Vec<(usize, usize)> = stores
                .iter()
                .enumerate()
                .flat_map(|(index, store)| store.blocks_of(kinds).map(move |block| (index, block)))
                .collect();
            let Some(first) = all.iter().position(|place| needed.contains(place)) else { continue };
            let (streak, total) = self.misses[group];
            self.misses[group] = (streak.saturating_add(1), total.saturating_add(1));
            let level = (streak as usize + (total / SLOW_MISSES) as usize)
                .min(WHOLE_BLOCKS[group].len() - 1);
            // Those that are needed, then backwards in time from there, as history is walked.
            let (earlier, later) = all.split_at(first);
            let mut order: Vec<_> = earlier
                .iter()
                .rev()
                .chain(later)
                .filter(|place| !self.done.contains(&name(place)))
                .collect();
            order.sort_by_key(|place| !needed.contains(place));
            whole.extend(order.into_iter().take(WHOLE_BLOCKS[group][level]));
        }
        self.done.extend(whole.iter().map(name));
        whole
    }
}
