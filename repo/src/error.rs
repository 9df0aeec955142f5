use std::io;
use std::path::{Path, PathBuf};

use crate::{GitVersion, ObjectId};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Each message includes its cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("cannot run git: {0}; is it installed and on PATH?")]
    NoGit(io::Error),
    #[error("git {0} is too old: Coppice needs {oldest} or newer", oldest = GitVersion::OLDEST)]
    OldGit(GitVersion),
    #[error("no usable git repository at {}: {reason}", dir.display())]
    NotARepository { dir: PathBuf, reason: String },
    #[error("this needs a work tree; run it inside a checkout")]
    NoWorkTree,
    #[error("`git {command}` failed: {reason}")]
    Git { command: String, reason: String },
    #[error("unexpected answer from git: {0:?}")]
    Unexpected(String),
    #[error("object {0} is missing; `git fsck` can say more")]
    MissingObject(ObjectId),
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: io::Error },
    #[error("{} exists; if no git is running here, one was killed: delete that file", .0.display())]
    Locked(PathBuf),
    #[error("{folder}: {0}; set TMPDIR to a folder with room", folder = std::env::temp_dir().display())]
    Temporary(io::Error),
}

impl Error {
    /// For `map_err`: names the file that an I/O error is about.
    pub fn at(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::File { path: path.to_owned(), cause }
    }

    pub(crate) fn unexpected(answer: &[u8]) -> Self {
        Self::Unexpected(String::from_utf8_lossy(answer).into_owned())
    }
}
