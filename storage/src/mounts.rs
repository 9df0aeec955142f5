//! The line in `objects/info/alternates` by which every tool sees a repository's mounted stores.
//!
//! The mount point is outside the repository, where copies and backups would walk it. Only its user
//! can make a folder there, since whoever does can feed git any object. A mount is never a second
//! copy: it shows the very stores that it would stand in for.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use coppice_pack::internal::{MOUNTS, alternate, alternates_path, is_mount_point};
use coppice_repo::{ObjectId, Repository, file, platform};
use foldhash::HashSet;

use crate::lock::Lock;
use crate::odb::{
    Inventory, Marks, ObjectFolder, Pack, Quarantine, Role, checks_objects, local_only, parse_ids,
    parse_missing,
};
use crate::{Error, Result, disk, remote, store};

/// The right to mount or unmount a repository. Others wait for it.
pub struct Mounting {
    objects: ObjectFolder,
    _lock: Lock,
}

impl Mounting {
    /// Waits for any other `mount` or `unmount` here to finish.
    pub fn begin(repository: &Repository) -> Result<Mounting> {
        part_from_others(repository)?;
        let objects = ObjectFolder::of(repository)?;
        Ok(Mounting { _lock: Lock::for_mounting(repository, &objects.access)?, objects })
    }

    /// The `objects/` folder whose stores are to be shown.
    pub fn objects(&self) -> &Path {
        &self.objects.path
    }

    /// Where this user mounts this repository. It need not exist.
    pub fn point(&self) -> Result<PathBuf> {
        let point = platform::state_folder()
            .zip(name(self.objects()))
            .map(|(top, name)| top.canonicalize().unwrap_or(top).join(MOUNTS).join(name));
        point.filter(|it| !platform::bytes(it).contains(&b'\n')).ok_or(Error::NoMountPoint)
    }

    /// Those that git has been told of, by any user.
    pub fn attached(&self) -> Vec<PathBuf> {
        points(self.objects()).into_iter().filter(|it| is_own(self.objects(), it)).collect()
    }

    /// Tells git of the mount at `point`.
    pub fn attach(&self, point: &Path) -> Result<()> {
        rewrite(&self.objects, |it| is_own(self.objects(), it), Some(point))
    }

    /// Tells git of no mount. Stock git then reads the store through the helper.
    pub fn detach(&self) -> Result<()> {
        rewrite(&self.objects, |it| is_own(self.objects(), it), None)
    }
}

/// A mount of nothing is of use only to a repository that could not be repacked without it.
pub fn require_mountable(repository: &Repository) -> Result<()> {
    let is_needed_first = checks_objects(repository, "fetch.fsckObjects")?
        || checks_objects(repository, "receive.fsckObjects")?;
    if !remote::reconnect(repository)?
        && !is_needed_first
        && store::open_visible(repository)?.is_empty()
    {
        return Err(Error::NothingToMount);
    }
    Ok(())
}

/// Whether a mount answers at `point`. One that is another user's is taken to.
pub fn is_live(point: &Path) -> bool {
    fs::metadata(point.join("pack"))
        .map_or_else(|it| it.kind() == ErrorKind::PermissionDenied, |_| true)
}

/// Whether it has been mounted before, or is a copy of one that was.
pub fn has_traces(repository: &Repository) -> bool {
    Lock::mounting_path(repository).exists() || !points(repository.objects_dir()).is_empty()
}

/// Whether `objects` still names `point`.
pub fn is_attached(objects: &Path, point: &Path) -> bool {
    points(objects).iter().any(|it| it == point)
}

/// Whether this user's git sees every stored object.
pub fn is_mounted(repository: &Repository) -> bool {
    let objects = repository.common_dir().join("objects");
    points(&objects).iter().any(|it| is_own(&objects, it) && fs::read_dir(it.join("pack")).is_ok())
}

/// It stays the same when the folder is moved, and differs for any copy.
fn name(objects: &Path) -> Option<String> {
    let found = fs::metadata(objects).ok()?;
    Some(format!("{:x}-{:x}", platform::device_number(&found), platform::file_number(&found)))
}

fn is_own(objects: &Path, point: &Path) -> bool {
    name(objects).is_some_and(|name| point.ends_with(name))
}

fn alternates(objects: &Path) -> Vec<PathBuf> {
    let text = fs::read(alternates_path(objects)).unwrap_or_default();
    text.split(|&byte| byte == b'\n').filter_map(|line| alternate(objects, line)).collect()
}

fn points(objects: &Path) -> Vec<PathBuf> {
    alternates(objects).into_iter().filter(|it| is_mount_point(it)).collect()
}

/// Whether it borrows from another repository.
pub(crate) fn has_lender(objects: &Path) -> bool {
    alternates(objects).iter().any(|it| !is_mount_point(it))
}

/// Takes out the mount points that pass `goes`, and adds `new`. The user's own lines stay.
fn rewrite(objects: &ObjectFolder, goes: impl Fn(&Path) -> bool, new: Option<&Path>) -> Result<()> {
    let path = alternates_path(&objects.path);
    let old = file::read_if_present(&path)?.unwrap_or_default();
    let stays = |line: &&[u8]| {
        let folder = alternate(&objects.path, line.strip_suffix(b"\n").unwrap_or(line));
        !folder.is_some_and(|it| is_mount_point(&it) && goes(&it))
    };
    let mut text =
        Vec::from_iter(old.split_inclusive(|&byte| byte == b'\n').filter(stays)).concat();
    if let Some(point) = new {
        text.extend(text.last().is_some_and(|&last| last != b'\n').then_some(b'\n'));
        text.extend(platform::bytes(point).iter().chain(b"\n"));
    }
    if text == old {
        return Ok(());
    }
    if text.is_empty() {
        return disk::remove(&path);
    }
    disk::create_folder(&objects.path.join("info"), &objects.access)?;
    let draft = disk::step(&path, || disk::draft(&path, &text, &objects.access))?;
    disk::sync(draft.path())?;
    disk::rename(draft.path(), &path)
}

/// Git complains of a mount that was killed, at every command.
pub(crate) fn forget_dead(repository: &Repository, objects: &ObjectFolder) {
    if !points(&objects.path).iter().all(|it| is_live(it))
        && let Ok(Some(_lock)) = Lock::for_mounting_if_free(repository, &objects.access)
    {
        let _ = rewrite(objects, |point| !is_live(point), None);
    }
}

/// The objects that these mounts show.
fn shown(points: &[PathBuf], repository: &Repository) -> HashSet<ObjectId> {
    let packs = points.iter().flat_map(|point| Pack::list(point).unwrap_or_default());
    packs.flat_map(|pack| pack.ids(repository.object_format()).unwrap_or_default()).collect()
}

/// Lists all that refs, reflogs and the index lead to, or with `--quiet` only what git cannot find.
fn walk(repository: &Repository, option: &str) -> Result<Vec<u8>> {
    let walk = repository.git(["rev-list", "--objects", "--missing=print", option]);
    Ok(walk.args(["--all", "--reflog", "--indexed-objects"]).output()?)
}

/// What history leads to and git does not have. What it sees through a mount, it does not have.
pub(crate) fn lacking(repository: &Repository) -> Result<Vec<ObjectId>> {
    let mut points = repository.alternates()?;
    points.retain(|it| is_mount_point(it));
    if points.is_empty() {
        return Ok(parse_missing(&walk(repository, "--quiet")?).collect());
    }
    let mut only_shown = shown(&points, repository);
    let listed = walk(repository, "--no-object-names")?;
    only_shown.extend(shown(&points, repository));
    Inventory::take(repository)?.ids().for_each(|id| _ = only_shown.remove(&id));
    Ok(parse_missing(&listed)
        .chain(parse_ids(&listed).filter(|id| only_shown.contains(id)))
        .collect())
}

/// A copy or local clone of a mounted repository names the original's mount, and git may have come to
/// count on it. This copies what history needs from there, and takes the line out.
pub(crate) fn part_from_others(repository: &Repository) -> Result<()> {
    let mut others = points(repository.objects_dir());
    others.retain(|it| !is_own(repository.objects_dir(), it));
    if others.is_empty() {
        return Ok(());
    }
    let objects = ObjectFolder::of(repository)?;
    let _lock = Lock::for_mounting(repository, &objects.access)?;
    let _cache = Lock::against_eviction(repository, &objects.access)?;
    let mut borrowed = shown(&others, repository);
    for store in store::open_visible(repository)?.into_iter().flatten() {
        store.promised().0.iter().for_each(|id| _ = borrowed.remove(id));
        borrowed.retain(|&id| !store.contains(id).unwrap_or(false));
    }
    let mut kept = None;
    if !borrowed.is_empty() {
        let listed = walk(&local_only(repository), "--no-object-names")?;
        let needed = Vec::from_iter(parse_ids(&listed).filter(|id| borrowed.contains(id)));
        let quarantine = Quarantine::inside(repository, &objects)?;
        let pack = quarantine.pack_all(&needed, &[])?;
        // `git gc` would drop them again while the line is there.
        kept =
            pack.map(|pack| objects.install(&pack, &Marks::kept(Role::Leftovers))).transpose()?;
    }
    rewrite(&objects, |point| others.iter().any(|it| it == point), None)?;
    kept.map_or(Ok(()), |pack| disk::remove(&pack.file("keep")))
}
