use std::io;
use std::path::{Path, PathBuf};

/// The result of anything in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a file or an object cannot be read. No error comes with partial or wrong output.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file stands for a repository in a backup, and that backup is not around it or lacks the repository.
    #[error("{}: this only points into a backup, and no backup around it has that repository", path.display())]
    #[non_exhaustive]
    LonePointer {
        /// The file.
        path: PathBuf,
    },
    /// A backup lacks data that it should have.
    #[error("{}: data of this backup is missing", path.display())]
    #[non_exhaustive]
    MissingData {
        /// The file that is missing, or else the backup.
        path: PathBuf,
    },
    /// The system refused to read or write a file.
    #[error("{}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file or directory.
        path: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// The file does not begin as a store or archive does.
    #[error("{}: this is not a Coppice store or archive", path.display())]
    #[non_exhaustive]
    NotCoppice {
        /// The file.
        path: PathBuf,
    },
    /// A later release wrote the file.
    #[error("{}: it is in format {version}, which is newer than this Coppice reads", path.display())]
    #[non_exhaustive]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// Its format version.
        version: u8,
    },
    /// The file is damaged outside its blocks.
    #[error("{}", path.display())]
    #[non_exhaustive]
    DamagedFile {
        /// The file.
        path: PathBuf,
        /// What is wrong.
        source: coppice_codec::Error,
    },
    /// One block is damaged or gone. Objects that do not depend on it still read.
    #[error("{}: block {block}", path.display())]
    #[non_exhaustive]
    DamagedBlock {
        /// The file.
        path: PathBuf,
        /// The block's number in the file.
        block: usize,
        /// What is wrong.
        source: coppice_codec::Error,
    },
    /// The file may be sound, and read under a larger [`Budget`](crate::Budget). After this error, a reader
    /// gives it for damage too, since it cannot tell the two apart.
    #[error("{}", path.display())]
    #[non_exhaustive]
    OverBudget {
        /// The file.
        path: PathBuf,
        /// Always [`coppice_codec::Error::OverBudget`].
        source: coppice_codec::Error,
    },
    /// A store is coded against an earlier one, which is not beside it or does not open.
    #[error("{} is missing or damaged, and a later store needs it", path.display())]
    #[non_exhaustive]
    MissingStore {
        /// Where the earlier one should be.
        path: PathBuf,
    },
    /// An archive has no snapshot of that number or name.
    #[error("{}: it has no snapshot {wanted}", path.display())]
    #[non_exhaustive]
    NoSuchSnapshot {
        /// The archive.
        path: PathBuf,
        /// The number or name.
        wanted: String,
    },
    /// What was to be written is more than the format holds.
    #[doc(hidden)]
    #[error("{what} is {found}, which is past Coppice's limit of {limit}")]
    PastLimit { what: String, found: u64, limit: u64 },
    /// A coder met one of the limits that its decoder holds to.
    #[doc(hidden)]
    #[error("{what} is past a limit of Coppice's format: {limit}")]
    Unwritable { what: String, limit: &'static str },
    /// A coder's error that has not been given its file and block yet.
    #[doc(hidden)]
    #[error(transparent)]
    Codec(#[from] coppice_codec::Error),
    /// An object that was to be written could not be read.
    #[doc(hidden)]
    #[error(transparent)]
    Input(#[from] coppice_repo::Error),
}

impl Error {
    /// For `map_err` in a writer, where what a decoder would call damage is a limit that `what` has passed.
    pub(crate) fn writing(what: impl FnOnce() -> String) -> impl FnOnce(Error) -> Self {
        |cause| match cause {
            Error::Codec(coppice_codec::Error::Damaged(limit)) => {
                Error::Unwritable { what: what(), limit }
            }
            other => other,
        }
    }

    /// For `map_err`: names the file that an I/O error is about.
    pub(crate) fn at(path: &Path) -> impl Fn(io::Error) -> Self {
        move |source| Error::Io { path: path.to_owned(), source }
    }
}

pub(crate) fn damaged(cause: &'static str) -> Error {
    coppice_codec::Error::Damaged(cause).into()
}

pub(crate) fn ensure(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(otherwise)) }
}

/// For a writer. `what` names the quantity that is `found`.
pub(crate) fn within_limit(found: u64, limit: u64, what: impl FnOnce() -> String) -> Result<()> {
    if found <= limit { Ok(()) } else { Err(Error::PastLimit { what: what(), found, limit }) }
}
