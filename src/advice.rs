//! The way out of each error, for both programs. The libraries say only what is wrong.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::iter;

use coppice_codec::{Error as CodecError, Exceeded};
use coppice_filter::export::Refusal;
use coppice_filter::patterns::reason;
use coppice_filter::{Error as FilterError, OVERRIDE, PIPED_KEY};
use coppice_hooks::Error as HookError;
use coppice_repo::Error as RepoError;
use coppice_storage::Error as StoreError;

pub type AnyError = dyn Error + 'static;

pub const MEMORY_KEY: &str = "coppice.maxMemory";
pub const WORK_KEY: &str = "coppice.maxWork";
const FSCK: &str = "`git fsck` can say more";
const INSTALL: &str = "run `git coppice install`";
const UPGRADE: &str = "upgrade Coppice";
const REFETCH: &str =
    "from another copy with `git fetch --refetch --no-auto-gc --no-recurse-submodules REMOTE`";
const STORE_AGAIN: &str = "run `git coppice install` and `git add --renormalize .`, and commit";

/// `what: cause: its cause; way out`. The way out of a cause comes before that of its effect.
pub fn explain(error: &AnyError) -> String {
    let causes = Vec::from_iter(chain(error).map(ToString::to_string));
    let mut parts = vec![causes.join(": ")];
    for advice in Vec::from_iter(chain(error).filter_map(way_out)).into_iter().rev() {
        if !parts.contains(&advice) {
            parts.push(advice);
        }
    }
    parts.join("; ")
}

/// The way out for a whole list of a store's problems. There may be thousands of lost objects, so
/// they have none of their own.
#[allow(dead_code, reason = "the remote helper lists no problems")]
pub fn after_problems(problems: &[StoreError]) -> Option<String> {
    let is_lost = problems.iter().any(|it| matches!(it, StoreError::Lost(_)));
    let is_said = problems.iter().any(|it| matches!(it, StoreError::MissingStore(_)));
    let is_damaged = problems.iter().any(|it| matches!(it, StoreError::DamagedBlock { .. }));
    let salvage =
        is_damaged.then(|| "`git coppice repair` saves all that can still be read".into());
    (is_lost && !is_said).then(|| recover("copy the store back from a backup")).or(salvage)
}

fn recover(first_choice: &str) -> String {
    format!("{first_choice}, or get its objects {REFETCH}, and run `git coppice unpack`")
}

fn chain(error: &AnyError) -> impl Iterator<Item = &AnyError> {
    iter::successors(Some(error), |&error| error.source()).map(unwrapped)
}

/// The error that `error` passes for. Such wrappers do not give it as their source.
fn unwrapped(error: &AnyError) -> &AnyError {
    let inner: &AnyError = if let Some(wrapper) = find(error) {
        match wrapper {
            StoreError::Repository(inner) => inner,
            StoreError::Codec(inner) => inner,
            _ => return wrapper,
        }
    } else if let Some(wrapper) = find(error) {
        match wrapper {
            FilterError::Repository(inner) => inner,
            FilterError::Codec(inner) => inner,
            FilterError::Io(inner) => inner,
            _ => return wrapper,
        }
    } else if let Some(HookError::Repository(inner)) = find(error) {
        inner
    } else if let Some(HookError::Filter(inner)) = find(error) {
        inner
    } else if let Some(CodecError::Io(inner)) = find(error) {
        inner
    } else if let Some(inner) = find(error).and_then(io::Error::get_ref)
        // Any other has more to tell by its kind.
        && (inner.is::<StoreError>() || inner.is::<RepoError>())
    {
        inner
    } else {
        return error;
    };
    unwrapped(inner)
}

/// A source that is held in a box has the box's type.
fn find<E: Error + 'static>(error: &AnyError) -> Option<&E> {
    error.downcast_ref().or_else(|| error.downcast_ref::<Box<E>>().map(Box::as_ref))
}

fn way_out(error: &AnyError) -> Option<String> {
    (find(error).and_then(for_repository))
        .or_else(|| find(error).and_then(for_codec))
        .or_else(|| find(error).and_then(for_store))
        .or_else(|| find(error).and_then(for_filter))
        .or_else(|| find(error).and_then(for_export))
        .or_else(|| find(error).and_then(for_hooks))
        .or_else(|| for_mount(error))
}

#[cfg(all(target_os = "linux", feature = "mount"))]
fn for_mount(error: &AnyError) -> Option<String> {
    use coppice_mount::Error::*;
    use coppice_mount::PackError::{DamagedBlock, DamagedFile, NewerFormat, NoSuchSnapshot};
    Some(String::from(match find(error)? {
        NoFuse { .. } => {
            "install the package fuse3, and give a container the device /dev/fuse; git itself needs \
             no mount, and `git coppice install --server` serves clones without one"
        }
        NotEmpty(_) => "name an empty folder, or a new one",
        Pack(DamagedBlock { .. } | DamagedFile { .. }) => "`git coppice verify` can say more",
        Pack(NewerFormat { .. }) => UPGRADE,
        Pack(NoSuchSnapshot { .. }) => "`git coppice snapshots` lists them",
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
        RepoError::Locked(_) => "if no git is running here, one was killed: delete that file",
        RepoError::Temporary(_) => "set TMPDIR to a folder with room",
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

fn for_store(error: &StoreError) -> Option<String> {
    use StoreError::*;
    Some(String::from(match error {
        NewerFormat { .. } => UPGRADE,
        NotAnArchive(_) => "name the repository instead",
        WouldOverwrite(_) => "name another file, or remove it",
        WouldForget(..) => "add --append, or remove it",
        NoSuchSnapshot(..) => "`git coppice snapshots` lists them",
        AddressForFile(_) => "leave out the `#`, and use --name",
        NoParity(_) => return Some(recover("copy the pack back from a backup")),
        DamagedLender(_) => "run `git coppice repair` in that repository",
        BadSnapshotName(_) => "use up to 255 bytes, more than digits alone, and no `#`",
        NoAppend(_) | NoReplace(_) => {
            "run `git coppice repair` on it, move it away, and begin a new one"
        }
        LaterSnapshotsLost(last, _) => {
            return Some(format!(
                "add #{last} to its name for that one, or run `git coppice repair` on it"
            ));
        }
        Mendable(_) => "run `git coppice repair` on it",
        DraftInTheWay(..) => "if none is at work, remove it",
        SalvageInTheWay(_) => "move it away, or name another folder with --into",
        HasBorrowers(_) => "leave out --prune, or part each borrower from this repository first",
        AbsentBorrower { note, .. } => {
            return Some(format!(
                "leave out --prune, or if it is gone for good, delete {}",
                note.display()
            ));
        }
        KeptForBorrowers(_) => {
            "part each borrower from this repository, and run `git coppice unpack` here again"
        }
        LenderChanging(_) => "try again, after `git coppice repack` there if one was killed",
        Unconnected(_, cause) if matches!(**cause, Unsupported { .. }) => {
            "do that in the borrower, and repack here again"
        }
        DamagedIndex(_) | IncompleteHistory(_) => FSCK,
        Unverified(_) => "run `git fsck`",
        InUseAgain(_) | DraftGone(_) => "try again",
        MissingStore(_) => return Some(recover("put it back")),
        PartlyUnpacked(_) => return Some(format!("get the rest {REFETCH}, and unpack again")),
        NoCache(cause) if chain(&**cause).any(is_unwritable) => {
            "if this repository is read-only or its disk is full, use `git clone coppice::PATH`"
        }
        Unsupported { way_out, .. } => way_out,
        Busy => "try again when it has finished",
        StillRunning(_) => "run it again when that has ended, or raise coppice.wait",
        Held(_) => "try again, or raise coppice.wait",
        OlderThanStore(_) => "run `git coppice repack` again when that has ended",
        MaybeOlderThanStore(_) => {
            "if it reads this repository, restart it, or it will find objects missing"
        }
        OutlivesStore(_) => "that harms nothing, and `git coppice unpack` clears it",
        OutlivesPrune(_) => "restart it",
        StaleSettings => "run `git coppice unpack`",
        StrayPromisor(_) | SetAside | Unpromised(_) => "run `git coppice repack`",
        Disconnected(_) => "run `git coppice install --no-hooks`",
        NoHelper(_) | HelperFailed(_) => "put it on PATH, beside git-coppice",
        OldHelper => "replace it, on PATH or in the folder that `git --exec-path` names",
        NothingToMount => "run `git coppice repack` first",
        NoMountPoint => "set XDG_STATE_HOME to a folder of yours",
        HookInTheWay(_) => "add `git coppice check-push || exit` to it, and run this again",
        UncheckedPushes => "run `git coppice repack --check-pushes`",
        HookOverridden => "move its `include` to the top of your global configuration",
        Quarantined => "push again, with --no-thin",
        NoPush => {
            "`git coppice repack` fills the store and `git coppice archive` writes an archive; \
             name another remote"
        }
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
        ModelLeftBehind(id) => format!("run `git coppice model add {id}` and commit"),
        NoModel => "run `git coppice train`".into(),
        NothingToTrainOn => "run `git coppice track PATTERN` and `git add` first".into(),
        Lookalike => "give it the attribute `-filter`".into(),
        UnknownLanguage(_) => "correct or remove it".into(),
        BadPattern { reason: reason::TOO_LONG, .. } => "use a wildcard".into(),
        BadPattern { reason: reason::FOLDER, .. } => "end it with `/**`".into(),
        BadPattern { reason: reason::OUTSIDE, .. } => {
            "run `track` in a folder above the files".into()
        }
        NotTracked(_) => "`git coppice track` lists the patterns".into(),
        LinkedAttributes(_) => "replace it with a file".into(),
        UnseenPatch => format!(
            "if it is text, give `git apply` a file, or use `git -c {PIPED_KEY}=text apply`"
        ),
        BadPipedPatch(_) => "set it to `text` or `binary`, or unset it".into(),
        WouldOverride { way_out, .. } => {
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

fn for_export(refusal: &Refusal) -> Option<String> {
    Some(String::from(match refusal {
        Refusal::Shallow => "run `git fetch --unshallow`",
        Refusal::NotOneRef(_) => "`git for-each-ref` lists them",
        Refusal::Unfinished { .. } => "end that first",
        Refusal::Uncommitted(_) => "commit or stash them first",
        Refusal::FileInTheWay { .. } => "commit or move it",
        _ => return None,
    }))
}

fn for_hooks(error: &HookError) -> Option<String> {
    Some(String::from(match error {
        HookError::NoFolder(_) => "use `install --no-hooks`",
        HookError::Missing(_) => INSTALL,
        HookError::Versioned(..) => {
            "end each of those hooks with `git coppice hook NAME -- \"$@\"`, or go without them by \
             `git coppice install --no-hooks`; if a hook manager makes that folder, run it and \
             then `git coppice install`"
        }
        HookError::NoTemplate(_) => "run `git coppice install --no-hooks` in each such clone",
        HookError::Off(_) => "unset it, or run `git coppice install --no-hooks`",
        _ => return None,
    }))
}
