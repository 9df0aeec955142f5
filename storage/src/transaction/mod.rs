//! One run of a command that changes a repository's objects, under a lock.
//!
//! No file of git's is removed until each object in it has another copy that was synced, read back
//! and checked against its id. Every removal goes through the module `retire`.

pub(crate) mod alternates;
mod canary;
mod forks;
mod late_copies;
mod lent;
pub(crate) mod notes;
mod old_lists;
mod prune;
mod reconcile;
mod retire;
mod set_aside;
mod unaware_gits;
mod wait;
mod witness;

use std::fs;
use std::path::Path;
use std::time::Duration;

use coppice_repo::process::{self, GitProcess};
use coppice_repo::{Repository, Temporary};

use crate::fs::{Guard, Lock, disk, is_draft};
use crate::odb::{Marks, ObjectDir, Pack, Quarantine, Role};
use crate::state::settings;
use crate::{Error, Progress, Refusal, Result, store};

pub(crate) use late_copies::{add_late_copies, needed_by_git};
pub(crate) use lent::is_parted;
pub(crate) use prune::Prune;
pub(crate) use reconcile::{Goal, may_need_connecting};
pub(crate) use retire::{Retired, remove_copies};
pub(crate) use wait::Deadline;
pub(crate) use witness::{is_witness_unnamed, parted_witnesses};

/// A repository that no other command of ours is changing.
pub(crate) struct Transaction<'a> {
    pub repository: &'a Repository,
    pub objects: ObjectDir,
    pub progress: &'a dyn Progress,
    /// How long other processes are waited for, each time.
    pub wait: Duration,
    _claim: Option<Temporary>,
    _locks: [Guard; 2],
}

impl<'a> Transaction<'a> {
    /// Takes the lock, and clears away what an interrupted run left.
    pub fn begin(
        repository: &'a Repository,
        progress: &'a dyn Progress,
    ) -> Result<Transaction<'a>> {
        let (objects, wait) = (
            ObjectDir::of(repository)?.beside_any_prune()?,
            Deadline::configured_wait(repository)?,
        );
        settings::cache_lifetime(repository)?;
        if objects.path != repository.objects_dir() {
            return Err(Refusal::InQuarantine.into());
        }
        let lock = Lock::Command.try_exclusive(repository, &objects.access)?.ok_or(Error::Busy)?;
        let _claim = Lock::Command.claim_across_machines(repository)?;
        let cache = Lock::Cache.shared(repository, &objects.access)?;
        let readers = Lock::Readers.try_exclusive(repository, &objects.access)?;
        objects.clear_stale_locks();
        // A killed transfer leaves its pack kept for ever, and so does each push to some gits.
        for keep in Pack::list(&objects.path)?.iter().map(|pack| pack.file("keep")) {
            if fs::read_to_string(&keep).is_ok_and(|it| is_stale_transfer_lock(&it)) {
                disk::remove(&keep)?;
            }
        }
        objects.remove_remains(readers.is_some())?;
        let quarantines = Quarantine::remains(&objects.path, readers.is_some())?;
        quarantines.iter().try_for_each(|path| disk::remove(path))?;
        let stores = disk::list(&store::dir(&objects.path))?;
        stores.iter().filter(|path| is_draft(path)).try_for_each(|path| disk::remove(path))?;
        let mut drafts = disk::list(&objects.path.join("info"))?;
        drafts.retain(|path| is_draft(path));
        // A mount may be writing the alternates.
        if !drafts.is_empty()
            && let Some(_lock) = Lock::Mount.try_exclusive(repository, &objects.access)?
        {
            drafts.iter().try_for_each(|path| disk::remove(path))?;
        }
        let transaction =
            Transaction { repository, objects, progress, wait, _claim, _locks: [lock, cache] };
        transaction.reclaim_roots_files()?;
        transaction.unkeep(&Role::Leftovers)?;
        Ok(transaction)
    }

    /// The first release left what root wrote as root's. Only root can mend that.
    fn reclaim_roots_files(&self) -> Result<()> {
        let (common_dir, stores) = (self.repository.common_dir(), store::dir(&self.objects.path));
        let mut paths = disk::list(&stores)?;
        let packs = Pack::list(&self.objects.path)?;
        let ours = packs.iter().filter(|pack| pack.role().is_some() || pack.is_promisor());
        paths.extend(ours.flat_map(Pack::files).chain([stores]));
        paths.iter().for_each(|path| self.objects.access.reclaim(path));
        let access = self.objects.access.for_dir(common_dir)?;
        access.reclaim(&Lock::Command.path(self.repository));
        Ok(())
    }

    /// Moves a synced store into place. Git can read it before any of `packs` promises its objects.
    pub fn install_store(&self, file: &Path, name: &str, packs: &[(Pack, Marks)]) -> Result<()> {
        let objects = &self.objects;
        disk::create_dir(&store::dir(&objects.path), &objects.access)?;
        disk::make_read_only(file);
        if !disk::is_shared(file) {
            objects.access.grant(file);
        }
        // Before, for the copies that exist, and after, for one that is being made.
        self.renew_view()?;
        disk::rename(file, &store::path(&objects.path, name))?;
        self.renew_view()?;
        self.reconcile(Goal::Connected)?;
        objects.install_all(packs)
    }

    /// Makes the packs that are kept in `role` ordinary packs of git's.
    pub fn unkeep(&self, role: &Role) -> Result<()> {
        let packs = Pack::list(&self.objects.path)?;
        let mut kept = packs.iter().filter(|pack| pack.role().as_ref() == Some(role));
        kept.try_for_each(|pack| disk::remove(&pack.file("keep")))
    }
}

/// Whether a `.keep` file with this text was a lock of a push or fetch on this machine that has
/// ended.
fn is_stale_transfer_lock(text: &str) -> bool {
    let ["receive-pack" | "fetch-pack", id, "on", host] =
        Vec::from_iter(text.split_whitespace())[..]
    else {
        return false;
    };
    process::is_this_host(host)
        && id.parse().is_ok_and(|id| GitProcess::find(id).is_none() && !process::is_hidden(id))
}
