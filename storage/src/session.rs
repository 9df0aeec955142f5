//! One run of a command that changes a repository's objects.

use std::fs;
use std::time::Duration;

use coppice_repo::Repository;

use crate::draft::is_draft;
use crate::lock::Lock;
use crate::odb::{ObjectFolder, Pack, Quarantine, Role};
use crate::processes::{self, Deadline, GitProcess};
use crate::{Error, Progress, Result, disk, store};

/// A repository that no other command of ours is changing.
pub(crate) struct Session<'a> {
    pub repository: &'a Repository,
    pub folder: ObjectFolder,
    pub progress: &'a dyn Progress,
    /// How long other processes are waited for, each time.
    pub wait: Duration,
    _locks: [Lock; 2],
}

impl<'a> Session<'a> {
    /// Takes the lock, and clears away what an interrupted run left.
    pub fn begin(repository: &'a Repository, progress: &'a dyn Progress) -> Result<Session<'a>> {
        let (folder, wait) =
            (ObjectFolder::of(repository)?, Deadline::configured_wait(repository)?);
        if folder.path != repository.objects_dir() {
            return Err(Error::Unsupported {
                what: "is receiving objects into a quarantine".into(),
                way_out: "run this afterwards, as from a post-receive hook",
            });
        }
        let lock = Lock::for_command(repository, &folder.access)?;
        let cache = Lock::against_eviction(repository, &folder.access)?;
        let readers = Lock::against_readers(repository, &folder.access)?;
        folder.clear_stale_locks();
        // A killed transfer leaves its pack kept for ever, and so does each push to some gits.
        for keep in Pack::list(&folder.path)?.iter().map(|pack| pack.file("keep")) {
            if fs::read_to_string(&keep).is_ok_and(|it| processes::is_stale_transfer_lock(&it)) {
                disk::remove(&keep)?;
            }
        }
        folder.remove_remains(readers.is_some())?;
        let quarantines = Quarantine::remains(&folder.path, readers.is_some())?;
        quarantines.iter().try_for_each(|path| disk::remove(path))?;
        let stores = disk::list(&store::folder(&folder.path))?;
        stores.iter().filter(|path| is_draft(path)).try_for_each(|path| disk::remove(path))?;
        let session = Session { repository, folder, progress, wait, _locks: [lock, cache] };
        session.reclaim_roots_files()?;
        session.unkeep(&Role::Leftovers)?;
        Ok(session)
    }

    /// The first release left what root wrote as root's. Only root can mend that.
    fn reclaim_roots_files(&self) -> Result<()> {
        let (common_dir, stores) = (self.repository.common_dir(), store::folder(&self.folder.path));
        let mut paths = disk::list(&stores)?;
        let packs = Pack::list(&self.folder.path)?;
        let ours = packs.iter().filter(|pack| pack.role().is_some() || pack.is_promisor());
        paths.extend(ours.flat_map(Pack::files).chain([stores]));
        paths.iter().for_each(|path| self.folder.access.reclaim(path));
        let access = self.folder.access.for_folder(common_dir)?;
        access.reclaim(&Lock::command_path(self.repository));
        Ok(())
    }

    /// The gits that pass `test`, of those that are or may be at work here and can be waited for.
    pub fn running(&self, test: impl Fn(&GitProcess) -> bool) -> Vec<GitProcess> {
        let may_write =
            |git: &GitProcess| git.user.is_some_and(|it| self.folder.access.may_admit(it));
        let mut gits = processes::running(self.repository);
        gits.retain(|git| !git.is_ancestor && (git.is_surely_here || may_write(git)) && test(git));
        gits
    }

    /// Waits for `gits` to end, and fails if they do not.
    pub fn wait_for(&self, gits: Vec<GitProcess>, deadline: Deadline) -> Result<()> {
        if !gits.is_empty() {
            self.progress.phase("Waiting for git", 1);
        }
        let gits = deadline.survivors(gits);
        if gits.is_empty() { Ok(()) } else { Err(Error::StillRunning(gits)) }
    }

    /// Those of `gits` that are still running after a `wait`, or `coppice.wait` if that is shorter.
    pub fn survivors(&self, gits: Vec<GitProcess>, wait: Duration) -> Vec<GitProcess> {
        Deadline::after(wait.min(self.wait)).survivors(gits)
    }

    /// Makes the packs that are kept in `role` ordinary packs of git's.
    pub fn unkeep(&self, role: &Role) -> Result<()> {
        let packs = Pack::list(&self.folder.path)?;
        let mut kept = packs.iter().filter(|pack| pack.role().as_ref() == Some(role));
        kept.try_for_each(|pack| disk::remove(&pack.file("keep")))
    }
}
