use std::io;
use std::path::PathBuf;

use coppice_repo::process::GitProcess;
use coppice_repo::{GitVersion, ObjectFormat, ObjectId};

/// The result of anything in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. The message leaves out the cause, which is the error's
/// [`source`](std::error::Error::source), and gives no advice.
///
/// Some of these are only warnings, for [`Progress::warn`](crate::Progress::warn), or problems in
/// a [`Report`](crate::ops::verify::Report).
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Git or the file system failed.
    #[error(transparent)]
    Repository(#[from] coppice_repo::Error),
    /// A store or archive could not be read or written.
    #[error(transparent)]
    Pack(#[from] coppice_pack::Error),
    /// The repository is of a kind, or in a state, that is refused. Nothing was changed.
    #[error("this repository {0}, which Coppice does not support")]
    Refused(Refusal),

    /// This store or archive is for a repository with other ids.
    #[error("{}: its hash function is not this repository's", .0.display())]
    WrongObjectFormat(PathBuf),
    /// So many bytes lie between the frames of this store or archive.
    #[error("{}: {} of its bytes are in no block; its blocks can still be read", .0.display(), .1)]
    StrayBytes(PathBuf, u64),
    /// Both ends of a pipe between two gits failed, and either may be the cause.
    #[error("{0}; {1}")]
    Pipeline(Box<coppice_repo::Error>, Box<coppice_repo::Error>),

    /// This repository's own stores are whole, but it borrows from this one.
    #[error("{}: this store of a lender's is damaged", .0.display())]
    DamagedLender(PathBuf),
    /// A pack of git's beside a store is damaged, as the cause says.
    #[error("parity does not cover git's own packs")]
    NoParity(#[source] Box<Error>),
    /// This store or archive is damaged, but has lost nothing yet.
    #[error("{}: it is damaged, and all of it can still be read", .0.display())]
    Mendable(PathBuf),
    /// Another writer's temporary file can be neither waited for nor removed.
    #[error("{} may be another writer's", .0.display())]
    DraftInTheWay(PathBuf, #[source] io::Error),
    /// This temporary file was removed while it was written. The file that it was for was not changed.
    #[error("{} was removed while it was being written; nothing was replaced", .0.display())]
    DraftGone(PathBuf),
    /// A warning: this file is on a disk that has no permissions, and its source is private.
    #[error("warning: {} can be read by users who cannot read its source, since its file system has no permissions", .0.display())]
    NoPermissions(PathBuf),
    /// What is left of a damaged file was to be saved here.
    #[error("the damage is past what parity mends, and {} is in the way of saving the rest", .0.display())]
    SalvageInTheWay(PathBuf),
    /// These repositories, by their object directories, may need what a prune would drop.
    #[error("{} borrows objects from this repository, and a prune could take some that it needs", paths(.0))]
    HasBorrowers(Vec<PathBuf>),
    /// A borrower is not where it was, and may be on a disk that is not mounted.
    #[error("{} borrowed objects from this repository, and is not there now", objects.display())]
    AbsentBorrower {
        /// Its object directory.
        objects: PathBuf,
        /// The file of this repository's that names it.
        note: PathBuf,
    },
    /// The object directory of a lender is not where the alternates say.
    #[error("this repository borrows objects from {}, which is not there; nothing was changed", .0.display())]
    AbsentLender(PathBuf),
    /// The repository is under this directory, whose mount has ended.
    #[error("this repository is meant to be mounted with all of {}, and is not", .0.display())]
    NotMounted(PathBuf),
    /// One repository cannot leave the mount of this directory.
    #[error("this repository is mounted with all of {}", .0.display())]
    MountedWithOthers(PathBuf),
    /// `git gc --prune=now` could not drop stored objects, for the reason given.
    #[error("unreachable objects are still in the store")]
    NotPruned(#[source] Box<Error>),
    /// A tool has listed git's objects, and so has missed the stored ones.
    #[error(
        "this command has not seen the sizes of the stored files; git now has all of them, for a while"
    )]
    SizesUnseen,
    /// A warning: what `unpack` restored stays in kept packs, for the sake of these object directories.
    #[error("{} borrows objects from this repository, so the restored packs stay kept from `git gc`", paths(.0))]
    KeptForBorrowers(Vec<PathBuf>),
    /// The lender with this object directory is removing what it had stored, or was killed at that.
    #[error("the stores of the lender {} are changing; nothing was removed", .0.display())]
    LenderChanging(PathBuf),
    /// This repository borrows from the one that was to be repacked, and could not be set up to read its store.
    #[error("{} borrows objects from this repository, and cannot be connected to its store", .0.display())]
    Unconnected(PathBuf, #[source] Box<Error>),
    /// A warning: this repository borrows from the one that was repacked, and reads its store, but has no link to it.
    #[error("warning: {} borrows objects from this repository, and would lose history if it were parted from it", .0.display())]
    Unlinked(PathBuf, #[source] Box<Error>),
    /// With the path of the index of a pack of git's.
    #[error("{}: the pack index is damaged", .0.display())]
    DamagedIndex(PathBuf),

    /// History needs this object, and neither git nor an intact block has it.
    #[error("object {0} cannot be read from the store")]
    Lost(ObjectId),
    /// Git asked the helper for an object that was never stored.
    #[error("object {0} is neither in the repository nor in its store")]
    NoSuchObject(ObjectId),
    /// The new copy of an object did not match its id when it was read back.
    #[error("object {0} did not come back as it went in; nothing was removed")]
    Unverified(ObjectId),
    /// A prune was called off, since an object became reachable.
    #[error("object {0} came into use while it was being pruned; nothing was lost")]
    InUseAgain(ObjectId),
    /// Git has been promised the objects of a store that is not there.
    #[error("{} is missing", .0.display())]
    MissingStore(PathBuf),
    /// `unpack` could not restore every object, for the reason given.
    #[error("git now has all that could be read, and the store was kept")]
    PartlyUnpacked(#[source] Box<Error>),
    /// The helper could not hand git the objects that it asked for, for the reason given.
    #[error("cannot write the cache that reading the store needs")]
    NoCache(#[source] Box<Error>),

    /// Another process holds the repository's lock.
    #[error("another repack or unpack is running here")]
    Busy,
    /// These processes did not end within `coppice.wait`.
    #[error("this cannot finish beside {}; nothing was lost", names(.0))]
    StillRunning(Vec<GitProcess>),
    /// This lock or temporary file did not go away within `coppice.wait`.
    #[error("{} shows that another process is at work; nothing was lost", .0.display())]
    Locked(PathBuf),
    /// These processes read their configuration before it named the store.
    #[error(
        "git's own files stay for now: {} began before the store was there, and would find \
         objects missing",
        names(.0)
    )]
    OlderThanStore(Vec<GitProcess>),
    /// A warning: these processes began before the store, in a repository that cannot be seen.
    #[error("another user's {} began before the store was there", names(.0))]
    MaybeOlderThanStore(Vec<GitProcess>),
    /// A warning: these processes still know of the store that `unpack` removed.
    #[error(
        "{} began while the store was there, and may write remote.coppice.* back",
        names(.0)
    )]
    OutlivesStore(Vec<GitProcess>),
    /// A warning: these processes still know of objects that a prune dropped.
    #[error(
        "{} began before the prune, and may still read what it dropped, or stall when asked for \
         an object that is missing",
        names(.0)
    )]
    OutlivesPrune(Vec<GitProcess>),

    /// The configuration has outlived the store.
    #[error("remote.coppice.* is set, but there is no store")]
    StaleSettings,
    /// This promisor pack leads to objects that are neither stored nor kept.
    #[error("{} promises objects that no store has, and `git gc` could delete them", .0.display())]
    StrayPromisor(PathBuf),
    /// A prune was interrupted while it hid objects from git.
    #[error("an unfinished `repack --prune` has set objects aside")]
    SetAside,
    /// With the key of the setting that is absent.
    #[error("git does not know of the store ({0} is not set)")]
    Disconnected(&'static str),
    /// No promisor pack lists the objects of this store.
    #[error("git does not know that the store in {} holds its objects", .0.display())]
    Unpromised(PathBuf),

    /// There is no store for a mount to show.
    #[error("this repository has no store, so every tool reads it as it is")]
    NothingToMount,
    /// The user has no directory for state, or git cannot name it.
    #[error("there is no directory to mount in")]
    NoMountPoint,
    /// The `pre-receive` hook at this path is the user's own, or other repositories may use it.
    #[error("{}: this hook is not for Coppice to write", .0.display())]
    HookInTheWay(PathBuf),
    /// A setting that git reads later hides the one that was just added.
    #[error("another uploadpack.packObjectsHook comes after Coppice's")]
    HookOverridden,
    /// Neither git nor our hook checks pushed objects any more.
    #[error("the pre-receive hook that checked pushes is gone")]
    UncheckedPushes,
    /// A pushed object failed git's check.
    #[error("the push is refused")]
    RefusedPush(#[source] coppice_repo::Error),

    /// A trial run of the helper failed.
    #[error("git cannot start git-remote-coppice")]
    HelperFailed(#[source] coppice_repo::Error),
    /// The helper could not read a request, or write its answer.
    #[error("lost contact with git")]
    LostContact(#[source] io::Error),
    /// This version of git fails any fetch from inside a push's quarantine.
    #[error("this git cannot read the store while it receives a push")]
    Quarantined,
    /// The helper was asked to push.
    #[error("only an archive takes a push through Coppice")]
    NoPush,
    /// The helper was asked for a shallow history.
    #[error("Coppice serves whole histories only")]
    NoDepth,
    /// The helper was sent this line.
    #[error("git asked for something unknown: {}", .0.escape_ascii())]
    UnknownRequest(Vec<u8>),
    /// A git that does not know the variable asked for an object all the same.
    #[error("the store is not read while GIT_NO_LAZY_FETCH is set")]
    NoLazyFetch,
    /// With the hash function of the source of a fetch.
    #[error("the source uses {} and this repository does not", .0.name())]
    SourceFormat(ObjectFormat),
    /// The source of a fetch is a subdirectory.
    #[error("{}: this is inside a repository, not one itself", .0.display())]
    InsideRepository(PathBuf),
    /// The source of a clone is the directory that the clone has just made.
    #[error("{}: there is no such archive or repository to clone", .0.display())]
    NoSource(PathBuf),
    /// Git's configuration cannot name this program.
    #[error("this program's path is not UTF-8")]
    ProgramPath,
    /// An address that the user did not give names a local file, and `protocol.file.allow` does
    /// not permit that.
    #[error("a submodule's address may not name a local file")]
    LocalSubmodule,
}

/// Why a repository is refused. Each message is the rest of a sentence that begins "this repository".
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("is a shallow clone")]
    Shallow,
    #[error("is a partial clone of {0}")]
    PartialClone(String),
    #[error("checks pushed objects (receive.fsckObjects or transfer.fsckObjects)")]
    ChecksPushes,
    #[error("checks fetched objects (fetch.fsckObjects or transfer.fsckObjects)")]
    ChecksFetches,
    #[error("has receive.fsck.* settings and a git before {0}")]
    FsckSeverities(GitVersion),
    #[error("has extensions.preciousObjects set, as one that lends its objects does")]
    PreciousObjects,
    #[error("has a remote of its own named coppice")]
    RemoteNameTaken,
    #[error("is receiving objects into a quarantine")]
    InQuarantine,
    #[error("is being pruned while {0} shows an operation in progress")]
    InProgress(&'static str),
}

impl From<coppice_codec::Error> for Error {
    fn from(error: coppice_codec::Error) -> Error {
        Error::Pack(error.into())
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Error {
        Error::Refused(refusal)
    }
}

fn names(processes: &[GitProcess]) -> String {
    Vec::from_iter(processes.iter().map(ToString::to_string)).join(", ")
}

fn paths(paths: &[PathBuf]) -> String {
    let others =
        if paths.len() > 1 { format!(" (and {} more)", paths.len() - 1) } else { String::new() };
    paths.first().map(|first| format!("{}{others}", first.display())).unwrap_or_default()
}

impl Error {
    /// For `map_err`: names the file that an I/O error is about.
    pub fn at(path: &std::path::Path) -> impl Fn(io::Error) -> Self {
        move |cause| coppice_repo::Error::at(path)(cause).into()
    }
}

/// Reports damage unless something `holds` of data that was read back.
pub fn ensure(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(coppice_codec::Error::Damaged(otherwise).into()) }
}
