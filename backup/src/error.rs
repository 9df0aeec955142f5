use std::path::PathBuf;

use coppice_repo::{ObjectId, show_path};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. The message leaves out the cause, which is the error's
/// [`source`](std::error::Error::source), and gives no advice.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Git, the file system or a store failed.
    #[error(transparent)]
    Storage(#[from] coppice_storage::Error),
    /// This file has objects, but no refs to clone.
    #[error("{}: this is a repository's store, not an archive", .0.display())]
    NotAnArchive(PathBuf),
    /// An archive replaces only an earlier archive or an empty file.
    #[error("{}: this exists and is no archive", .0.display())]
    WouldOverwrite(PathBuf),
    /// An archive was to be written at a path that is, or ends as, a directory's.
    #[error("{}: this names a directory, and an archive is one file", .0.display())]
    IsADirectory(PathBuf),
    /// The repository has no refs, and the archive at this path has some.
    #[error("{}: this holds a history, and this repository is empty; it was left as it is", .0.display())]
    EmptyRepository(PathBuf),
    /// The archive and the repository have no commit in common.
    #[error("{}: this holds a history that shares no commit with this repository; it was left as it is", path.display())]
    Unrelated {
        path: PathBuf,
        /// Whether it was to be appended to, and not replaced.
        appends: bool,
    },
    /// A fetch asked for an object by its id.
    #[error("no ref of this snapshot leads to {0}")]
    Unreachable(ObjectId),
    /// Git cannot walk all that the refs lead to, as the cause says.
    #[error("this repository lacks part of the history of its refs")]
    IncompleteHistory(#[source] Box<Error>),
    /// Replacing this archive would lose so many snapshots.
    #[error("{}: this has {} snapshots, which a new archive would lose", .0.display(), .1)]
    WouldForget(PathBuf, usize),
    /// A file of this name would hide a snapshot of another.
    #[error("{}: this names a snapshot, and not a file", .0.display())]
    AddressForFile(PathBuf),
    /// No address could name such a snapshot.
    #[error("a snapshot cannot be named {0:?}")]
    BadSnapshotName(String),
    /// The archive is damaged, as the cause says. It was not changed.
    #[error("nothing is added to a damaged archive")]
    NoAppend(#[source] Box<Error>),
    /// The archive is damaged, as the cause says, and may have had more snapshots. It was not changed.
    #[error("a damaged archive is not replaced")]
    NoReplace(#[source] Box<Error>),
    /// The archive is damaged, as the cause says, after so many snapshots.
    #[error("the archive is whole only up to snapshot {0}")]
    LaterSnapshotsLost(usize, #[source] Box<Error>),
    /// A ref of the repository, named here, leads to an object that is missing.
    #[error("this repository lacks part of the history of {}", show_path(.0))]
    IncompleteRef(Vec<u8>),
    /// An archive names an object that it does not hold.
    #[error("{}: it lacks {}", .0.display(), .1)]
    Lacks(PathBuf, ObjectId),
    /// A ref of an archive, named here, points at an object that it does not hold.
    #[error("{}: {} points at an object that it lacks", .0.display(), show_path(.1))]
    BrokenRef(PathBuf, Vec<u8>),
    /// This directory looks like a repository, and git would take the one around it instead.
    #[error("{}: git does not take this for a repository", .0.display())]
    BrokenRepository(PathBuf),
}

impl From<coppice_repo::Error> for Error {
    fn from(error: coppice_repo::Error) -> Error {
        Error::Storage(error.into())
    }
}

impl From<coppice_pack::Error> for Error {
    fn from(error: coppice_pack::Error) -> Error {
        Error::Storage(error.into())
    }
}

impl Error {
    /// For `map_err`: names the file that an I/O error is about.
    pub(crate) fn at(path: &std::path::Path) -> impl Fn(std::io::Error) -> Self {
        move |cause| coppice_repo::Error::at(path)(cause).into()
    }
}
