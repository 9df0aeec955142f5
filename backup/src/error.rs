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
    #[error("{}: this stands for a repository in a backup, and only a run of that backup adds to it", .0.display())]
    IsPointer(PathBuf),
    /// A push was to begin an archive, for a remote that has had one.
    #[error("{}: the archive of this remote is not there", .0.display())]
    ArchiveGone(PathBuf),
    #[error("this repository lacks {0} of the Git LFS files that its history points at")]
    LfsLacking(usize),
    #[error("{0} of its Git LFS files could not be fetched")]
    LfsNotFetched(usize, #[source] Option<Box<Error>>),
    /// With the SHA-256 that it should have.
    #[error("the Git LFS file {0} does not match its hash")]
    WrongLfsFile(ObjectId),
    #[error("{}: this is no backup", .0.display())]
    NotABackup(PathBuf),
    #[error("{}: there was a backup here, and its data is gone", .0.display())]
    BackupGone(PathBuf),
    #[error("{}: the latest runs of this backup are missing or damaged", .0.display())]
    RunsLost(PathBuf),
    #[error("{}: this file of the backup is missing, or damaged past its parity", .0.display())]
    VolumeLost(PathBuf),
    /// With what the backup is of; empty for mirrors.
    #[error("{}: this is the backup of {}", .0.display(), if .1.is_empty() { "a list of mirrors".into() } else { show_path(.1) })]
    OtherSource(PathBuf, Vec<u8>),
    #[error("{}: there is no repository under this directory", .0.display())]
    NoRepository(PathBuf),
    #[error("{}: this link leads nowhere", .0.display())]
    DeadLink(PathBuf),
    #[error("{}: it kept changing while it was read, so its copy may be torn", .0.display())]
    Changing(PathBuf),
    /// The cause says why.
    #[error("its history could not be read, so its git directory is copied as it is")]
    CopiedPlain(#[source] Box<Error>),
    /// With the number of the last snapshot that has them.
    #[error("it has lost all its refs, which snapshot {0} has")]
    RefsLost(u64),
    #[error("the upstream has no refs any more; its last snapshot stays")]
    UpstreamEmptied,
    /// With what git said.
    #[error("{0}")]
    Fetch(String),
    #[error("git did not fetch {}", show_path(.0))]
    NotFetched(Vec<u8>),
    #[error("line {0} of the list: {1}")]
    BadLine(usize, &'static str),
    #[error("the list has no URL")]
    EmptyList,
    #[error("{}: this had been emptied; it is written again", .0.display())]
    Emptied(PathBuf),
    #[error("{}: another file is in the place of this repository's address", .0.display())]
    PointerInTheWay(PathBuf),
    #[error("{}: this repository's address is missing", .0.display())]
    PointerMissing(PathBuf),
    #[error("{}: it has no such run", .0.display())]
    NoSuchRun(PathBuf),
    #[error("{}: the run has nothing at this path", .0.display())]
    NotInRun(PathBuf),
    #[error("run {0} holds nothing, since all of it failed")]
    EmptyRun(u64),
    #[error("{}: this exists, and a restore overwrites nothing", .0.display())]
    InTheWay(PathBuf),
    #[error("{}: the backup names a path that leads out of its directory", show_path(.0))]
    UnsafePath(Vec<u8>),
    #[error("{}: `compact` has forgotten what this run had of it", show_path(.0))]
    Forgotten(Vec<u8>),
    #[error("{}: it could not be restored", .0.display())]
    NotRestored(PathBuf, #[source] Box<Error>),
    #[error("run {0} cannot be restored whole")]
    BrokenRun(u64, #[source] Box<Error>),
    #[error("snapshot {} of {} cannot be restored whole", .1, show_path(.0))]
    BrokenSnapshot(Vec<u8>, u64, #[source] Box<Error>),
    #[error("this is the snapshot of a shallow or partial clone, which git cannot fetch from here")]
    NotWhole,
    #[error("this is a bug in Coppice")]
    Bug,
}

/// What the user should know, though nothing has failed.
#[derive(Debug, thiserror::Error)]
pub enum Notice {
    #[error("{} was damaged, and is now mended", .0.display())]
    Mended(PathBuf),
    #[error("{} was renamed to {}", show_path(.0), show_path(.1))]
    Renamed(Vec<u8>, Vec<u8>),
    #[error("{} was deleted; its last snapshot stays", show_path(.0))]
    Deleted(Vec<u8>),
    #[error("took over {0} archive(s) of an earlier release, with all their snapshots")]
    TakenOver(usize),
    /// With the ref, and the address of the snapshot before.
    #[error("{} was rewritten; before that: {}", show_path(.0), show_path(.1))]
    RefRewritten(Vec<u8>, Vec<u8>),
    #[error("{} was deleted; before that: {}", show_path(.0), show_path(.1))]
    RefDeleted(Vec<u8>, Vec<u8>),
    #[error(
        "its new history has {0} Git LFS pointer(s) whose files it lacks; `git lfs fetch --all` gets those"
    )]
    LfsLacking(usize),
    #[error(
        "it keeps its refs or its git directory outside the directory, where a restore does not write; a clone of its address has its history"
    )]
    KeptOutside,
    #[error("{}: this disk has no permissions, so others may read the backup", .0.display())]
    NoPermissions(PathBuf),
    #[error(
        "no note of this backup can be kept, so a run cannot tell when its disk is not there; set XDG_STATE_HOME to a directory that lasts"
    )]
    NoMemory,
    #[error(
        "the backup has a later run that is not whole, as in a copy that stopped halfway; `git coppice verify` can say more"
    )]
    LaterRunBroken,
    #[error("that run had {0} failure(s), and lacks whatever it could not read")]
    RunFailed(u64),
    #[error("that run was not finished, and lacks what it had not come to")]
    RunUnfinished,
    #[error(
        "{0} file(s) did not get all their permissions, attributes or times, which this user or disk does not allow"
    )]
    MetadataLost(usize),
    /// With where each of those is now, and its git directory.
    #[error("{}: its linked worktrees still belong to the original; before you use them, run all of `{}` in it", .0.display(), relink(.1))]
    WorktreesMoved(PathBuf, Vec<(PathBuf, PathBuf)>),
    #[error("{}: its git directory was outside the directory that was backed up; a clone of its address in the backup has its history", .0.display())]
    NoGitDir(PathBuf),
    #[error("{}: if lfs.storage names a directory that is gone, unset it; its Git LFS files are in its git directory", .0.display())]
    LfsStorageSet(PathBuf),
    #[error(
        "it shares no commit with the repository that had this name; snapshot {0} of that stays"
    )]
    Replaced(u64),
    #[error("{}: it was repacked, and its objects are plain now; run `git coppice unpack` in it to clear the settings", .0.display())]
    WasRepacked(PathBuf),
}

/// The command that makes these worktrees the copy's. `git worktree repair` alone would, in an older git,
/// follow their `.git` files to the original and change that.
fn relink(worktrees: &[(PathBuf, PathBuf)]) -> String {
    let (mut command, mut repair) = (String::new(), String::from("git worktree repair"));
    for (worktree, git_dir) in worktrees {
        let link = shell_word(&worktree.join(".git"));
        command += &format!("printf 'gitdir: %s' {} >{link} && ", shell_word(git_dir));
        repair += &format!(" {}", shell_word(worktree));
    }
    command + &repair
}

fn shell_word(path: &std::path::Path) -> String {
    format!("'{}'", path.display().to_string().replace('\'', r"'\''"))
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
