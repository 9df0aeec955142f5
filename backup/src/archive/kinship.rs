//! Tells whether an archive is of this repository, which it is if they have a commit in common.

use std::path::Path;

use coppice_pack::internal::Kind;
use coppice_repo::{ObjectId, ObjectKind, links};
use coppice_storage::odb::describe;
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
    // What the new snapshot leaves out does not count: the file may be its last copy.
    let is_here = |id: &ObjectId| !is_empty && contents.ids.contains(id);
    // Any two repositories may tag the same file.
    let is_shared_history = |id: &ObjectId| {
        is_here(id)
            && describe(repository, &[*id])
                .is_ok_and(|it| matches!(it[id].0, ObjectKind::Commit | ObjectKind::Tag))
    };

    // The last snapshot nearly always settles it.
    let last = file.last_named("")?;
    if let Some(last) = last
        && closure::tips(&file.roots(last)?.refs).any(|id| is_shared_history(&id))
    {
        return Ok(true);
    }
    let all = file.blocks_of(&[Kind::Snapshot]).zip(archive.snapshots()?);
    let blocks =
        Vec::from_iter(all.filter(|it| last.is_none() || it.1.name.is_none()).map(|it| it.0));
    let mut tips = HashSet::default();
    for roots in file.roots_of_each(&blocks) {
        tips.extend(closure::tips(&roots?.refs));
    }
    if tips.is_empty() || tips.iter().any(is_shared_history) {
        return Ok(true);
    }
    if is_empty {
        return Ok(false);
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
