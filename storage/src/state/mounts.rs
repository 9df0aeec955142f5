//! The line in `objects/info/alternates` by which every tool sees a repository's mounted stores.
//!
//! The mount point is outside the repository, where copies and backups would walk it. Only its user
//! can make a directory there, since whoever does can feed git any object. A mount is never a second
//! copy: it shows the very stores that it would stand in for.
//!
//! A copy or local clone has the same line, and git would drop from there whatever the mount comes to
//! show. So the line names a *view* in the mount point, and each new store gets a new view. An old one
//! shows nothing.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use coppice_repo::alternates::{is_view, lenders, object_dirs, views};
use coppice_repo::{ObjectId, Repository, platform};
use foldhash::HashSet;

use crate::Result;
use crate::fs::Lock;
use crate::odb::{Inventory, Pack, parse_ids, parse_missing};

/// Whether a mount answers there. One that is another user's is taken to.
pub(crate) fn answers(view: &Path) -> bool {
    fs::metadata(view.join("pack"))
        .map_or_else(|it| it.kind() == ErrorKind::PermissionDenied, |_| true)
}

/// Whether the repository has been mounted before, or is a copy of one that was.
pub fn has_traces(repository: &Repository) -> bool {
    Lock::Mount.path(repository).exists() || !views(repository.objects_dir()).is_empty()
}

/// The view in `point` that `objects` names.
pub fn view_in(objects: &Path, point: &Path) -> Option<PathBuf> {
    views(objects).into_iter().find(|it| it.parent() == Some(point))
}

/// Whether this user's git sees every stored object.
pub fn is_mounted(repository: &Repository) -> bool {
    let objects = repository.common_dir().join("objects");
    own_views(&objects).iter().any(|it| fs::read_dir(it.join("pack")).is_ok())
}

/// The name of the mount point for `objects`. It stays the same when the directory is moved, and differs for any copy.
pub fn name(objects: &Path) -> Option<String> {
    let found = fs::metadata(objects).ok()?;
    Some(format!("{:x}-{:x}", platform::device_number(&found), platform::file_number(&found)))
}

pub(crate) fn is_own(objects: &Path, view: &Path) -> bool {
    name(objects).zip(view.parent()).is_some_and(|(name, point)| point.ends_with(name))
}

pub(crate) fn own_views(objects: &Path) -> Vec<PathBuf> {
    views(objects).into_iter().filter(|it| is_own(objects, it)).collect()
}

/// The views of other repositories' mounts that `objects` names, as a copy or local clone does.
pub(crate) fn foreign_views(objects: &Path) -> Vec<PathBuf> {
    views(objects).into_iter().filter(|it| !is_own(objects, it)).collect()
}

/// Whether the repository with these `objects` borrows from another.
pub(crate) fn has_lender(objects: &Path) -> bool {
    !lenders(objects).is_empty()
}

/// The file in a git directory that names the directory whose `mount --recursive` is to serve it.
pub(crate) fn meant_path(git_dir: &Path) -> PathBuf {
    git_dir.join("coppice-mounted")
}

/// The directory whose `mount --recursive` is to serve the repository with this git directory.
pub fn meant_to_serve(git_dir: &Path) -> Option<PathBuf> {
    let top = platform::path(&fs::read(meant_path(git_dir)).ok()?);
    // It may be a copy, or have been moved.
    git_dir.canonicalize().ok()?.starts_with(&top).then_some(top)
}

/// That directory, if no mount serves the repository now.
pub fn failing_to_serve(git_dir: &Path) -> Option<PathBuf> {
    meant_to_serve(git_dir)
        .filter(|_| !own_views(&git_dir.join("objects")).iter().any(|it| answers(it)))
}

/// The objects that these views show, but for the commits beside a store, which git has itself.
pub(crate) fn shown(views: &[PathBuf], repository: &Repository) -> Result<HashSet<ObjectId>> {
    let packs = views.iter().flat_map(|view| Pack::list(view).unwrap_or_default());
    let mut ids = HashSet::from_iter(
        packs.flat_map(|pack| pack.ids(repository.object_format()).unwrap_or_default()),
    );
    for dir in object_dirs(repository.objects_dir()) {
        let files = Inventory::of_dir(&dir, repository.object_format())?;
        files
            .select(|pack, _| pack.is_some_and(Pack::is_beside_store))
            .ids()
            .for_each(|id| _ = ids.remove(&id));
    }
    Ok(ids)
}

/// Lists all that refs, reflogs and the index lead to, or with `--quiet` only what git cannot find.
fn walk(repository: &Repository, option: &str) -> Result<Vec<u8>> {
    let walk = repository.git(["rev-list", "--objects", "--missing=print", option]);
    Ok(walk.args(["--all", "--reflog", "--indexed-objects"]).output()?)
}

/// What history leads to and git does not have. What it sees through a mount, it does not have.
pub(crate) fn lacking(repository: &Repository) -> Result<Vec<ObjectId>> {
    let mut views = repository.alternates()?;
    views.retain(|it| is_view(it));
    if views.is_empty() {
        return Ok(parse_missing(&walk(repository, "--quiet")?).collect());
    }
    let mut only_shown = shown(&views, repository)?;
    let listed = walk(repository, "--no-object-names")?;
    only_shown.extend(shown(&views, repository)?);
    Inventory::take(repository)?.ids().for_each(|id| _ = only_shown.remove(&id));
    Ok(parse_missing(&listed)
        .chain(parse_ids(&listed).filter(|id| only_shown.contains(id)))
        .collect())
}
