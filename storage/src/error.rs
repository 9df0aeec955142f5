use std::io;
use std::path::PathBuf;

use coppice_repo::ObjectId;

use crate::GitProcess;

/// The result of anything in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. The message leaves out the cause, which is the error's
/// [`source`](std::error::Error::source), and gives no advice.
///
/// Some of these are only warnings, for [`Progress::warn`](crate::Progress::warn), or problems in
/// a [`Report`](crate::verify::Report).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Git or the file system failed.
    #[error(transparent)]
    Repository(#[from] coppice_repo::Error),
    /// Some data did not decode.
    #[error(transparent)]
    Codec(#[from] coppice_codec::Error),

    /// A file is not what it should be.
    #[error("{}: {cause}", path.display())]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What is wrong with it, in words that may change.
        cause: String,
    },
    /// One block of a store or archive does not decode. The others may.
    #[error("{}: block {block}: {cause}", path.display())]
    DamagedBlock {
        /// The store or archive.
        path: PathBuf,
        /// The block's number in that file.
        block: usize,
        /// What is wrong with it, in words that may change.
        cause: String,
    },
    /// A later release wrote this store or archive.
    #[error("{}: {}", path.display(), coppice_codec::Error::NewerFormat(*version))]
    NewerFormat {
        /// The store or archive.
        path: PathBuf,
        /// Its format version.
        version: u8,
    },
    /// This file has objects, but no refs to clone.
    #[error("{}: this is a repository's store, not an archive", .0.display())]
    NotAnArchive(PathBuf),
    /// An archive replaces only an earlier archive or an empty file.
    #[error("{}: this exists and is no archive", .0.display())]
    WouldOverwrite(PathBuf),
    /// Git cannot walk all that the refs lead to, as the cause says.
    #[error("this repository lacks part of the history of its refs")]
    IncompleteHistory(#[source] Box<Error>),
    /// Replacing this archive would lose so many snapshots.
    #[error("{}: this has {} snapshots, which a new archive would lose", .0.display(), .1)]
    WouldForget(PathBuf, usize),
    /// The archive has no snapshot of this number or name.
    #[error("{}: it has no snapshot {}", .0.display(), .1)]
    NoSuchSnapshot(PathBuf, String),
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
    /// This repository's own stores are whole, but it borrows from this one.
    #[error("{}: this store of a lender's is damaged", .0.display())]
    DamagedLender(PathBuf),
    /// A pack of git's beside a store is damaged, as the cause says.
    #[error("parity does not cover git's own packs")]
    NoParity(#[source] Box<Error>),
    /// This store or archive may be sound, and read under a larger budget.
    #[error("{}", .0.display())]
    OverBudget(PathBuf, #[source] coppice_codec::Error),
    /// This store or archive is damaged, but has lost nothing yet.
    #[error("{}: it is damaged, and all of it can still be read", .0.display())]
    Mendable(PathBuf),
    /// Another writer's temporary file can be neither waited for nor removed.
    #[error("{} may be another writer's", .0.display())]
    DraftInTheWay(PathBuf, #[source] io::Error),
    /// This temporary file was removed while it was written. The file that it was for was not changed.
    #[error("{} was removed while it was being written; nothing was replaced", .0.display())]
    DraftGone(PathBuf),
    /// What is left of a damaged file was to be saved here.
    #[error("the damage is past what parity mends, and {} is in the way of saving the rest", .0.display())]
    SalvageInTheWay(PathBuf),
    /// These repositories, by their object folders, may need what a prune would drop.
    #[error("{} borrows objects from this repository, and a prune could take some that it needs", paths(.0))]
    HasBorrowers(Vec<PathBuf>),
    /// The same for one that is not where it was, and may be on a disk that is not mounted.
    #[error("{} borrowed objects from this repository, and is not there now", objects.display())]
    AbsentBorrower {
        /// Its object folder.
        objects: PathBuf,
        /// The file of this repository's that names it.
        note: PathBuf,
    },
    /// A warning: what `unpack` restored stays in kept packs, for the sake of these object folders.
    #[error("{} borrows objects from this repository, so the restored packs stay kept from `git gc`", paths(.0))]
    KeptForBorrowers(Vec<PathBuf>),
    /// The lender with this object folder is removing what it had stored, or was killed at that.
    #[error("the stores of the lender {} are changing; nothing was removed", .0.display())]
    LenderChanging(PathBuf),
    /// This repository borrows from the one that was to be repacked, and could not be set up to read its store.
    #[error("{} borrows objects from this repository, and cannot be connected to its store", .0.display())]
    Unconnected(PathBuf, #[source] Box<Error>),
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

    /// The repository is of a kind, or in a state, that is refused. Nothing was changed.
    #[error("this repository {what}, which Coppice does not support")]
    Unsupported {
        /// What is refused, as the rest of a sentence that begins "this repository".
        what: String,
        /// What the user can do about it. It is no part of the message.
        way_out: &'static str,
    },
    /// Another process holds the repository's lock.
    #[error("another repack or unpack is running here")]
    Busy,
    /// These processes did not end within `coppice.wait`.
    #[error("this cannot finish beside {}; nothing was lost", names(.0))]
    StillRunning(Vec<GitProcess>),
    /// This lock or temporary file did not go away within `coppice.wait`.
    #[error("{} shows that another process is at work; nothing was lost", .0.display())]
    Held(PathBuf),
    /// These processes read their configuration before it named the store.
    #[error(
        "git's own files stay for now: {} began before the store was there, and would find \
         objects missing",
        names(.0)
    )]
    OlderThanStore(Vec<GitProcess>),
    /// A warning: the same, for processes whose repository cannot be seen.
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
    /// The user has no folder for state, or git cannot name it.
    #[error("there is no folder to mount in")]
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

    /// [`Self::HelperFailed`], with the cause as text.
    #[error("git cannot start git-remote-coppice ({0})")]
    NoHelper(String),
    /// A trial run of the helper failed.
    #[error("git cannot start git-remote-coppice")]
    HelperFailed(#[source] coppice_repo::Error),
    /// The helper that git finds cannot read the format of the stores.
    #[error("the git-remote-coppice that git starts is older than this Coppice")]
    OldHelper,
    /// The helper could not read a request, or write its answer.
    #[error("lost contact with git")]
    LostContact(#[source] io::Error),
    /// This version of git fails any fetch from inside a push's quarantine.
    #[error("this git cannot read the store while it receives a push")]
    Quarantined,
    /// The helper was asked to push.
    #[error("nothing can be pushed to Coppice")]
    NoPush,
    /// The helper was asked for a shallow history.
    #[error("Coppice serves whole histories only")]
    NoDepth,
    /// An address that the user did not give names a local file, and `protocol.file.allow` does
    /// not permit that.
    #[error("a submodule's address may not name a local file")]
    LocalSubmodule,
    /// Any other failure between Coppice and git, in words that may change.
    #[error("{0}")]
    Protocol(String),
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
    pub(crate) fn at(path: &std::path::Path) -> impl Fn(io::Error) -> Self {
        move |cause| coppice_repo::Error::at(path)(cause).into()
    }
}

pub(crate) fn damaged(cause: &'static str) -> Error {
    coppice_codec::Error::Damaged(cause).into()
}

pub(crate) fn ensure(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(otherwise)) }
}
