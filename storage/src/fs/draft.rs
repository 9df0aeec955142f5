//! The next version of a file, which takes its name only when it is whole.
//!
//! An empty file beside it is locked to keep other writers out, so what a killed writer left is cleared
//! by the next. The draft itself is not locked: on SMB it could then not be read back.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use coppice_repo::temporary::FILE_PREFIX;
use coppice_repo::{Audience, Temporary, dir_of, platform};

use super::lock::is_at;
use super::{Output, disk};
use crate::{Error, Progress, Result};

pub fn is_draft(path: &Path) -> bool {
    disk::name(path).starts_with(FILE_PREFIX.as_bytes())
}

pub struct Draft {
    target: PathBuf,
    content: Held,
    /// Removed last.
    lock: Held,
}

/// A file that is removed before it is closed, and so before its lock ends.
struct Held {
    name: Temporary,
    file: File,
}

impl Held {
    fn create(path: &Path) -> io::Result<Held> {
        Temporary::file_at(path).map(|(file, name)| Held { name, file })
    }

    /// Once it is removed, its name may be another writer's.
    fn is_in_place(&self) -> bool {
        is_at(&self.file, self.name.path())
    }
}

impl Draft {
    /// Waits for any other writer of `target`. If that is a link, the file behind it is replaced.
    pub fn begin(target: &Path, progress: &dyn Progress) -> Result<Draft> {
        // It may lead to a disk that is not mounted.
        if target.is_symlink() {
            fs::metadata(target).map_err(Error::at(target))?;
        }
        let (dir, resolved) =
            (dir_of(target), target.canonicalize().ok().filter(|it| it.is_file()));
        let target = resolved.unwrap_or_else(|| dir.join(target.file_name().unwrap_or_default()));
        let name = u64::from_be_bytes(coppice_codec::wire::digest(disk::name(&target)));
        let path = target.with_file_name(format!("{FILE_PREFIX}{name:016x}"));
        let lock_path = path.with_added_extension("lock");
        let lock = loop {
            match Held::create(&lock_path) {
                // Where there are no locks, having made the file is enough.
                Ok(lock) if lock.file.lock().is_err() || lock.is_in_place() => break lock,
                Ok(_) => {}
                Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
                    wait_for(&lock_path, progress).or_else(|cause| match cause.kind() {
                        ErrorKind::NotFound => Ok(()),
                        _ => Err(Error::DraftInTheWay(lock_path.clone(), cause)),
                    })?
                }
                Err(cause) => return Err(Error::at(dir)(cause)),
            }
        };
        // Whoever may replace the file must be able to wait for us.
        if let Ok(old) = fs::metadata(&target) {
            platform::copy_ownership(&old, &lock.file, 0o200);
        }
        let _ = fs::remove_file(&path);
        let content = Held::create(&path).map_err(|cause| Error::DraftInTheWay(path, cause))?;
        Ok(Draft { target, content, lock })
    }

    pub fn path(&self) -> &Path {
        self.content.name.path()
    }

    /// Has `write` fill its own file, even if another writer's has since taken its name.
    pub fn fill<T, E: From<Error>>(
        &self,
        write: impl FnOnce(Output) -> Result<T, E>,
    ) -> Result<T, E> {
        let written = write(Output::of(self.path(), &self.content.file)?);
        self.require_in_place()?;
        written
    }

    fn require_in_place(&self) -> Result<()> {
        let gone = [&self.content, &self.lock].into_iter().find(|it| !it.is_in_place());
        gone.map_or(Ok(()), |it| Err(Error::DraftGone(it.name.path().to_owned())))
    }

    /// For a file whose content stays what it was.
    pub fn keep_date(&self) {
        let modified = fs::metadata(&self.target).and_then(|old| old.modified());
        let _ = modified.and_then(|time| self.content.file.set_modified(time));
    }

    /// Gives it its name, and the old file's owner and permissions as far as `audience` allows. The
    /// old file must be closed by now, since SMB does not replace one that is open.
    pub fn commit(self, audience: Audience, progress: &dyn Progress) -> Result<()> {
        let file = &self.content.file;
        if !audience.grant(file, &self.target).map_err(Error::at(self.path()))? {
            progress.warn(&Error::NoPermissions(self.target.clone()));
        }
        disk::step(self.path(), || file.sync_all())?;
        self.require_in_place()?;
        disk::rename(self.path(), &self.target)
    }
}

/// Waits until the lock at `path` has no holder, and removes it if it is still there.
fn wait_for(path: &Path, progress: &dyn Progress) -> io::Result<()> {
    if !fs::symlink_metadata(path)?.is_file() {
        return Err(ErrorKind::AlreadyExists.into());
    }
    let file = coppice_repo::platform::open_for_locking(path)?;
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        progress.phase("Waiting for a writer", 1);
    }
    file.lock()?;
    if is_at(&file, path) { fs::remove_file(path) } else { Ok(()) }
}
