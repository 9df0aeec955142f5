//! Removes stores and git's files, safely beside any other git. Nothing else removes either.
//!
//! # The invariant
//!
//! `git gc` does not look behind an object that is missing or in a promisor pack, and deletes what
//! it then cannot reach. So:
//!
//! > Whatever a stored or promisor object leads to is in a store, or in a pack that we keep.
//!
//! Adding a store keeps this true, since a tree is stored only with all that it leads to. Removing
//! one does so only if no promisor pack still leans on it, and three things can make such a pack:
//!
//! - Our helper. It is locked out.
//! - A `git repack` that has read an earlier one. It is waited for, and what it wrote is swept.
//! - A `git repack` that was killed. Git reads its temporary pack, so that is swept too.
//!
//! Taking the mark off a pack is always safe, and so a sweep never has to give up.
//!
//! A git in another container or on another machine shows only by its files. `git gc` there is
//! waited for, and a `git repack` that has begun to write is swept, which makes it fail before it
//! deletes anything. One that has read the packs and written nothing yet escapes: `verify` reports
//! the pack that it leaves, and the next `repack` mends it.
//!
//! # What counts as another copy
//!
//! A store, or a pack that we keep, and never a mount. Git drops any other copy as soon as it sees a second, which may
//! be the very one that is about to go. For the same reason a kept pack is only ever let go in
//! place, after the files that it replaces are gone.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use coppice_repo::ObjectId;
use coppice_repo::process::{self, GitProcess};

use super::{Deadline, Transaction};
use crate::fs::{GitLock, Guard, Lock, disk};
use crate::odb::{Inventory, ObjectDir, Pack};
use crate::store::{self, Stores};
use crate::{Error, Result};

/// How long git itself believes the `gc.pid` of another host.
const GC_LIFETIME: Duration = Duration::from_secs(12 * 60 * 60);
/// A temporary pack that has not changed for this long is taken to be marked or abandoned.
const WRITING: Duration = Duration::from_secs(2);

/// What is to go, now that its replacement is installed.
pub(crate) struct Retired<'a> {
    pub files: &'a Inventory,
    pub stores: Vec<PathBuf>,
    /// Whether an object has another copy, or is meant to go.
    pub is_dispensable: &'a dyn Fn(&ObjectId) -> bool,
    /// Whether the invariant will still hold with an object in a promisor pack. `None` if every
    /// object is in one, as in a partial clone.
    pub may_be_promisor: Option<&'a dyn Fn(&ObjectId) -> bool>,
}

/// Removes packs that have only copies of stored objects, or lists that nothing needs. The caller
/// keeps git from writing a multi-pack index meanwhile.
pub(crate) fn remove_copies(objects: &ObjectDir, packs: &[Pack]) -> Result<()> {
    objects.remove_pack_lists()?;
    packs.iter().try_for_each(|pack| objects.remove_pack(pack))
}

impl Transaction<'_> {
    /// After a failure or a kill at any step the invariant holds, and every object reads.
    pub fn retire(&self, retired: &Retired) -> Result<()> {
        let deadline = Deadline::after(self.wait);
        // Not needed for safety: it spares them a failure on our lock or a vanished pack.
        self.wait_for(self.running(GitProcess::is_packer), deadline)?;
        self.progress.phase("Removing old files", 1);
        let _multi_pack_index = self.lock_multi_pack_index(deadline)?;
        self.objects.remove_pack_lists()?;

        let is_ours = |pack: &Pack| pack.role().is_some();
        self.remove(&retired.files.select(|pack, _| !pack.is_some_and(is_ours)))?;
        // Before readers are locked out: `unmount` holds the lock on the alternates while it reads.
        if !retired.stores.is_empty() {
            let own =
                Stores::in_dirs(self.repository, std::slice::from_ref(&self.objects.path))?.open;
            self.witness(own.iter().filter(|it| {
                retired.stores.iter().all(|old| old.file_name() != it.path().file_name())
            }))?;
        }
        let readers = self.sweep_until_clean(retired, deadline)?;
        self.remove(&retired.files.select(|pack, _| pack.is_some_and(is_ours)))?;
        // A store must not be gone from the disk while a pack that needs it is still there.
        disk::sync(&self.objects.packs())?;
        for store in store::in_order_of_removal(&retired.stores) {
            disk::remove(&store)?;
            store.parent().map_or(Ok(()), disk::sync)?;
        }
        drop(readers);

        // Whoever listed the old packs for an index fails on our lock, or for one in layers has
        // written it by now. If they take too long, the next read that it misleads removes it.
        let _ = self.wait_for(self.running(GitProcess::is_packer), deadline);
        self.objects.remove_pack_lists()
    }

    /// `None` if a killed git left the lock, which keeps writers out as well as ours would.
    pub(super) fn lock_multi_pack_index(&self, deadline: Deadline) -> Result<Option<GitLock>> {
        disk::create_dir(&self.objects.packs(), &self.objects.access)?;
        loop {
            if let Some(lock) = self.objects.lock_multi_pack_index()? {
                return Ok(Some(lock));
            }
            let packers = self.running(GitProcess::is_packer);
            if packers.is_empty() {
                return self.objects.lock_multi_pack_index();
            }
            self.wait_for(packers, deadline)?;
        }
    }

    /// Returns, with helpers locked out, once no promisor pack breaks the invariant and no git can
    /// bring one back.
    fn sweep_until_clean(&self, retired: &Retired, deadline: Deadline) -> Result<Guard> {
        let lock_out_readers = || loop {
            match Lock::Readers.try_exclusive(self.repository, &self.objects.access)? {
                Some(lock) => return Ok(lock),
                None if deadline.pause() => {}
                None => return Err(Error::Locked(Lock::Readers.path(self.repository))),
            }
        };
        let mut readers = lock_out_readers()?;
        self.sweep(retired)?;
        loop {
            let packers = self.running(GitProcess::is_packer);
            if !packers.is_empty() || self.sign_of_packer()?.is_some() {
                // They may need to read the store.
                drop(readers);
                self.wait_for(packers, deadline)?;
                while let Some(path) = self.sign_of_packer()? {
                    deadline.pause().then_some(()).ok_or(Error::Locked(path))?;
                }
                readers = lock_out_readers()?;
            }
            if !self.sweep(retired)? {
                return Ok(readers);
            }
        }
    }

    /// A file that shows a git to be repacking, where we may not see its process.
    fn sign_of_packer(&self) -> Result<Option<PathBuf>> {
        let now = disk::now_in(self.repository.common_dir());
        let age = |path: &Path| {
            let modified = fs::metadata(path).and_then(|found| found.modified()).ok()?;
            Some(now.duration_since(modified).map_err(|ahead| ahead.duration()))
        };
        let gc = self.repository.common_dir().join("gc.pid");
        let text = fs::read_to_string(&gc).unwrap_or_default();
        let is_unseen = match Vec::from_iter(text.split_whitespace())[..] {
            [id, host] => !process::is_this_host(host) || id.parse().is_ok_and(process::is_hidden),
            _ => false,
        };
        // As in git, a date in the future is a recent one.
        if is_unseen && age(&gc).is_some_and(|age| age.unwrap_or_default() < GC_LIFETIME) {
            return Ok(Some(gc));
        }
        // A fetch or push that we can see explains a pack in the making.
        let is_in_making = |path: &PathBuf| {
            let name = disk::name(path);
            (name.starts_with(b"tmp_pack_") || name.starts_with(b".tmp-"))
                && age(path).is_some_and(|age| age.unwrap_or_else(|ahead| ahead) < WRITING)
        };
        let pack = disk::list(&self.objects.packs())?.into_iter().find(is_in_making);
        Ok(pack.filter(|_| self.running(|git| git.line.command == "index-pack").is_empty()))
    }

    /// Removes or unmarks each promisor pack that breaks the invariant. Says if there was any.
    fn sweep(&self, retired: &Retired) -> Result<bool> {
        let Some(may_be_promisor) = retired.may_be_promisor else { return Ok(false) };
        let mut has_swept = false;
        for pack in Pack::with_file(&self.objects.path, "promisor")? {
            let is_retired = retired.files.packs.iter().any(|(it, _)| it.path == pack.path);
            if pack.role().is_some() && !is_retired {
                continue;
            }
            let ids = pack.ids_unless_gone(self.repository.object_format())?;
            let all = |test| ids.as_ref().is_some_and(|ids| ids.iter().all(test));
            if all(may_be_promisor) {
                continue;
            }
            if !pack.is_kept() && all(retired.is_dispensable) {
                self.objects.remove_pack(&pack)?;
            } else {
                disk::remove(&pack.file("promisor"))?;
            }
            has_swept = true;
        }
        Ok(has_swept)
    }

    fn remove(&self, files: &Inventory) -> Result<()> {
        // Someone may have marked one since.
        let mut packs = files.packs.iter().map(|(pack, _)| pack).filter(|pack| pack.is_removable());
        packs.try_for_each(|pack| self.objects.remove_pack(pack))?;
        for files in files.loose.chunk_by(|a, b| a.0.parent() == b.0.parent()) {
            files.iter().try_for_each(|(path, _)| disk::remove(path))?;
            let _ = files[0].0.parent().map(fs::remove_dir);
        }
        Ok(())
    }
}
