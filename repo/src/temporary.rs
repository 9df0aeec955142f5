//! Temporary files and directories. Only their maker can read them, and they go even if the process
//! is told to end.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::TempPath;

use crate::{Error, Result, platform};

/// How the name of a temporary file begins, among files that stay.
pub const FILE_PREFIX: &str = ".coppice-";
/// How the name of a temporary directory begins.
pub const DIR_PREFIX: &str = "coppice-tmp-";
/// A git that we started may still be adding files to a directory while that is removed.
const REMOVAL_TRIES: usize = 10;

/// All that exist. One whose name others may take has the number of our own file.
static ALL: Mutex<BTreeMap<PathBuf, Option<u64>>> = Mutex::new(BTreeMap::new());

fn all() -> MutexGuard<'static, BTreeMap<PathBuf, Option<u64>>> {
    ALL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes every one, and keeps other threads from making any while `end` runs.
pub fn remove_all_and<T>(end: impl FnOnce() -> T) -> T {
    let all = all();
    all.iter().for_each(|(path, &number)| remove(path, number));
    end()
}

/// Does not return once [`remove_all_and`] has begun to end the process.
pub fn stop_if_ending() {
    drop(all());
}

fn remove(path: &Path, number: Option<u64>) {
    match fs::symlink_metadata(path) {
        Ok(found) if number.is_some_and(|it| it != platform::file_number(&found)) => {}
        Ok(found) if found.is_dir() => {
            (0..REMOVAL_TRIES).find(|_| fs::remove_dir_all(path).is_ok() || !path.exists());
        }
        _ => drop(fs::remove_file(path)),
    }
}

/// A file or directory that is removed when this is dropped.
#[derive(Debug)]
pub struct Temporary(PathBuf);

impl Temporary {
    /// `make` returns what it has made, with the absolute path and any number of that.
    fn new<T>(
        make: impl FnOnce() -> io::Result<(T, PathBuf, Option<u64>)>,
    ) -> io::Result<(T, Temporary)> {
        let mut all = all();
        let (made, path, number) = make()?;
        all.insert(path.clone(), number);
        Ok((made, Temporary(path)))
    }

    /// A directory in the system's temporary one.
    pub fn dir() -> Result<Temporary> {
        Temporary::dir_in(&std::env::temp_dir(), DIR_PREFIX).map_err(Error::Temporary)
    }

    pub fn dir_in(parent: &Path, prefix: &str) -> io::Result<Temporary> {
        let make = |path: &Path| platform::private_dir().create(path);
        Ok(Temporary::with_new_name(parent, prefix, make)?.1)
    }

    /// A directory with this very path, which must be free.
    pub fn dir_at(path: &Path) -> io::Result<Temporary> {
        let path = std::path::absolute(path)?;
        let make = || platform::private_dir().create(&path).map(|()| ((), path.clone(), None));
        Ok(Temporary::new(make)?.1)
    }

    pub fn file_in(dir: &Path) -> io::Result<(File, Temporary)> {
        Temporary::with_new_name(dir, FILE_PREFIX, platform::create_private_file)
    }

    /// A file with this very path, which must be free. Another that takes its place is left alone.
    pub fn file_at(path: &Path) -> io::Result<(File, Temporary)> {
        Temporary::new(|| {
            let path = std::path::absolute(path)?;
            let file = platform::create_private_file(&path)?;
            let number = platform::file_number(&file.metadata()?);
            Ok((file, path, Some(number)))
        })
    }

    fn with_new_name<T>(
        dir: &Path,
        prefix: &str,
        make: impl FnMut(&Path) -> io::Result<T>,
    ) -> io::Result<(T, Temporary)> {
        Temporary::new(|| {
            let mut names = tempfile::Builder::new();
            let (made, path) =
                names.prefix(prefix).disable_cleanup(true).make_in(dir, make)?.into_parts();
            Ok((made, path.to_path_buf(), None))
        })
    }

    /// It is absolute.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Leaves it where it is, for good.
    pub fn keep(self) {
        all().remove(&self.0);
    }

    /// Gives it the name `to`, in place of any file there.
    pub fn rename(self, to: &Path) -> io::Result<()> {
        fs::rename(&self.0, to).map(|()| self.keep())
    }

    /// Gives it the name `to`, or fails with [`ErrorKind::AlreadyExists`].
    pub fn rename_if_free(self, to: &Path) -> io::Result<()> {
        let mut path = TempPath::try_from_path(&self.0)?;
        path.disable_cleanup(true);
        match path.persist_noclobber(to).map_err(|failure| failure.error) {
            Ok(()) => {
                self.keep();
                Ok(())
            }
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => Err(cause),
            // Some file systems have neither such a rename nor hard links.
            Err(_) => {
                let claim = Temporary::file_at(to)?.1;
                self.rename(to).map(|()| claim.keep())
            }
        }
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let Some(number) = all().get(&self.0).copied() else { return };
        remove(&self.0, number);
        all().remove(&self.0);
    }
}
