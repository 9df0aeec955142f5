//! The only writer of `objects/info/alternates`, where it adds and removes the lines of mounts
//! and of the witness.
//!
//! Those have a lock of their own, since mounts come and go while a transaction is under way.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use coppice_repo::alternates::{
    alternate, alternates_path, is_view, is_witness, view_time, views, witness_dir,
};
use coppice_repo::{Repository, file, platform};

use super::Transaction;
use crate::Result;
use crate::fs::{Lock, disk};
use crate::odb::{Marks, ObjectDir, Quarantine, Role, local_only};
use crate::state::mounts::{self, answers, is_own, own_views};
use crate::state::reach;
use crate::store::Store;

/// Names a new view in the mount at `point`, in place of any other. The caller holds [`Lock::Mount`].
pub(crate) fn attach(objects: &ObjectDir, point: &Path) -> Result<()> {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
    let last = own_views(&objects.path).iter().filter_map(|it| view_time(it)).max();
    let view = point.join(now.max(last.map_or(0, |it| it.saturating_add(1))).to_string());
    rewrite(objects, |it| is_own(&objects.path, it), Some(&view))
}

/// Names none of the repository's own mounts. The caller holds [`Lock::Mount`].
pub(crate) fn detach(objects: &ObjectDir) -> Result<()> {
    rewrite(objects, |it| is_own(&objects.path, it), None)
}

/// Git complains of a mount that was killed, at every command. One that only this container cannot
/// see must stay.
pub(crate) fn forget_dead(repository: &Repository, objects: &ObjectDir) {
    if !views(&objects.path).iter().all(|it| answers(it))
        && let Ok(Some(_lock)) = Lock::Mount.try_exclusive(repository, &objects.access)
        && let Ok(Some(_unserved)) = Lock::Server.try_exclusive(repository, &objects.access)
    {
        let _ = rewrite(objects, |view| !answers(view), None);
    }
}

impl Transaction<'_> {
    /// Hides from the repository's copies whatever it stores from now on.
    pub(super) fn renew_view(&self) -> Result<()> {
        if own_views(&self.objects.path).is_empty() {
            return Ok(());
        }
        let _lock = Lock::Mount.exclusive(self.repository, &self.objects.access)?;
        let view = own_views(&self.objects.path).pop();
        view.as_deref().and_then(Path::parent).map_or(Ok(()), |point| attach(&self.objects, point))
    }

    /// A copy or local clone of a mounted repository names the original's view. This takes the line
    /// out, after copying from there whatever `stores` cannot give. Returns whether there was one.
    pub(super) fn leave_foreign_mounts(&self, stores: &[Store]) -> Result<bool> {
        let Transaction { repository, objects, .. } = self;
        let foreign = mounts::foreign_views(&objects.path);
        if foreign.is_empty() {
            return Ok(false);
        }
        let _lock = Lock::Mount.exclusive(repository, &objects.access)?;
        let mut borrowed = mounts::shown(&foreign, repository)?;
        for store in stores {
            store.promised().0.iter().for_each(|id| _ = borrowed.remove(id));
            borrowed.retain(|&id| !store.contains(id).unwrap_or(false));
        }
        let mut kept = None;
        if !borrowed.is_empty() {
            let reached = reach::from_anywhere(&local_only(repository), "--missing=allow-any")?;
            let needed = Vec::from_iter(reached.intersection(&borrowed).copied());
            let quarantine = Quarantine::inside(repository, objects)?;
            let pack = quarantine.pack_all(&needed, &[])?;
            // `git gc` would drop them again while the line is there.
            kept =
                pack.map(|it| objects.install(&it, &Marks::kept(Role::Leftovers))).transpose()?;
        }
        rewrite(objects, |view| foreign.iter().any(|it| it == view), None)?;
        kept.map_or(Ok(()), |pack| disk::remove(&pack.file("keep"))).map(|()| true)
    }
}

/// Names the repository's own witness if it `has_one`, and no other. The caller holds [`Lock::Mount`].
pub(super) fn name_witness(objects: &ObjectDir, has_one: bool) -> Result<()> {
    edit(objects, is_witness, has_one.then(|| witness_line(&objects.path)).as_deref())
}

/// It is relative, so that the repository can be moved.
pub(super) fn witness_line(objects: &Path) -> PathBuf {
    Path::new("..").join(witness_dir(objects).file_name().unwrap_or_default())
}

/// Takes out the views that pass `goes`, and adds `new`.
fn rewrite(objects: &ObjectDir, goes: impl Fn(&Path) -> bool, new: Option<&Path>) -> Result<()> {
    edit(objects, |dir| is_view(dir) && goes(dir), new)
}

/// Takes out the lines that pass `goes`, and adds `new`.
fn edit(objects: &ObjectDir, goes: impl Fn(&Path) -> bool, new: Option<&Path>) -> Result<()> {
    let path = alternates_path(&objects.path);
    let old = file::read_if_present(&path)?.unwrap_or_default();
    let stays = |line: &&[u8]| {
        let dir = alternate(&objects.path, line.strip_suffix(b"\n").unwrap_or(line));
        !dir.is_some_and(|it| goes(&it))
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
    disk::create_dir(&objects.path.join("info"), &objects.access)?;
    let draft = disk::step(&path, || disk::draft(&path, &text, &objects.access))?.1;
    disk::sync(draft.path())?;
    disk::rename(draft.path(), &path)
}
