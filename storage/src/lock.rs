//! Locks between our own processes, and git's lock files held on our behalf.
//!
//! The system drops a lock with its process, so a killed run leaves none of the first kind.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use coppice_repo::{Access, Repository, platform};

use crate::{Error, Result, disk};

/// Held by any command that changes the objects, for as long as its session lasts.
const COMMAND: &str = "coppice.lock";
/// Shared by helpers from opening the stores until their cache is in place.
const READERS: &str = "coppice-reads.lock";
/// Shared by whatever counts on the cache, and held alone while that is evicted.
const CACHE: &str = "coppice-cache.lock";
/// Held by the process that waits to evict the cache.
const EXPIRY: &str = "coppice-expiry.lock";
/// Held while a mount is added to the alternates, or taken out.
const MOUNT: &str = "coppice-mount.lock";
/// Shared by the servers of a repository's mounts.
const SERVER: &str = "coppice-server.lock";
/// What a lock file of git's says if it is ours.
const OURS: &[u8] = b"coppice\n";

pub(crate) struct Lock {
    /// The lock lasts while any process has this open.
    pub file: File,
}

impl Lock {
    /// Keeps two of our commands from changing one repository at once.
    pub fn for_command(repository: &Repository, access: &Access) -> Result<Lock> {
        Lock::try_exclusive(&Lock::command_path(repository), access)?.ok_or(Error::Busy)
    }

    /// Keeps the stores in place. Waits while they are being removed.
    pub fn for_reading(repository: &Repository, access: &Access) -> Result<Lock> {
        Lock::wait(&Lock::readers_path(repository), access, File::lock_shared)
    }

    /// Keeps the cache in place. Waits while it is being evicted.
    pub fn against_eviction(repository: &Repository, access: &Access) -> Result<Lock> {
        Lock::wait(&repository.common_dir().join(CACHE), access, File::lock_shared)
    }

    /// The same for a command that writes nothing in the repository.
    pub fn against_eviction_if_possible(repository: &Repository) -> Option<Lock> {
        let file = File::open(repository.common_dir().join(CACHE)).ok()?;
        file.lock_shared().ok().map(|()| Lock { file })
    }

    pub fn for_eviction(repository: &Repository, access: &Access) -> Result<Option<Lock>> {
        Lock::try_exclusive(&repository.common_dir().join(CACHE), access)
    }

    /// `None` if a process is waiting for the cache to expire already.
    pub fn for_expiry(repository: &Repository, access: &Access) -> Result<Option<Lock>> {
        Lock::try_exclusive(&repository.common_dir().join(EXPIRY), access)
    }

    pub fn for_mounting(repository: &Repository, access: &Access) -> Result<Lock> {
        Lock::wait(&Lock::mounting_path(repository), access, File::lock)
    }

    pub fn for_mounting_if_free(repository: &Repository, access: &Access) -> Result<Option<Lock>> {
        Lock::try_exclusive(&Lock::mounting_path(repository), access)
    }

    pub fn for_serving(repository: &Repository, access: &Access) -> Result<Lock> {
        Lock::wait(&repository.common_dir().join(SERVER), access, File::lock_shared)
    }

    /// `None` while a mount's server runs.
    pub fn against_serving(repository: &Repository, access: &Access) -> Result<Option<Lock>> {
        Lock::try_exclusive(&repository.common_dir().join(SERVER), access)
    }

    fn wait(path: &Path, access: &Access, lock: fn(&File) -> io::Result<()>) -> Result<Lock> {
        let file = open(path, access)?;
        lock(&file).map_err(Error::at(path))?;
        Ok(Lock { file })
    }

    /// Keeps every helper out; `None` while one is at work.
    pub fn against_readers(repository: &Repository, access: &Access) -> Result<Option<Lock>> {
        Lock::try_exclusive(&Lock::readers_path(repository), access)
    }

    pub fn command_path(repository: &Repository) -> PathBuf {
        repository.common_dir().join(COMMAND)
    }

    pub fn readers_path(repository: &Repository) -> PathBuf {
        repository.common_dir().join(READERS)
    }

    pub fn mounting_path(repository: &Repository) -> PathBuf {
        repository.common_dir().join(MOUNT)
    }

    /// Where helpers note their misses.
    pub fn reads_path(repository: &Repository) -> PathBuf {
        repository.common_dir().join("coppice-reads")
    }

    fn try_exclusive(path: &Path, access: &Access) -> Result<Option<Lock>> {
        let file = open(path, access)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Lock { file })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(cause)) => Err(Error::at(path)(cause)),
        }
    }
}

/// These files are never removed: another process may have one open, about to lock it.
fn open(path: &Path, access: &Access) -> Result<File> {
    if !path.exists() {
        let draft = disk::draft(path, b"", &access.for_folder(path.parent().unwrap_or(path))?);
        // If another process was quicker, its file will do.
        let _ = draft.map_err(Error::at(path))?.persist_noclobber(path);
    }
    // NFS locks only what is open for writing. Elsewhere reading is enough.
    let file = File::options().read(true).append(true).open(path);
    file.or_else(|_| File::open(path)).map_err(Error::at(path))
}

/// One of git's own lock files, which hold by existing. Our processes share it, and the last to
/// leave removes it. So one that a killed process left goes when it is next taken.
pub(crate) struct GitLock {
    path: PathBuf,
    file: File,
}

impl GitLock {
    /// `None` if git has it.
    pub fn take(path: PathBuf, access: &Access) -> Result<Option<GitLock>> {
        let attempt = || -> io::Result<Option<File>> {
            let draft = disk::draft(&path, OURS, access)?;
            draft.as_file().lock_shared()?;
            match draft.persist_noclobber(&path) {
                Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => Ok(join(&path)),
                created => Ok(Some(created?)),
            }
        };
        Ok(attempt().map_err(Error::at(&path))?.map(|file| GitLock { path, file }))
    }

    /// Removes it if it is ours and nobody holds it.
    pub fn clear_stale(path: PathBuf) {
        drop(join(&path).map(|file| GitLock { path, file }));
    }
}

impl Drop for GitLock {
    fn drop(&mut self) {
        let is_last = self.file.unlock().is_ok() && self.file.try_lock().is_ok();
        if is_last && is_at(&self.file, &self.path) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

fn join(path: &Path) -> Option<File> {
    let file = File::options().read(true).append(true).open(path).or_else(|_| File::open(path));
    let (file, mut text) = (file.ok()?, Vec::new());
    (&file).take(OURS.len() as u64 + 1).read_to_end(&mut text).ok()?;
    (text == OURS && file.lock_shared().is_ok() && is_at(&file, path)).then_some(file)
}

pub(crate) fn is_at(file: &File, path: &Path) -> bool {
    let number = |found: io::Result<fs::Metadata>| found.ok().map(|it| platform::file_number(&it));
    number(file.metadata()).is_some_and(|ours| Some(ours) == number(fs::metadata(path)))
}
