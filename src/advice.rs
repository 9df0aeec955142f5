//! The way out of each error, for both programs. The libraries say only what is wrong.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::iter;

use coppice_backup::{Error as BackupError, UNREACHABLE_KEY};
use coppice_codec::{Error as CodecError, Exceeded};
use coppice_filter::{Error as FilterError, OVERRIDE, PIPED_KEY, PatternFault};
use coppice_hooks::Error as HookError;
use coppice_pack::Error as PackError;
use coppice_repo::Error as RepoError;
use coppice_storage::{Error as StoreError, Refusal};

pub type AnyError = dyn Error + 'static;

pub const MEMORY_KEY: &str = "coppice.maxMemory";
pub const WORK_KEY: &str = "coppice.maxWork";
const FSCK: &str = "`git fsck` can say more";
const INSTALL: &str = "run `git coppice install`";
const PUT_BACK: &str = "try `git coppice repair`, put it back";
const COPY_BACK: &str = "copy what is missing from another copy of the backup";
const UPGRADE: &str = "upgrade Coppice";
const REFETCH: &str =
    "from another copy with `git fetch --refetch --no-auto-gc --no-recurse-submodules REMOTE`";
const STORE_AGAIN: &str = "run `git coppice install` and `git add --renormalize .`, and commit";

/// `what: cause: its cause; way out`. The way out of a cause comes before that of its effect.
pub fn explain(error: &AnyError) -> String {
    let mut parts = vec![causes(error)];
    for advice in Vec::from_iter(chain(error).filter_map(way_out)).into_iter().rev() {
        if !parts.contains(&advice) {
            parts.push(advice);
        }
    }
    parts.join("; ")
}

/// `what: cause: its cause`, with no way out.
pub fn causes(error: &AnyError) -> String {
    Vec::from_iter(chain(error).map(ToString::to_string)).join(": ")
}

/// The way out for a whole list of a store's problems. There may be thousands of lost objects, so
/// they have none of their own.
#[allow(dead_code, reason = "the remote helper lists no problems")]
pub fn after_problems(problems: &[impl Error + 'static]) -> Option<String> {
    let any = |test: fn(&AnyError) -> bool| problems.iter().any(|it| test(unwrapped(it)));
    let is_said = any(|it| {
        matches!(find(it), Some(StoreError::MissingStore(_)))
            || matches!(find(it), Some(PackError::MissingStore { .. }))
    });
    if any(is_lost_object) && !is_said {
        return Some(recover("copy the store back from a backup"));
    }
    any(|it| matches!(find(it), Some(PackError::DamagedBlock { .. })))
        .then(|| "`git coppice repair` saves all that can still be read".into())
}

/// Whether it tells what damage has cost, and not what the damage is.
#[allow(dead_code, reason = "the remote helper lists no problems")]
pub fn is_consequence(error: &AnyError) -> bool {
    is_lost_object(error)
        || matches!(find(error), Some(BackupError::BrokenRun(..) | BackupError::BrokenSnapshot(..)))
}

fn is_lost_object(error: &AnyError) -> bool {
    matches!(find(unwrapped(error)), Some(StoreError::Lost(_)))
}

fn recover(first_choice: &str) -> String {
    format!("{first_choice}, or get its objects {REFETCH}, and run `git coppice unpack`")
}

fn chain(error: &AnyError) -> impl Iterator<Item = &AnyError> {
    iter::successors(Some(error), |&error| error.source()).map(unwrapped)
}

/// The error that `error` passes for. Such wrappers do not give it as their source.
fn unwrapped(error: &AnyError) -> &AnyError {
    macro_rules! unwrap {
        ($($wrapper:path),*) => {$(
            if let Some($wrapper(inner)) = find(error) {
                return unwrapped(inner);
            }
        )*};
    }
    unwrap!(BackupError::Storage, StoreError::Repository, StoreError::Pack);
    unwrap!(PackError::Input, PackError::Codec, CodecError::Io);
    unwrap!(FilterError::Repository, FilterError::Codec, FilterError::Io);
    unwrap!(HookError::Repository, HookError::Filter);

    match find(error).and_then(io::Error::get_ref) {
        // Any other has more to tell by its kind.
        Some(inner) if inner.is::<PackError>() || inner.is::<RepoError>() => unwrapped(inner),
        _ => error,
    }
}

/// A source that is held in a box has the box's type.
fn find<E: Error + 'static>(error: &AnyError) -> Option<&E> {
    error.downcast_ref().or_else(|| error.downcast_ref::<Box<E>>().map(Box::as_ref))
}

fn way_out(error: &AnyError) -> Option<String> {
    (find(error).and_then(for_repository))
        .or_else(|| find(error).and_then(for_codec))
        .or_else(|| find(error).and_then(for_pack))
        .or_else(|| find(error).and_then(for_store))
        .or_else(|| find(error).and_then(for_backup))
        .or_else(|| find(error).and_then(for_filter))
        .or_else(|| find(error).and_then(for_export))
        .or_else(|| find(error).and_then(for_hooks))
        .or_else(|| for_mount(error))
}

#[cfg(all(target_os = "linux", feature = "mount"))]
fn for_mount(error: &AnyError) -> Option<String> {
    use coppice_mount::Error::*;
    Some(String::from(match find(error)? {
        NoFuse { .. } => {
            "install the package fuse3, and give a container the device /dev/fuse; git itself needs \
             no mount, and `git coppice install --server` serves clones without one"
        }
        Refused { .. } => {
            "name a directory of your own that root may enter too, which on NFS with root_squash a private one is not; for a repository's own mount, set XDG_STATE_HOME to one on a local disk"
        }
        Pack(PackError::DamagedBlock { .. } | PackError::DamagedFile { .. }) => {
            "`git coppice verify` can say more"
        }
        Pack(cause) => return way_out(unwrapped(cause)),
        NotEmpty(_) => "name an empty directory, or a new one",
        _ => return None,
    }))
}

#[cfg(not(all(target_os = "linux", feature = "mount")))]
fn for_mount(_: &AnyError) -> Option<String> {
    None
}

fn for_repository(error: &RepoError) -> Option<String> {
    Some(String::from(match error {
        RepoError::NoGit(_) => "is it installed and on PATH?",
        RepoError::NoWorkTree => "run it inside a checkout",
        RepoError::MissingObject(_) => FSCK,
        RepoError::TooDeep => "raise core.maxTreeDepth",
        RepoError::BadSetting { .. } => "correct or unset it",
        RepoError::Locked(_) => "if no git is running here, one was killed: delete that file",
        RepoError::Temporary(_) => "set TMPDIR to a directory with room",
        _ => return None,
    }))
}

fn for_codec(error: &CodecError) -> Option<String> {
    let key = match error {
        CodecError::NewerFormat(_) => return Some(UPGRADE.into()),
        CodecError::OverBudget(Exceeded::Work(_)) => WORK_KEY,
        CodecError::OverBudget(_) => MEMORY_KEY,
        _ => return None,
    };
    Some(format!("if you trust the file, raise {key} in git's configuration"))
}

fn for_pack(error: &PackError) -> Option<String> {
    Some(match error {
        PackError::NewerFormat { .. } => UPGRADE.into(),
        PackError::NoSuchSnapshot { .. } => "`git coppice snapshots` lists them".into(),
        PackError::MissingStore { .. } => recover(PUT_BACK),
        PackError::LonePointer { .. } => {
            "copy the whole backup, or send one repository with `git coppice archive`".into()
        }
        PackError::MissingData { .. } => COPY_BACK.into(),
        PackError::PastLimit { .. } | PackError::Unwritable { .. } => {
            "rename or remove what is past it, or use `git bundle`".into()
        }
        _ => return None,
    })
}

fn for_backup(error: &BackupError) -> Option<String> {
    use BackupError::*;
    Some(String::from(match error {
        NotAnArchive(_) => "name the repository instead",
        WouldOverwrite(_) => "name another file",
        IsADirectory(dir) => {
            return Some(format!("name a file, such as {}", dir.join("project.coppice").display()));
        }
        EmptyRepository(_) => {
            "if its refs were lost, clone the archive; otherwise name another file, or add --force"
        }
        Unrelated { appends: false, .. } => {
            "name another file, keep both with `--append --name NAME`, or replace it with --force"
        }
        Unrelated { appends: true, .. } => {
            "give this repository a name with --name, or add --force if its whole history was rewritten"
        }
        Unreachable(_) => {
            return Some(format!(
                "if the snapshot holds it all the same, `git -c {UNREACHABLE_KEY}=true fetch` gets it, unless fetch.fsckObjects is on"
            ));
        }
        WouldForget(..) => "add --append, or remove it",
        AddressForFile(_) => "leave out the `#`, and use --name",
        BadSnapshotName(_) => "use up to 255 bytes, more than digits alone, and no `#`",
        NoAppend(_) | NoReplace(_) => {
            "run `git coppice repair` on it, move it away, and begin a new one"
        }
        LaterSnapshotsLost(last, _) => {
            return Some(format!(
                "add #{last} to its name for that one, or run `git coppice repair` on it"
            ));
        }
        IncompleteHistory(_) | IncompleteRef(_) => FSCK,
        IsPointer(_) => "name another file, or run `git coppice backup`",
        ArchiveGone(_) => "mount its disk, or begin a new one with `git push coppice::FILE`",
        LfsLacking(_) => "run `git lfs fetch --all` first",
        NotABackup(_) => "name the directory that has coppice-data/, or an archive",
        BackupGone(_) => "mount its disk, or begin another with --new",
        RunsLost(_) => {
            return Some(format!(
                "{COPY_BACK}; `git coppice backup --force` goes on from the runs that are left"
            ));
        }
        VolumeLost(_) => {
            return Some(format!(
                "{COPY_BACK}, or after the next run forget the earlier ones with `git coppice compact --keep-last 1`"
            ));
        }
        BrokenRun(number, _) => {
            return Some(format!("`git coppice restore --at {number}` saves what is left of it"));
        }
        OtherSource(..) => "name another backup, or add --force if this takes the place of that",
        NoRepository(_) => "is its disk mounted?",
        DeadLink(_) => "mount what it leads to, remove it, or leave it out with --exclude",
        Changing(_) => "stop what writes to it, or leave it out with --exclude",
        PointerInTheWay(_) => {
            "if it is a damaged archive, run `git coppice repair` on it; move it away"
        }
        PointerMissing(_) => "run `git coppice repair` on the backup",
        NoSuchRun(_) => "`git coppice snapshots` lists them",
        NotInRun(_) => {
            "give a path from the top of the directory that was backed up, or an earlier run with --at; for a deleted repository, `git clone coppice::BACKUP/PATH.coppice`"
        }
        InTheWay(_) => "move it away, or name a new directory",
        NotFetched(_) => "if the upstream is a shallow clone, mirror what that was cloned from",
        NotWhole => "use `git coppice restore --only`",
        _ => return None,
    }))
}

fn for_refusal(refusal: &Refusal) -> &'static str {
    match refusal {
        Refusal::Shallow => "run `git fetch --unshallow` first",
        Refusal::PartialClone(_) => "make a full clone",
        Refusal::ChecksPushes => {
            "git would reject any that point into a store, so run `git coppice repack \
             --check-pushes`, or keep it mounted with `git coppice mount`"
        }
        Refusal::ChecksFetches => {
            "git would reject any that point into a store, so keep it mounted with `git coppice \
             mount`, or set fetch.fsckObjects to false in this repository"
        }
        Refusal::FsckSeverities(_) => {
            "upgrade git, or use `git coppice mount` in place of --check-pushes"
        }
        Refusal::PreciousObjects => "repack a clone of it instead",
        Refusal::RemoteNameTaken => "give that another name with `git remote rename`",
        Refusal::InQuarantine => "run this afterwards, as from a post-receive hook",
        Refusal::InProgress(_) => "finish or abort that first",
    }
}

fn for_store(error: &StoreError) -> Option<String> {
    use StoreError::*;
    Some(String::from(match error {
        NoParity(_) => return Some(recover("copy the pack back from a backup")),
        DamagedLender(_) => "run `git coppice repair` in that repository",
        Mendable(_) => "run `git coppice repair` on it",
        DraftInTheWay(..) => "if none is at work, remove it",
        SalvageInTheWay(_) => "name a new directory with --into",
        HasBorrowers(_) => "leave out --prune, or part each borrower from this repository first",
        AbsentBorrower { note, .. } => {
            return Some(format!(
                "leave out --prune, or if it is gone for good, delete {}",
                note.display()
            ));
        }
        AbsentLender(_) => {
            "bring it back, or if it is gone for good, remove its line from objects/info/alternates"
        }
        NotMounted(_) => {
            "start `git coppice mount --recursive` on that directory, or end that with `unmount --recursive`"
        }
        MountedWithOthers(_) => "run `git coppice unmount --recursive` on that directory",
        NotPruned(_) => "`git coppice repack --prune` drops them",
        SizesUnseen => "run the same command again; `git filter-repo` then needs --force",
        KeptForBorrowers(_) => {
            "part each borrower from this repository, and run `git coppice unpack` here again"
        }
        LenderChanging(_) => "try again, after `git coppice repack` there if one was killed",
        Unconnected(_, cause) if matches!(**cause, Refused(_)) => {
            "do that in the borrower, and repack here again"
        }
        Unlinked(..) => "run `git coppice install --no-hooks` there",
        DamagedIndex(_) => FSCK,
        Unverified(_) => "run `git fsck`",
        InUseAgain(_) | DraftGone(_) => "try again",
        MissingStore(_) => return Some(recover(PUT_BACK)),
        PartlyUnpacked(_) => return Some(format!("get the rest {REFETCH}, and unpack again")),
        NoCache(cause) if chain(&**cause).any(is_unwritable) => {
            "if this repository is read-only or its disk is full, use `git clone coppice::PATH`"
        }
        Refused(refusal) => for_refusal(refusal),
        NoPermissions(_) => "mount that disk with umask=077, or keep the file elsewhere",
        Busy => "try again when it has finished",
        StillRunning(_) => "run it again when that has ended, or raise coppice.wait",
        Locked(_) => "try again, or raise coppice.wait",
        OlderThanStore(_) => "run `git coppice repack` again when that has ended",
        MaybeOlderThanStore(_) => {
            "if it reads this repository, restart it, or it will find objects missing"
        }
        OutlivesStore(_) => "that harms nothing, and `git coppice unpack` clears it",
        OutlivesPrune(_) => "restart it",
        StaleSettings => "run `git coppice unpack`",
        StrayPromisor(_) | SetAside | Unpromised(_) => "run `git coppice repack`",
        Disconnected(_) => "run `git coppice install --no-hooks`",
        HelperFailed(_) => "put it on PATH, beside git-coppice",
        NothingToMount => "run `git coppice repack` first",
        NoMountPoint => "set XDG_STATE_HOME to a directory of yours",
        HookInTheWay(_) => "add `git coppice check-push || exit` to it, and run this again",
        UncheckedPushes => "run `git coppice repack --check-pushes`",
        HookOverridden => "move its `include` to the top of your global configuration",
        Quarantined => "push again, with --no-thin",
        NoPush => "push to a repacked repository by its plain path, or name another remote",
        NoDepth => "leave out --depth and its kin",
        LocalSubmodule => "if you trust it, set protocol.file.allow to always",
        _ => return None,
    }))
}

/// Whether a write failed for want of permission or of room.
fn is_unwritable(error: &AnyError) -> bool {
    use ErrorKind::{PermissionDenied, QuotaExceeded, ReadOnlyFilesystem, StorageFull};
    // A git command gives its cause only in words: the C library's, or the last two of its own.
    const WORDS: [&str; 7] = [
        "Permission denied",
        "Operation not permitted",
        "Read-only file system",
        "No space left on device",
        "quota exceeded",
        "insufficient permission",
        "Out of diskspace",
    ];
    let kind = find(error).map(io::Error::kind);
    matches!(kind, Some(PermissionDenied | ReadOnlyFilesystem | StorageFull | QuotaExceeded))
        || matches!(find(error), Some(RepoError::Git { reason, .. })
            if WORDS.iter().any(|words| reason.contains(words)))
}

fn for_filter(error: &FilterError) -> Option<String> {
    use FilterError::*;
    Some(match error {
        MissingModel(_) => {
            "fetch the branch that has it under .coppice/, or run `git fetch --unshallow`".into()
        }
        DamagedModel => "restore it from a clone".into(),
        ModelLeftBehind(id) => format!("run `git add --renormalize .` and `git commit --amend` on that commit, or, if this history has the files that the model holds, `git coppice model add {id}`"),
        Exposes { model, .. } => format!("if the server has that model already, `git fetch` and try again; else run `git coppice model remove {model}`, and for a new model, `git coppice train`, `git add --renormalize .` and commit"),
        WrongCopy(_) => INSTALL.into(),
        PushesCopies => "in place of --mirror, use `git push --force --prune REMOTE 'refs/*:refs/*' '^refs/replace/*'`".into(),
        BlindRewrite => "first run `git coppice migrate export`, and then that with --drop-old".into(),
        Recoded => "run the same command again".into(),
        StillNeeded(_) => "keep Coppice installed, or make all history plain with `git coppice migrate export`, or add --force".into(),
        NoModel => "run `git coppice train`".into(),
        NothingToTrainOn => "run `git coppice track PATTERN` and `git add` first".into(),
        Lookalike => "give it the attribute `-filter`".into(),
        UnknownLanguage(_) => "correct or remove it".into(),
        BadPattern { reason: PatternFault::TooLong, .. } => "use a wildcard".into(),
        BadPattern { reason: PatternFault::Directory, .. } => "end it with `/**`".into(),
        BadPattern { reason: PatternFault::Outside, .. } => {
            "run `track` in a directory above the files".into()
        }
        NotTracked(_) => "`git coppice track` lists the patterns".into(),
        LinkedAttributes(_) => "replace it with a file".into(),
        UnseenPatch => format!(
            "give `git apply` a file, or say which with `git -c {PIPED_KEY}=text apply`, or `=binary`"
        ),
        BadPipedPatch(_) => "set it to `text` or `binary`, or unset it".into(),
        WouldOverride { is_global, .. } => {
            let way_out = match is_global {
                true => "copy that line into .gitattributes and remove it there",
                false => "run `track` in that file's directory, with a pattern that names this one",
            };
            format!("{way_out}, narrow the pattern, or pass --override-filter")
        }
        Overrides { .. } => format!(
            "put our line above that one and run `git add --renormalize .`, or add `{OVERRIDE}` \
             to our line if this is meant"
        ),
        Overridden { .. } => {
            format!("remove that line, or store it through that filter: {STORE_AGAIN}")
        }
        Unfiltered => format!(
            "stage .gitattributes with `git add .gitattributes`, or store it plain: {STORE_AGAIN}"
        ),
        Orphaned(_) => "`git fetch` the repository that it came from and run \
            `git coppice migrate export`, or give it the attribute `-filter` if it is only data"
            .into(),
        Foreign => format!(
            "if it stands for source, `git coppice track` it and {INSTALL}; if it is only data, \
             give it the attribute `-filter`"
        ),
        PastStray => "`git coppice migrate export BRANCH` stores it as source".into(),
        StillEncoded | NotInstalled(_) => INSTALL.into(),
        EditedEncoding | Altered => "move it away and `git restore` it".into(),
        Malformed(_) | DamagedExport(_) => FSCK.into(),
        _ => return None,
    })
}

fn for_export(refusal: &coppice_filter::Refusal) -> Option<String> {
    use coppice_filter::Refusal;
    Some(String::from(match refusal {
        Refusal::Shallow => "run `git fetch --unshallow`",
        Refusal::NotOneRef(_) => "`git for-each-ref` lists them",
        Refusal::Unfinished { .. } => "end that first",
        Refusal::Uncommitted(_) => "commit or stash them first",
        Refusal::FileInTheWay { .. } => "commit or move it",
    }))
}

fn for_hooks(error: &HookError) -> Option<String> {
    Some(String::from(match error {
        HookError::NoDir(_) => "use `install --no-hooks`",
        HookError::Missing(_) => INSTALL,
        HookError::Versioned(..) => {
            "end each of those hooks with `git coppice hook NAME -- \"$@\"`, or go without them by \
             `git coppice install --no-hooks`; if a hook manager makes that directory, run it and \
             then `git coppice install`"
        }
        HookError::NoTemplate(_) => "run `git coppice install --no-hooks` in each such clone",
        HookError::Off(_) => "unset it, or run `git coppice install --no-hooks`",
        _ => return None,
    }))
}
