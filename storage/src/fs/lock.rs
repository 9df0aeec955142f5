//! Locks between our own processes, and git's lock files held on our behalf.
//!
//! The system drops a lock with its process, so a killed run leaves none of the first kind.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use coppice_repo::{Access, Repository, Temporary, dir_of, platform};

use super::disk;
use crate::{Error, Result};

/// What a lock file of git's says if it is ours.
const OURS: &[u8] = b"coppice\n";
/// Not the temporary directory, which differs between processes.
const STAND_INS: &str = "/tmp";

/// The locks of a repository. Each is a file in its git directory.
#[derive(Clone, Copy)]
pub(crate) enum Lock {
    /// Held for a transaction, so that no two of our commands change the objects at once.
    Command,
    /// Shared by helpers from opening the stores until their cache is in place, and held alone while
    /// stores are removed.
    Readers,
    /// Shared by whatever counts on the cache, and held alone while that is evicted.
    Cache,

    /// Held while a mount is added to the alternates, or taken out.
    Mount,
    /// Shared by the servers of the repository's mounts.
    Server,
}

/// Holds a lock for as long as any process has its file open.
pub(crate) struct Guard {
    _file: File,
}

impl Lock {
    pub fn path(self, repository: &Repository) -> PathBuf {
        repository.common_dir().join(match self {
            Lock::Command => "coppice.lock",
            Lock::Readers => "coppice-reads.lock",
            Lock::Cache => "coppice-cache.lock",

            Lock::Mount => "coppice-mount.lock",
            Lock::Server => "coppice-server.lock",
        })
    }

    /// Where the file system has no locks, a lock keeps out only this machine's processes. The file that
    /// this makes there keeps out other machines' too, as git's own lock files do.
    pub fn claim_across_machines(self, repository: &Repository) -> Result<Option<Temporary>> {
        let path = self.path(repository);
        if has_locks(&platform::open_for_locking(&path).map_err(Error::at(&path))?) {
            return Ok(None);
        }
        let path = path.with_extension("held");
        match Temporary::file_at(&path) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
                Err(coppice_repo::Error::Locked(path).into())
            }
            claimed => Ok(Some(claimed.map_err(Error::at(&path))?.1)),
        }
    }

    /// Waits until nobody holds the lock alone.
    pub fn shared(self, repository: &Repository, access: &Access) -> Result<Guard> {
        wait(&self.path(repository), access, File::lock_shared)
    }

    /// Shares the lock if its file exists, for a command that writes nothing in the repository.
    pub fn shared_if_present(self, repository: &Repository) -> Option<Guard> {
        let file = open_existing(&self.path(repository)).ok()?;
        file.lock_shared().ok().map(|()| Guard { _file: file })
    }

    /// Waits until nobody else holds the lock.
    pub fn exclusive(self, repository: &Repository, access: &Access) -> Result<Guard> {
        wait(&self.path(repository), access, File::lock)
    }

    /// `None` while anybody else holds the lock.
    pub fn try_exclusive(self, repository: &Repository, access: &Access) -> Result<Option<Guard>> {
        let path = self.path(repository);
        let file = open(&path, access)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Guard { _file: file })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(cause)) => Err(Error::at(&path)(cause)),
        }
    }
}

fn wait(path: &Path, access: &Access, lock: fn(&File) -> io::Result<()>) -> Result<Guard> {
    let file = open(path, access)?;
    lock(&file).map_err(Error::at(path))?;
    Ok(Guard { _file: file })
}

/// These files are never removed: another process may have one open, about to lock it.
fn open(path: &Path, access: &Access) -> Result<File> {
    if !path.exists() {
        let draft =
            disk::draft(path, b"", &access.for_dir(dir_of(path))?).map_err(Error::at(path))?;
        // If another process was quicker, its file will do. Without hard links it is made in place.
        if fs::hard_link(draft.1.path(), path).is_err() && File::create_new(path).is_ok() {
            access.for_dir(dir_of(path))?.grant(path);
        }
    }
    open_existing(path).map_err(Error::at(path))
}

/// Opens the file to lock for `path`. If its file system has no locks, one on this machine stands in.
fn open_existing(path: &Path) -> io::Result<File> {
    let file = platform::open_for_locking(path)?;
    if has_locks(&file) {
        return Ok(file);
    }
    let name = coppice_codec::wire::digest(platform::bytes(&path.canonicalize()?));
    let stand_in =
        Path::new(STAND_INS).join(format!("coppice-{:032x}.lock", u128::from_be_bytes(name)));
    if let Ok(new) = File::create_new(&stand_in) {
        platform::copy_ownership(&file.metadata()?, &new, 0);
    }
    platform::open_for_locking(&stand_in)
}

/// It asks by letting go of a lock that `file` does not hold, which gets in nobody's way.
fn has_locks(file: &File) -> bool {
    file.unlock().is_ok()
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
            let (file, draft) = disk::draft(&path, OURS, access)?;
            if has_locks(&file) {
                file.lock_shared()?;
            }
            match draft.rename_if_free(&path) {
                Err(cause) if cause.kind() == ErrorKind::AlreadyExists => Ok(join(&path)),
                created => created.map(|()| Some(file)),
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
        // Without locks nobody can have joined.
        let is_last = self.file.unlock().is_err() || self.file.try_lock().is_ok();
        if is_last && is_at(&self.file, &self.path) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

fn join(path: &Path) -> Option<File> {
    let (file, mut text) = (platform::open_for_locking(path).ok()?, Vec::new());
    (&file).take(OURS.len() as u64 + 1).read_to_end(&mut text).ok()?;
    (text == OURS && file.lock_shared().is_ok() && is_at(&file, path)).then_some(file)
}

pub(crate) fn is_at(file: &File, path: &Path) -> bool {
    let number = |found: io::Result<fs::Metadata>| found.ok().map(|it| platform::file_number(&it));
    number(file.metadata()).is_some_and(|ours| Some(ours) == number(fs::metadata(path)))
}
