use std::io;
use std::path::{Path, PathBuf};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{}", path.display())]
    Io { path: PathBuf, source: io::Error },
    #[error(transparent)]
    Pack(#[from] coppice_pack::Error),
    #[error("{0}: it was found damaged")]
    Failed(String),
    #[error("{}: this is no archive, repository or directory", .0.display())]
    NotASource(PathBuf),
    #[error("{}: this directory is not empty", .0.display())]
    NotEmpty(PathBuf),
    #[error("FUSE is not available: {}", point.display())]
    NoFuse { point: PathBuf, source: io::Error },
    #[error("{}: cannot mount on this directory", point.display())]
    Refused { point: PathBuf, source: io::Error },
    #[error("{}: cannot unmount it", point.display())]
    Unmount { point: PathBuf, source: io::Error },
    #[error("lost contact with the kernel")]
    Kernel(#[source] io::Error),
}

impl Error {
    /// For `map_err`: names the file that an I/O error is about.
    pub(crate) fn at(path: &Path) -> impl Fn(io::Error) -> Self {
        move |source| Error::Io { path: path.to_owned(), source }
    }
}
