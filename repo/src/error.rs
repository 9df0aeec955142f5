use std::io;
use std::path::{Path, PathBuf};

use crate::{GitVersion, ObjectId};

/// The result of anything in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. The message leaves out the cause, which is the error's
/// [`source`](std::error::Error::source), and gives no advice.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The `git` program could not be started, or waited for.
    #[error("cannot run git")]
    NoGit(#[source] io::Error),
    /// With the version that was found.
    #[error("git {0} is too old: Coppice needs {oldest} or newer", oldest = GitVersion::OLDEST)]
    OldGit(GitVersion),
    /// Git found no repository, or refused the one that it found.
    #[error("no usable git repository at {}: {reason}", dir.display())]
    NotARepository {
        /// Where the search began.
        dir: PathBuf,
        /// What git said.
        reason: String,
    },
    /// The repository is bare, or was opened from inside its git directory.
    #[error("this needs a work tree")]
    NoWorkTree,
    /// A git command failed.
    #[error("`git {command}` failed: {reason}")]
    Git {
        /// Its first few arguments.
        command: String,
        /// What it said, or else its exit status.
        reason: String,
    },
    /// Git has refused a tree that is nested too deep.
    #[error("a directory in this history is nested deeper than git allows")]
    TooDeep,
    /// Feeding a git command or reading its output failed, and git did not say why.
    #[error("`git {command}` failed")]
    Pipe {
        /// Its first few arguments.
        command: String,
        /// The failure on our side.
        #[source]
        cause: io::Error,
    },
    /// With the output that could not be parsed.
    #[error("unexpected answer from git: {0:?}")]
    Unexpected(String),
    /// Git does not have an object that is needed.
    #[error("object {0} is missing")]
    MissingObject(ObjectId),
    /// An operation on a file or directory failed.
    #[error("cannot access {}", path.display())]
    File {
        /// The file or directory.
        path: PathBuf,
        /// What the system said.
        #[source]
        cause: io::Error,
    },
    /// A setting or an environment variable cannot be read.
    #[error("{key} is {value:?}, which is not {expected}")]
    BadSetting {
        /// Its name.
        key: &'static str,
        /// What it is set to.
        value: std::ffi::OsString,
        /// What it may be set to.
        expected: &'static str,
    },
    /// This lock file of git's did not go away.
    #[error("{} exists", .0.display())]
    Locked(PathBuf),
    /// A temporary file could not be made or written.
    #[error("cannot use the temporary directory {}", std::env::temp_dir().display())]
    Temporary(#[source] io::Error),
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
