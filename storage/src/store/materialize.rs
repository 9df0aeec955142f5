//! Makes chosen objects of a repository's stores visible in a quarantine.

use std::collections::{BTreeMap, BTreeSet};

use coppice_pack::internal::{Effort, Kind, Location, in_order};
use coppice_repo::ObjectId;
use foldhash::HashSet;

use super::Store;
use crate::Result;
use crate::odb::{PackWriter, Quarantine, parse_ids, parse_missing, shorten};

/// Makes those of `ids` that `stores` have visible in the quarantine, with their subtrees.
pub fn materialize(
    quarantine: &Quarantine,
    stores: &[Store],
    ids: &HashSet<ObjectId>,
) -> Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    let mut pack = PackWriter::new()?;
    for store in stores {
        let mut pending = Vec::from_iter(ids.iter().filter_map(|&id| store.locate(id).ok()?));
        let mut selection = BTreeMap::<usize, BTreeSet<usize>>::new();
        while let Some(location @ Location { block, position }) = pending.pop() {
            if selection.entry(block).or_default().insert(position)
                && store.file().kind(block) == Kind::Trees
            {
                pending.extend(store.blocks().subtrees(location)?.0);
            }
        }
        let jobs =
            Vec::from_iter(selection.into_iter().map(|(block, it)| (block, Vec::from_iter(it))));
        let decode = |(block, positions): &(usize, Vec<usize>)| {
            store.entries(*block, positions, Effort::Best, &|_| true)
        };
        in_order(&jobs, decode, |_, entries| pack.append(entries))?;
    }
    quarantine.add(pack).map(drop)
}

/// Brings in the stored objects that refs name, which git fails on. A push can add such a ref.
pub(crate) fn materialize_ref_targets(
    quarantine: &Quarantine,
    stores: &[Store],
    is_at_hand: impl Fn(&ObjectId) -> bool,
) -> Result<()> {
    if stores.is_empty() {
        return Ok(());
    }
    for list in [["for-each-ref", "--format=%(objectname)"], ["show-ref", "--dereference"]] {
        let refs = quarantine.repository.git(list).optional()?.unwrap_or_default();
        materialize(quarantine, stores, &parse_ids(&refs).filter(|id| !is_at_hand(id)).collect())?;
    }
    Ok(())
}

/// The trees and files of `commits`, and of what `options` add, one a line with its path.
pub(crate) fn snapshots(
    quarantine: &Quarantine,
    stores: &[Store],
    options: &[&str],
    commits: &[u8],
) -> Result<Vec<u8>> {
    let mut sought = HashSet::default();
    loop {
        let walk =
            quarantine.repository.git(["rev-list", "--objects", "--no-walk", "--missing=print"]);
        let found = walk.args(options).arg("--stdin").input(commits).output()?;
        let missing = HashSet::from_iter(parse_missing(&found).filter(|&id| sought.insert(id)));
        if missing.is_empty() {
            return Ok(found.split_inclusive(|&byte| byte == b'\n').flat_map(shorten).collect());
        }
        materialize(quarantine, stores, &missing)?;
    }
}
