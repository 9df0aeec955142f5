//! Takes the large files out of a graph that stay with git in any case, and so would be held twice.

use coppice_repo::ObjectId;
use foldhash::{HashMap, HashSet};

use super::{Blob, Graph, Source};
use crate::{Result, delta};

/// In git's files. A smaller file costs little twice, and makes its next version cheap.
pub const LARGE_KEPT: u64 = 4 << 10;
/// From this size on, files of one name are taken for copies of each other.
const NAMESAKE: u64 = 48 << 10;

/// The bytes that git's files take for an object, and its base if it is a delta there.
pub type OnDisk = HashMap<ObjectId, (u64, Option<ObjectId>)>;

/// The blobs that are likely alike: versions of a file, large ones of one name, and what git has made deltas between.
fn families(blobs: &[Blob], on_disk: &OnDisk) -> Vec<Vec<usize>> {
    let numbers: HashMap<ObjectId, usize> = blobs.iter().map(|it| it.id).zip(0..).collect();
    let (mut leaders, mut by_name) = (Vec::from_iter(0..blobs.len()), HashMap::default());
    let leader = |leaders: &mut [usize], mut at: usize| {
        while leaders[at] != at {
            leaders[at] = leaders[leaders[at]];
            at = leaders[at];
        }
        at
    };
    for (number, blob) in blobs.iter().enumerate() {
        let name = blob.path.rsplit(|&byte| byte == b'/').next();
        let namesake = (blob.size >= NAMESAKE).then(|| by_name.insert(name, number)).flatten();
        let in_git = on_disk.get(&blob.id).and_then(|it| numbers.get(&it.1?).copied());
        for other in [blob.base, namesake, in_git].into_iter().flatten() {
            let (one, other) = (leader(&mut leaders, number), leader(&mut leaders, other));
            leaders[one] = other;
        }
    }
    let mut families = vec![Vec::new(); blobs.len()];
    (0..blobs.len()).for_each(|it| families[leader(&mut leaders, it)].push(it));
    families
}

impl Graph {
    /// Git finds no deltas between loose files, or between packs. This puts into `on_disk` those that it would find for the
    /// earlier versions of large files that are `kept`, and that deflate does not shrink.
    pub fn foresee_deltas(
        &self,
        source: &dyn Source,
        kept: &HashSet<ObjectId>,
        on_disk: &mut OnDisk,
    ) -> Result<()> {
        // A delta that is nearly as large as its file says nothing of how alike the two are.
        for blob in &self.blobs {
            if let Some((_, base)) =
                on_disk.get_mut(&blob.id).filter(|it| it.0 >= LARGE_KEPT.max(blob.size / 10 * 9))
            {
                *base = None;
            }
        }
        let mut read = source.reader();
        let is_dense_and_whole = |on_disk: &OnDisk, blob: &Blob| {
            on_disk
                .get(&blob.id)
                .is_some_and(|it| it.1.is_none() && it.0 >= LARGE_KEPT.max(blob.size / 10 * 9))
        };
        for mut blob in self.blobs.iter().filter(|it| kept.contains(&it.id)) {
            if !is_dense_and_whole(on_disk, blob) {
                continue;
            }
            while let Some(base) =
                blob.base.map(|it| &self.blobs[it]).filter(|it| is_dense_and_whole(on_disk, it))
            {
                let cost = delta::cost(&delta::pieces(&read(blob.id)?, &read(base.id)?, 16)) as u64;
                if cost > base.size / 2 {
                    break;
                }
                on_disk.insert(base.id, (cost, Some(blob.id)));
                blob = base;
            }
        }
        Ok(())
    }

    /// Returns the blobs that are not to be stored. `kept` are those that stay with git.
    pub fn leave_with_git(&mut self, kept: &HashSet<ObjectId>, on_disk: &OnDisk) -> Vec<Blob> {
        let (blobs, mut is_left) = (&self.blobs, vec![false; self.blobs.len()]);
        let entry = |it: usize| on_disk.get(&blobs[it].id).copied().unwrap_or_default();
        // With a seed, a file costs only what has changed.
        for family in families(blobs, on_disk)
            .into_iter()
            .filter(|all| all.iter().all(|&it| blobs[it].seed.is_none()))
        {
            let wholes = family.iter().copied().filter(|&it| entry(it).1.is_none());
            let (whole, plain) = wholes
                .fold((0, 1), |(whole, plain), it| (whole + entry(it).0, plain + blobs[it].size));
            let deflated = |it: usize| {
                (u128::from(blobs[it].size) * u128::from(whole) / u128::from(plain)) as u64
            };
            let stay = family.iter().copied().filter(|&it| kept.contains(&blobs[it].id));
            let is_dense = whole >= plain / 10 * 9;
            let (large, staying) = (
                stay.clone().filter(|&it| deflated(it) >= LARGE_KEPT),
                whole.min(stay.map(deflated).sum()),
            );
            let all: u64 = family.iter().map(|&it| entry(it).0).sum();
            if large.clone().next().is_some() && 5 * staying > 3 * all {
                // Git's deltas for the others take less than a store would for all, which is two fifths or so.
                family.iter().for_each(|&it| is_left[it] = true);
            } else if is_dense && 2 * whole > all {
                // Nothing shrinks these much, and they share little.
                large.for_each(|it| is_left[it] = true);
            }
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
