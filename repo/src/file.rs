//! Reading and replacing whole files.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::{Audience, Error, ObjectId, Result, Temporary, dir_of, platform};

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

/// Replaces `path` with `bytes` in one step, keeping its owner and permissions.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    write_for(Audience::Everyone, path, bytes)
}

/// Replaces `path` with `bytes` in one step. Nobody outside `audience` can read it.
pub fn write_for(audience: Audience, path: &Path, bytes: &[u8]) -> Result<()> {
    replace_with(path, audience, |file| file.write_all(bytes).map_err(Error::at(path)))
}

/// Replaces `path` in one step: after a failure or a crash it holds the old bytes or the new. It keeps
/// its owner and permissions, as far as `audience` allows.
pub fn replace_with<E: From<Error>>(
    path: &Path,
    audience: Audience,
    write: impl FnOnce(&mut File) -> Result<(), E>,
) -> Result<(), E> {
    let (mut file, temporary) = Temporary::file_in(dir_of(path)).map_err(Error::at(path))?;
    write(&mut file)?;
    audience.grant(&file, path).and_then(|_| file.sync_data()).map_err(Error::at(path))?;
    Ok(temporary.rename(path).map_err(Error::at(path))?)
}

/// The commits whose parents the repository with this git directory leaves out, if it is a shallow clone.
pub fn shallow_commits(git_dir: &Path) -> Result<Vec<ObjectId>> {
    let lines = read_if_present(&git_dir.join("shallow"))?.unwrap_or_default();
    Ok(lines.split(u8::is_ascii_whitespace).filter_map(ObjectId::from_hex).collect())
}
