//! Every change that repack and unpack make to a repository, as steps that tests can fail.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use coppice_repo::{Repository, platform};

use crate::{Error, Result};

/// Does one step. In a debug build, `COPPICE_FAULT=fail:N` makes the Nth step fail instead, and
/// `kill:N` ends the process there.
pub(crate) fn step<T>(path: &Path, action: impl FnOnce() -> io::Result<T>) -> Result<T> {
    #[cfg(debug_assertions)]
    {
        use std::sync::atomic::{AtomicUsize, Ordering};
        static STEPS: AtomicUsize = AtomicUsize::new(1);
        let number = STEPS.fetch_add(1, Ordering::Relaxed);
        let fault = std::env::var("COPPICE_FAULT").unwrap_or_default();
        if fault == format!("kill:{number}") {
            std::process::exit(137);
        } else if fault == format!("fail:{number}") {
            return Err(Error::at(path)(io::ErrorKind::StorageFull.into()));
        }
    }
    action().map_err(Error::at(path))
}

pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    step(path, || File::create(path)?.write_all(bytes))?;
    sync(path)
}

/// Makes a file's bytes, or a folder's entries, survive a loss of power.
pub(crate) fn sync(path: &Path) -> Result<()> {
    step(path, || platform::sync(path))
}

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    step(path, || fs::create_dir_all(path))?;
    path.parent().map_or(Ok(()), sync)
}

/// Lets the same users at `to` as git lets at `from`, whatever this user's umask.
pub(crate) fn copy_permissions(from: &Path, to: &Path) -> Result<()> {
    let permissions = fs::metadata(from).map_err(Error::at(from))?.permissions();
    // Some file systems have no permissions, and refuse to set any.
    let _ = fs::set_permissions(to, permissions);
    Ok(())
}

/// Moves a synced file into place for good.
pub(crate) fn rename(from: &Path, to: &Path) -> Result<()> {
    step(to, || fs::rename(from, to))?;
    to.parent().map_or(Ok(()), sync)
}

/// Succeeds if there is no such file.
pub(crate) fn remove(path: &Path) -> Result<()> {
    match fs::symlink_metadata(path) {
        Err(_) => Ok(()),
        Ok(found) => step(path, || {
            match if found.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
                removed => removed,
            }
        }),
    }
}

/// The entries of a folder, sorted; none if it does not exist.
pub(crate) fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = match fs::read_dir(folder) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
        entries => entries
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect())
            .map_err(Error::at(folder))?,
    };
    paths.sort();
    Ok(paths)
}

/// The last part of a path.
pub(crate) fn name(path: &Path) -> &[u8] {
    platform::bytes(path.file_name().unwrap_or_default())
}

/// The bytes of a file, or of all files under a folder.
pub(crate) fn size(path: &Path) -> u64 {
    match fs::metadata(path) {
        Ok(found) if found.is_dir() => {
            list(path).unwrap_or_default().iter().map(|path| size(path)).sum()
        }
        found => found.map_or(0, |found| found.len()),
    }
}

/// Keeps two of our commands from changing one repository at once. The system drops it with
/// the process, so a killed run leaves nothing locked.
pub(crate) struct Lock {
    _file: File,
}

impl Lock {
    pub fn take(repository: &Repository) -> Result<Lock> {
        // Never removed: another process may have it open, about to lock it.
        let path = repository.common_dir().join("coppice.lock");
        // In a shared repository it may be another user's, and reading is enough to lock it.
        let file = File::options().create(true).append(true).open(&path);
        let file =
            file.or_else(|cause| File::open(&path).or(Err(cause))).map_err(Error::at(&path))?;
        match file.try_lock() {
            Ok(()) => Ok(Lock { _file: file }),
            Err(TryLockError::WouldBlock) => Err(Error::Busy),
            Err(TryLockError::Error(cause)) => Err(Error::at(&path)(cause)),
        }
    }
}
