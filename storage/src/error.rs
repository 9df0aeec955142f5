use std::path::PathBuf;

use coppice_repo::ObjectId;

use crate::GitProcess;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Each message includes its cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Repository(#[from] coppice_repo::Error),
    #[error(transparent)]
    Codec(#[from] coppice_codec::Error),
    #[error("{}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: String },
    #[error("{}: block {block}: {cause}", path.display())]
    DamagedBlock { path: PathBuf, block: usize, cause: String },
    #[error("object {0} cannot be read from the store")]
    Lost(ObjectId),
    #[error("object {0} is neither in the repository nor in its store")]
    NoSuchObject(ObjectId),
    #[error("object {0} did not come back as it went in; nothing was removed; run `git fsck`")]
    Unverified(ObjectId),
    #[error("object {0} came into use while it was being pruned; nothing was lost; try again")]
    InUseAgain(ObjectId),
    #[error("{} is missing; put it back, or fetch its objects from another copy with `git fetch --refetch --no-auto-gc --no-recurse-submodules` and run `git coppice unpack`", .0.display())]
    MissingStore(PathBuf),
    #[error(
        "{0}\nGit now has all that could be read, and the store was kept. Get the rest from another copy with `git fetch --refetch --no-auto-gc --no-recurse-submodules REMOTE`, and unpack again"
    )]
    PartlyUnpacked(Box<Error>),
    #[error(
        "{0}\nReading the store writes a cache. If this repository is read-only or its disk is full, use `git clone coppice::PATH`"
    )]
    NoCache(Box<Error>),
    #[error("this repository {what}, which Coppice does not support; {way_out}")]
    Unsupported { what: String, way_out: &'static str },
    #[error("another repack or unpack is running here; try again when it has finished")]
    Busy,
    #[error("this cannot finish beside {}; nothing was lost; run it again when that has ended, or raise coppice.wait", names(.0))]
    StillRunning(Vec<GitProcess>),
    #[error("{} shows that another process is at work; nothing was lost; try again, or raise coppice.wait", .0.display())]
    Held(PathBuf),
    #[error("git's own files stay for now: {} began before the store was there, and would find objects missing; run `git coppice repack` again when that has ended", names(.0))]
    OlderThanStore(Vec<GitProcess>),
    #[error("another user's {} began before the store was there; if it reads this repository, restart it, or it will find objects missing", names(.0))]
    MaybeOlderThanStore(Vec<GitProcess>),
    #[error("{} began while the store was there, and may write remote.coppice.* back; that harms nothing, and `git coppice unpack` clears it", names(.0))]
    OutlivesStore(Vec<GitProcess>),
    #[error("{} began before the prune, and may still read what it dropped, or stall when asked for an object that is missing; restart it", names(.0))]
    OutlivesPrune(Vec<GitProcess>),
    #[error("remote.coppice.* is set, but there is no store; run `git coppice unpack`")]
    StaleSettings,
    #[error("{} promises objects that no store has, and `git gc` could delete them; run `git coppice repack`", .0.display())]
    StrayPromisor(PathBuf),
    #[error("an unfinished `repack --prune` has set objects aside; run `git coppice repack`")]
    SetAside,
    #[error("this git cannot read the store while it receives a push; push again, with --no-thin")]
    Quarantined,
    #[error("git cannot start git-remote-coppice ({0}); put it on PATH, beside git-coppice")]
    NoHelper(String),
    #[error(
        "git does not know of the store ({0} is not set); run `git coppice install --no-hooks`"
    )]
    Disconnected(&'static str),
    #[error("git does not know that the store in {} holds its objects; run `git coppice repack`", .0.display())]
    Unpromised(PathBuf),
    #[error("{0}")]
    Protocol(String),
}

fn names(processes: &[GitProcess]) -> String {
    Vec::from_iter(processes.iter().map(ToString::to_string)).join(", ")
}

impl Error {
    /// For `map_err`: names the file that an I/O error is about.
    pub(crate) fn at(path: &std::path::Path) -> impl Fn(std::io::Error) -> Self {
        move |cause| coppice_repo::Error::at(path)(cause).into()
    }
}

pub(crate) fn damaged(cause: &'static str) -> Error {
    coppice_codec::Error::Damaged(cause).into()
}

pub(crate) fn ensure(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(otherwise)) }
}
