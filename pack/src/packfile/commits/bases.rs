//! Chooses each commit's base among all those before it, where git looks only at commits of about its size.

use foldhash::HashMap;

use super::copies::Target;
use crate::packfile::DEPTH_LIMIT;

/// A feature is the bytes from the start of a word.
const FEATURE: usize = 12;
/// How many of the latest commits with a feature are remembered, and how many with most votes are tried.
const REMEMBERED: usize = 4;
const TRIED: usize = 12;
/// A base must save this many characters, for the delta's own fields.
const WORTHWHILE: usize = 12;

fn features(commit: &[u8]) -> Vec<u64> {
    let starts =
        commit.array_windows::<{ FEATURE + 1 }>().filter(|it| matches!(it[0], b' ' | b'\n'));
    let mut features = Vec::from_iter(starts.map(|it| xxhash_rust::xxh3::xxh3_64(&it[1..])));
    features.sort_unstable();
    features.dedup();
    features
}

/// For each commit, the index of an earlier one.
pub(super) fn choose(commits: &[&[u8]]) -> Vec<Option<usize>> {
    let mut holders = HashMap::<u64, [u32; REMEMBERED]>::default();
    let (mut bases, mut depths) = (Vec::new(), Vec::<u8>::new());
    for (index, commit) in commits.iter().enumerate() {
        let (features, mut votes) = (features(commit), Vec::new());
        for feature in &features {
            votes.extend(holders.get(feature).into_iter().flatten().filter(|&&it| it != u32::MAX));
        }
        votes.sort_unstable();
        let mut ranked = Vec::from_iter(
            votes.chunk_by(|a: &u32, b| a == b).map(|it| (it.len(), it[0] as usize)),
        );
        ranked.sort_unstable();
        let target = Target::new(commit);
        // Of two that are nearly as good, the shallower leaves room for more.
        let merit = |&(_, base): &(usize, usize)| {
            let saved = target.copies(commits[base]).1;
            let toll = 2 * usize::from(depths[base]) + if index - base > 32 { 16 } else { 0 };
            (saved > WORTHWHILE).then_some(((16 * saved).saturating_sub(toll), base))
        };
        let base = ranked.iter().rev().take(TRIED).filter_map(merit).max().map(|it| it.1);
        bases.push(base);
        depths.push(base.map_or(0, |base| depths[base] + 1));
        if depths[index] < DEPTH_LIMIT {
            for feature in features {
                let latest = holders.entry(feature).or_insert([u32::MAX; _]);
                latest.rotate_right(1);
                latest[0] = index as u32;
            }
        }
    }
    bases
}
