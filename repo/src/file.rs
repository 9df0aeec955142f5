//! Reading and replacing whole files.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::{Error, Result, platform};

/// The file's bytes, or `None` if there is no such file.
pub fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
        read => read.map(Some).map_err(Error::at(path)),
    }
}

/// Where `dot_git` leads, if it is a file that stands for a git directory elsewhere.
pub fn linked_git_dir(dot_git: &Path) -> Option<PathBuf> {
    pointer(dot_git, b"gitdir: ")
}

/// The git directory that all worktrees share, if `git_dir` is a linked worktree's.
pub fn linked_common_dir(git_dir: &Path) -> Option<PathBuf> {
    pointer(&git_dir.join("commondir"), b"")
}

fn pointer(file: &Path, prefix: &[u8]) -> Option<PathBuf> {
    let text = file.is_file().then(|| fs::read(file).ok())??;
    Some(file.parent()?.join(platform::path(text.strip_prefix(prefix)?.trim_ascii_end())))
}

/// Replaces `path` with `bytes` in one step.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    replace_with(path, |file| file.write_all(bytes).map_err(Error::at(path)))
}

/// Replaces `path` in one step, keeping its owner and permissions: after a failure or a
/// crash it holds the old bytes or the new.
pub fn replace_with<E: From<Error>>(
    path: &Path,
    write: impl FnOnce(&mut File) -> Result<(), E>,
) -> Result<(), E> {
    let mut file = create_beside(path).map_err(Error::at(path))?;
    write(file.as_file_mut())?;
    file.as_file().sync_data().map_err(Error::at(path))?;
    file.persist(path).map_err(|failure| Error::at(path)(failure.error))?;
    Ok(())
}

/// A temporary file with the owner and permissions of `path`, if that exists.
pub(crate) fn create_beside(path: &Path) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    if let Some(permissions) = platform::new_file_permissions() {
        builder.permissions(permissions);
    }
    let dir = path.parent().unwrap_or(Path::new("."));
    let file = builder.prefix(".coppice-").tempfile_in(dir)?;
    if let Ok(old) = fs::metadata(path) {
        platform::set_ownership(file.path(), platform::ownership(&old));
    }
    Ok(file)
}
