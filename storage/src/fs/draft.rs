//! The next version of a file, which takes its name only when it is whole. It is also the lock that
//! keeps other writers out, so one that a killed writer left is cleared by the next.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use coppice_repo::platform;

use super::lock::is_at;
use super::{Output, disk};
use crate::{Error, Progress, Result};

const PREFIX: &str = ".coppice-";

pub fn is_draft(path: &Path) -> bool {
    disk::name(path).starts_with(PREFIX.as_bytes())
}

pub struct Draft {
    path: PathBuf,
    target: PathBuf,
    file: File,
}

impl Draft {
    /// Waits for any other writer of `target`. If that is a link, the file behind it is replaced.
    pub fn begin(target: &Path, progress: &dyn Progress) -> Result<Draft> {
        let dir = target.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(".".as_ref());
        // It may lead to a disk that is not mounted.
        if target.is_symlink() {
            fs::metadata(target).map_err(Error::at(target))?;
        }
        let resolved = target.canonicalize().ok().filter(|it| it.is_file());
        let target = resolved.unwrap_or_else(|| dir.join(target.file_name().unwrap_or_default()));
        let name = u64::from_be_bytes(coppice_codec::wire::digest(disk::name(&target)));
        let path = target.with_file_name(format!("{PREFIX}{name:016x}"));
        loop {
            match File::create_new(&path) {
                // Where there are no locks, having made the file is enough.
                Ok(file) if file.lock().is_err() || is_at(&file, &path) => {
                    let draft = Draft { path, target, file };
                    draft.take_after_target(0o200);
                    return Ok(draft);
                }
                Ok(_) => {}
                Err(cause) if cause.kind() == ErrorKind::AlreadyExists => wait_for(&path, progress)
                    .or_else(|cause| match cause.kind() {
                        ErrorKind::NotFound => Ok(()),
                        _ => Err(Error::DraftInTheWay(path.clone(), cause)),
                    })?,
                Err(cause) => return Err(Error::at(dir)(cause)),
            }
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Has `write` fill its own file, even if another writer's has since taken its name.
    pub fn fill<T, E: From<Error>>(
        &self,
        write: impl FnOnce(Output) -> Result<T, E>,
    ) -> Result<T, E> {
        let written = write(Output::of(&self.path, &self.file)?);
        self.require_in_place()?;
        written
    }

    /// Once it is removed it keeps nobody out, and its name may be another writer's.
    fn require_in_place(&self) -> Result<()> {
        is_at(&self.file, &self.path)
            .then_some(())
            .ok_or_else(|| Error::DraftGone(self.path.clone()))
    }

    fn take_after_target(&self, extra_permissions: u32) {
        if let Ok(old) = fs::metadata(&self.target) {
            platform::copy_ownership(&old, &self.file, extra_permissions);
        }
    }

    /// For a file whose content stays what it was.
    pub fn keep_date(&self) {
        let modified = fs::metadata(&self.target).and_then(|old| old.modified());
        let _ = modified.and_then(|time| self.file.set_modified(time));
    }

    pub fn commit(self) -> Result<()> {
        self.take_after_target(0);
        disk::step(&self.path, || self.file.sync_all())?;
        self.require_in_place()?;
        disk::rename(&self.path, &self.target)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if is_at(&self.file, &self.path) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Waits until the draft at `path` has no writer, and removes it if it is still there.
fn wait_for(path: &Path, progress: &dyn Progress) -> io::Result<()> {
    if !fs::symlink_metadata(path)?.is_file() {
        return Err(ErrorKind::AlreadyExists.into());
    }
    // NFS locks only what is open for writing.
    let file = File::options().append(true).open(path).or_else(|_| File::open(path))?;
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        progress.phase("Waiting for a writer", 1);
    }
    file.lock()?;
    if is_at(&file, path) { fs::remove_file(path) } else { Ok(()) }
}
