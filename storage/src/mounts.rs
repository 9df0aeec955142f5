//! The line in `objects/info/alternates` by which every tool sees a repository's mounted stores.
//!
//! The mount point is outside the repository, where copies and backups would walk it. Only its user
//! can make a folder there, since whoever does can feed git any object. A mount is never a second
//! copy: it shows the very stores that it would stand in for.
//!
//! A copy or local clone has the same line, and git would drop from there whatever the mount comes to
//! show. So the line names a *view* in the mount point, and each new store gets a new view. An old one
//! shows nothing.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use coppice_pack::internal::{
    MOUNTS, alternate, alternates, alternates_path, is_view, view_time, views,
};
use coppice_repo::{ObjectId, Repository, file, platform};
use foldhash::HashSet;

use crate::lock::Lock;
use crate::odb::{
    Inventory, Marks, ObjectFolder, Pack, Quarantine, Role, checks_objects, local_only, parse_ids,
    parse_missing,
};
use crate::repack::reach;
use crate::{Error, Result, disk, evict, remote, store};

/// The right to mount or unmount a repository. Others wait for it.
pub struct Mounting {
    repository: Repository,
    objects: ObjectFolder,
    _lock: Lock,
}

/// Shows to any process, in any container, that a mount is alive.
pub struct Serving {
    _lock: Lock,
}

impl Mounting {
    /// Waits for any other `mount` or `unmount` here to finish.
    pub fn begin(repository: &Repository) -> Result<Mounting> {
        part_from_others(repository)?;
        let objects = ObjectFolder::of(repository)?;
        let _lock = Lock::for_mounting(repository, &objects.access)?;
        Ok(Mounting { repository: repository.clone(), objects, _lock })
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
        own_views(self.objects()).iter().filter_map(|it| Some(it.parent()?.to_owned())).collect()
    }

    /// Whether one of those answers, to this user or to another.
    pub fn is_live(&self) -> Result<bool> {
        let is_served = Lock::against_serving(&self.repository, &self.objects.access)?.is_none();
        Ok(is_served && own_views(self.objects()).iter().any(|view| answers(view)))
    }

    /// Tells git of the mount at `point`.
    pub fn attach(&self, point: &Path) -> Result<Serving> {
        let _lock = Lock::for_serving(&self.repository, &self.objects.access)?;
        new_view(&self.objects, point).map(|()| Serving { _lock })
    }

    /// Tells git of no mount. Stock git then reads the store through the helper.
    pub fn detach(&self) -> Result<()> {
        let was_attached = !self.attached().is_empty();
        rewrite(&self.objects, |it| is_own(self.objects(), it), None)?;
        // A damaged store must not keep a mount in place.
        if was_attached {
            let _ = evict::add_late_copies(&self.repository, &self.objects);
        }
        Ok(())
    }
}

fn new_view(objects: &ObjectFolder, point: &Path) -> Result<()> {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
    let last = own_views(&objects.path).iter().filter_map(|it| view_time(it)).max();
    let view = point.join(now.max(last.map_or(0, |it| it.saturating_add(1))).to_string());
    rewrite(objects, |it| is_own(&objects.path, it), Some(&view))
}

/// Hides from the repository's copies whatever it stores from now on.
pub(crate) fn renew_view(repository: &Repository, objects: &ObjectFolder) -> Result<()> {
    if own_views(&objects.path).is_empty() {
        return Ok(());
    }
    let _lock = Lock::for_mounting(repository, &objects.access)?;
    let view = own_views(&objects.path).pop();
    view.as_deref().and_then(Path::parent).map_or(Ok(()), |point| new_view(objects, point))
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

/// Whether a mount answers there. One that is another user's is taken to.
fn answers(view: &Path) -> bool {
    fs::metadata(view.join("pack"))
        .map_or_else(|it| it.kind() == ErrorKind::PermissionDenied, |_| true)
}

/// Whether it has been mounted before, or is a copy of one that was.
pub fn has_traces(repository: &Repository) -> bool {
    Lock::mounting_path(repository).exists() || !views(repository.objects_dir()).is_empty()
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

/// It stays the same when the folder is moved, and differs for any copy.
fn name(objects: &Path) -> Option<String> {
    let found = fs::metadata(objects).ok()?;
    Some(format!("{:x}-{:x}", platform::device_number(&found), platform::file_number(&found)))
}

fn is_own(objects: &Path, view: &Path) -> bool {
    name(objects).zip(view.parent()).is_some_and(|(name, point)| point.ends_with(name))
}

fn own_views(objects: &Path) -> Vec<PathBuf> {
    views(objects).into_iter().filter(|it| is_own(objects, it)).collect()
}

/// Whether it borrows from another repository.
pub(crate) fn has_lender(objects: &Path) -> bool {
    alternates(objects).iter().any(|it| !is_view(it))
}

/// Takes out the views that pass `goes`, and adds `new`. The user's own lines stay.
fn rewrite(objects: &ObjectFolder, goes: impl Fn(&Path) -> bool, new: Option<&Path>) -> Result<()> {
    let path = alternates_path(&objects.path);
    let old = file::read_if_present(&path)?.unwrap_or_default();
    let stays = |line: &&[u8]| {
        let folder = alternate(&objects.path, line.strip_suffix(b"\n").unwrap_or(line));
        !folder.is_some_and(|it| is_view(&it) && goes(&it))
    };
    let mut text =
        Vec::from_iter(old.split_inclusive(|&byte| byte == b'\n').filter(stays)).concat();
    if let Some(view) = new {
        text.extend(text.last().is_some_and(|&last| last != b'\n').then_some(b'\n'));
        text.extend(platform::bytes(view).iter().chain(b"\n"));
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

/// Git complains of a mount that was killed, at every command. One that only this container cannot
/// see must stay.
pub(crate) fn forget_dead(repository: &Repository, objects: &ObjectFolder) {
    if !views(&objects.path).iter().all(|it| answers(it))
        && let Ok(Some(_lock)) = Lock::for_mounting_if_free(repository, &objects.access)
        && let Ok(Some(_unserved)) = Lock::against_serving(repository, &objects.access)
    {
        let _ = rewrite(objects, |view| !answers(view), None);
    }
}

/// The objects that these views show.
fn shown(views: &[PathBuf], repository: &Repository) -> HashSet<ObjectId> {
    let packs = views.iter().flat_map(|view| Pack::list(view).unwrap_or_default());
    packs.flat_map(|pack| pack.ids(repository.object_format()).unwrap_or_default()).collect()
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
    let mut only_shown = shown(&views, repository);
    let listed = walk(repository, "--no-object-names")?;
    only_shown.extend(shown(&views, repository));
    Inventory::take(repository)?.ids().for_each(|id| _ = only_shown.remove(&id));
    Ok(parse_missing(&listed)
        .chain(parse_ids(&listed).filter(|id| only_shown.contains(id)))
        .collect())
}

/// A copy or local clone of a mounted repository names the original's view. This takes the line out,
/// after copying from there whatever its own stores cannot give.
pub(crate) fn part_from_others(repository: &Repository) -> Result<()> {
    let mut others = views(repository.objects_dir());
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
        let reached = reach::from_anywhere(&local_only(repository), "--missing=allow-any")?;
        let needed = Vec::from_iter(reached.intersection(&borrowed).copied());
        let quarantine = Quarantine::inside(repository, &objects)?;
        let pack = quarantine.pack_all(&needed, &[])?;
        // `git gc` would drop them again while the line is there.
        kept =
            pack.map(|pack| objects.install(&pack, &Marks::kept(Role::Leftovers))).transpose()?;
    }
    rewrite(&objects, |view| others.iter().any(|it| it == view), None)?;
    kept.map_or(Ok(()), |pack| disk::remove(&pack.file("keep")))
}
