//! Tells whether an archive is of this repository, which it is if they have a commit in common.

use std::path::Path;

use coppice_pack::internal::Kind;
use coppice_repo::{ObjectId, ObjectKind, links};
use coppice_storage::odb::{Inventory, describe};
use coppice_storage::store::Store;
use foldhash::HashSet;

use super::closure;
use super::contents::Contents;
use crate::{Error, Result};

/// Fails if `archive`, at `path`, has a history and the repository with these `contents` has another or
/// none. Only the snapshots without a name count, if there are any.
pub(super) fn require_same_history(
    archive: &Store,
    path: &Path,
    contents: &Contents,
    appends: bool,
) -> Result<()> {
    let is_empty = closure::tips(&contents.roots.refs).next().is_none();
    let is_same = has_no_other_history(archive, contents, is_empty).map_err(|cause| {
        if archive.require_within_budget().is_err() {
            cause
        } else {
            Error::NoReplace(cause.into())
        }
    })?;
    let path = path.to_owned();
    match (is_same, is_empty) {
        (true, _) => Ok(()),
        (false, true) => Err(Error::EmptyRepository(path)),
        (false, false) => Err(Error::Unrelated { path, appends }),
    }
}

fn has_no_other_history(archive: &Store, contents: &Contents, is_empty: bool) -> Result<bool> {
    let (file, repository) = (archive.file(), &contents.quarantine.repository);
    let all = Vec::from_iter(file.blocks_of(&[Kind::Snapshot]));
    let unnamed = all.iter().zip(archive.snapshots()?).filter(|it| it.1.name.is_none());
    let unnamed = Vec::from_iter(unnamed.map(|it| *it.0));
    let blocks = if unnamed.is_empty() { all } else { unnamed };

    // After a rewrite the old commits may still be there, without a ref.
    let at_hand = HashSet::from_iter(Inventory::take(repository)?.ids());
    let is_here = |id: &ObjectId| !is_empty && (contents.ids.contains(id) || at_hand.contains(id));
    let mut tips = HashSet::default();
    // The last snapshot nearly always settles it, and its refs take no decoding.
    for blocks in blocks.rchunks(1).take(1).chain([&blocks[..]]) {
        for roots in file.roots_of_each(blocks) {
            tips.extend(closure::tips(&roots?.refs));
        }
        // Any two repositories may tag the same file.
        let shared = Vec::from_iter(tips.iter().copied().filter(is_here));
        let is_history = |id: &ObjectId| {
            describe(repository, &[*id])
                .is_ok_and(|it| matches!(it[id].0, ObjectKind::Commit | ObjectKind::Tag))
        };
        if shared.iter().any(is_history) {
            return Ok(true);
        }
    }
    if is_empty || tips.is_empty() {
        return Ok(tips.is_empty());
    }

    let (mut pending, mut has_commits) = (Vec::from_iter(tips.iter().copied()), false);
    while let Some(id) = pending.pop() {
        let Some(object) = archive.find(id)? else { continue };
        let is_commit = object.kind == ObjectKind::Commit;
        if is_commit && is_here(&id) {
            return Ok(true);
        }
        has_commits |= is_commit;
        if is_commit || object.kind == ObjectKind::Tag {
            // A commit names its tree first.
            let earlier = links(&object.data).into_iter().skip(is_commit.into());
            pending.extend(earlier.filter(|&it| tips.insert(it)));
        }
    }
    Ok(!has_commits && tips.iter().any(is_here))
}
