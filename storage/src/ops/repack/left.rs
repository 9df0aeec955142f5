//! Large files that stay with git are not stored too. They go into a pack beside the store, until they leave the tips.

use coppice_pack::internal::{Blob, Category, Graph, LARGE_KEPT, Source};
use coppice_repo::ObjectId;
use foldhash::HashSet;

use super::analysis::Analysis;
use crate::Result;
use crate::fs::disk;
use crate::odb::{Quarantine, parse_ids, shorten, sizes_on_disk};
use crate::state::Keep;

/// A store is coded again once such files that have left the tips take one part in this many of it and its packs.
const DUE_SHARE: u64 = 10;

#[derive(Default)]
pub(super) struct Left {
    /// With their other versions, where git's deltas are the smaller.
    pub blobs: Vec<Blob>,
    /// Those that stay with git in any case, and what each takes there.
    pub kept: Vec<(ObjectId, u64)>,
    /// The bytes in git's files of those that deflate shrinks, which a store would shrink more.
    pub shrinkable_bytes: u64,
}

fn kept(quarantine: &Quarantine, analysis: &Analysis, keep: Keep) -> Result<HashSet<ObjectId>> {
    Ok(parse_ids(&keep.list(quarantine, &analysis.all_stores())?).collect())
}

impl Left {
    /// Takes them out of `graph`.
    pub fn choose(
        graph: &mut Graph,
        source: &dyn Source,
        quarantine: &Quarantine,
        analysis: &Analysis,
        keep: Keep,
    ) -> Result<Left> {
        if keep == Keep::None || graph.blobs.iter().all(|it| it.size < LARGE_KEPT) {
            return Ok(Left::default());
        }
        let (kept, ids) =
            (kept(quarantine, analysis, keep)?, Vec::from_iter(graph.blobs.iter().map(|it| it.id)));
        let mut on_disk = sizes_on_disk(&quarantine.repository, &ids)?;
        graph.foresee_deltas(source, &kept, &mut on_disk)?;
        let blobs = graph.leave_with_git(&kept, &on_disk);
        let kept = blobs
            .iter()
            .filter(|it| kept.contains(&it.id))
            .map(|it| (it.id, on_disk[&it.id].0.max(it.size / 4)))
            .collect();
        let sizes = blobs
            .iter()
            .filter(|it| on_disk[&it.id].1.is_none())
            .map(|it| (on_disk[&it.id].0, it.size));
        let shrinkable_bytes =
            sizes.filter(|&(packed, size)| packed < size / 10 * 9).map(|it| it.0).sum();
        Ok(Left { blobs, kept, shrinkable_bytes })
    }

    /// For `git pack-objects`, the latest first.
    pub fn list(&self) -> Vec<u8> {
        let line = |it: &Blob| {
            let path = it.path.iter().copied().filter(|&byte| byte != b'\n');
            shorten(&Vec::from_iter(format!("{} ", it.id).bytes().chain(path).chain([b'\n'])))
        };
        self.blobs.iter().rev().flat_map(line).collect()
    }
}

/// The stores beside which much has been left that need no longer stay with git.
pub(super) fn due(quarantine: &Quarantine, analysis: &Analysis, keep: Keep) -> Result<Vec<usize>> {
    let (mut due, mut now) = (Vec::new(), None);
    for (index, store) in analysis.stores.iter().enumerate() {
        let summary = store.summary()?;
        let left = summary.entries(Category::Left);
        if !left.is_empty() {
            let kept = now.take().map_or_else(|| kept(quarantine, analysis, keep), Ok)?;
            let has_gone = |it: &&(&[u8], u64)| {
                ObjectId::from_bytes(it.0).is_none_or(|id| !kept.contains(&id))
            };
            let (gone, all) = (
                left.iter().filter(has_gone).map(|it| it.1).sum::<u64>(),
                left.iter().map(|it| it.1).sum::<u64>(),
            );
            due.extend((gone * DUE_SHARE > all + disk::size(store.path())).then_some(index));
            now = Some(kept);
        }
    }
    Ok(due)
}
