//! Looking at files, and changing them in steps that tests can fail.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use coppice_repo::alternates::witness_of;
use coppice_repo::{Access, Temporary, dir_of, platform, temporary};

use crate::{Error, Result};

/// Does one step.
pub fn step<T>(path: &Path, action: impl FnOnce() -> io::Result<T>) -> Result<T> {
    // Its temporary files are going, and what it worked out from those may be wrong.
    temporary::stop_if_ending();
    inject_fault(path).and_then(|()| action()).map_err(Error::at(path))
}

/// In a debug build, `COPPICE_FAULT=fail:N` makes the Nth step fail, `kill:N` ends the process
/// there, `pause:N` stalls it there, and `trace` prints each step's path.
#[cfg_attr(not(debug_assertions), expect(unused_variables))]
pub(crate) fn inject_fault(path: &Path) -> io::Result<()> {
    #[cfg(debug_assertions)]
    {
        use std::sync::atomic::{AtomicUsize, Ordering};
        static STEPS: AtomicUsize = AtomicUsize::new(1);
        let number = STEPS.fetch_add(1, Ordering::Relaxed).to_string();
        for fault in std::env::var("COPPICE_FAULT").unwrap_or_default().split(',') {
            match fault.strip_suffix(&number).unwrap_or(fault) {
                "kill:" => std::process::exit(137),
                "fail:" => return Err(io::ErrorKind::StorageFull.into()),
                "pause:" => std::thread::sleep(std::time::Duration::from_millis(150)),
                "trace" => eprintln!("step {}", path.display()),
                _ => {}
            }
        }
    }
    Ok(())
}

/// Some file systems have no permissions and refuse to set any, so it does what it can.
pub(crate) fn make_read_only(path: &Path) {
    if let Ok(mut permissions) = path.metadata().map(|found| found.permissions()) {
        permissions.set_readonly(true);
        let _ = fs::set_permissions(path, permissions);
    }
}

pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    step(path, || File::create(path)?.write_all(bytes))
}

/// A temporary file in the directory of `path`, which is its users' before it gets that name.
pub(crate) fn draft(path: &Path, bytes: &[u8], access: &Access) -> io::Result<(File, Temporary)> {
    let (mut file, temporary) = Temporary::file_in(dir_of(path))?;
    access.grant(temporary.path());
    file.write_all(bytes).map(|()| (file, temporary))
}

/// Replaces a small file that need not survive a loss of power.
pub(crate) fn replace(path: &Path, bytes: &[u8], access: &Access) -> Result<()> {
    step(path, || draft(path, bytes, access)?.1.rename(path))
}

/// Makes a file's bytes, or a directory's entries, survive a loss of power.
pub fn sync(path: &Path) -> Result<()> {
    step(path, || platform::sync(path))
}

pub(crate) fn create_dir(path: &Path, access: &Access) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    step(path, || fs::create_dir_all(path).map(|()| access.grant(path)))?;
    path.parent().map_or(Ok(()), sync)
}

/// Moves a synced file into place for good.
pub(crate) fn rename(from: &Path, to: &Path) -> Result<()> {
    step(to, || fs::rename(from, to))?;
    to.parent().map_or(Ok(()), sync)
}

/// Whether a failure shows that there is no such file. A failing disk or server shows nothing.
pub fn means_absent(cause: &io::Error) -> bool {
    matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

/// For a file whose absence would let something be replaced or removed.
pub(crate) fn may_exist(path: &Path) -> bool {
    !fs::metadata(path).is_err_and(|cause| means_absent(&cause))
}

/// Succeeds if there is no such file.
pub fn remove(path: &Path) -> Result<()> {
    match fs::symlink_metadata(path) {
        Err(cause) if means_absent(&cause) => Ok(()),
        Err(cause) => Err(Error::at(path)(cause)),
        Ok(found) => step(path, || {
            match if found.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
                removed => removed,
            }
        }),
    }
}

/// The entries of a directory, sorted; none if it does not exist.
pub fn list(dir: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = match fs::read_dir(dir) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
        entries => entries
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect())
            .map_err(Error::at(dir))?,
    };
    paths.sort();
    Ok(paths)
}

/// The last part of a path.
pub(crate) fn name(path: &Path) -> &[u8] {
    platform::bytes(path.file_name().unwrap_or_default())
}

/// The bytes of a file, or of all files under a directory.
pub fn size(path: &Path) -> u64 {
    match fs::metadata(path) {
        Ok(found) if found.is_dir() => {
            list(path).unwrap_or_default().iter().map(|path| size(path)).sum()
        }
        found => found.map_or(0, |found| found.len()),
    }
}

/// Tells a file from any other that there is or has been, under whatever name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId(u64, u64, u64, Option<SystemTime>);

impl FileId {
    pub fn of(file: &fs::Metadata) -> FileId {
        FileId(
            platform::device_number(file),
            platform::file_number(file),
            file.len(),
            file.created().ok(),
        )
    }

    pub fn at(path: &Path) -> Option<FileId> {
        fs::metadata(path).ok().map(|it| FileId::of(&it))
    }
}

/// How many names the file at `path` has in its own repository: a store has a second in the witness.
pub(crate) fn own_names(path: &Path) -> u64 {
    1 + u64::from(witness_of(path).is_some_and(|it| FileId::at(&it) == FileId::at(path)))
}

/// Whether another repository has the same file.
pub fn is_shared(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|it| platform::link_count(&it) > own_names(path))
}

/// Gives the file at `from` the name `to` as well, in place of any other. Returns false if the file system
/// does not allow that.
pub(crate) fn link(from: &Path, to: &Path) -> Result<bool> {
    if FileId::at(from).is_some_and(|it| FileId::at(to) == Some(it)) {
        return Ok(true);
    }
    let dir = step(to, || Temporary::dir_in(dir_of(to), temporary::FILE_PREFIX))?;
    let draft = dir.path().join("link");
    if fs::hard_link(from, &draft).is_err() {
        return Ok(false);
    }
    rename(&draft, to).map(|()| true)
}

/// Links `from` to `to`, or else copies it unless a file of its size is there.
pub(crate) fn link_or_copy(from: &Path, to: &Path, access: &Access) -> Result<()> {
    if link(from, to)? || to.exists() && size(to) == size(from) {
        return Ok(());
    }
    let (mut copy, draft) = step(to, || draft(to, b"", access))?;
    step(to, || io::copy(&mut File::open(from)?, &mut copy).and_then(|_| copy.sync_all()))?;
    make_read_only(draft.path());
    rename(draft.path(), to)
}

/// The time by the clock of the file system that has `dir`, which may be a server's.
pub(crate) fn now_in(dir: &Path) -> SystemTime {
    let made = Temporary::file_in(dir).and_then(|(file, _name)| file.metadata()?.modified());
    made.unwrap_or_else(|_| SystemTime::now())
}
