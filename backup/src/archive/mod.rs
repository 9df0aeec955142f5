//! Repositories in one file, as snapshots: objects, the refs and HEAD.

mod closure;
mod compact;
mod contents;
mod kinship;
mod known;
pub(crate) mod read;
mod write;

use std::fs::File;
use std::path::Path;
use std::time::SystemTime;

use coppice_pack::Error::{Io, NewerFormat};
use coppice_pack::internal::{
    DATE_LIMIT, Kind, NewSnapshot, is_coppice_file, is_snapshot_name, split_address,
};
use coppice_pack::{Parity, Snapshot, Version};
use coppice_repo::{Audience, Repository, platform};
use coppice_storage::Error as StorageError;
use coppice_storage::Progress;
use coppice_storage::fs::{Draft, disk};
use coppice_storage::odb::bytes_in;
use coppice_storage::state::requirements::require_whole_history;
use coppice_storage::store::Store;

use crate::{Error, Result};
use contents::Contents;
use known::Known;
use write::Addition;

pub use compact::{Compacted, compact};

/// How to [`archive`].
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Adds a snapshot to the file, if there is one, instead of replacing it.
    pub append: bool,
    /// Also holds the objects that no ref leads to. A snapshot that is appended always does.
    pub unreachable: bool,
    /// Goes on even if the file is another repository's.
    pub force: bool,
    /// Tells this repository's snapshots from those of its forks.
    pub name: Option<String>,
    /// By default, what the file that is appended to has, or else [`Parity::default`].
    pub parity: Option<Parity>,
    /// Adds no snapshot if the last of this name has the same refs and objects.
    pub skip_unchanged: bool,
}

/// What [`archive`] wrote.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// Those of the snapshot.
    pub objects: usize,
    /// With HEAD.
    pub refs: usize,
    /// The bytes under `objects/`.
    pub before: u64,
    /// The bytes of the archive.
    pub after: u64,
    /// The snapshot's number.
    pub snapshot: usize,
    /// The objects that the file lacked.
    pub added: usize,
    /// The bytes of the file that was appended to, or 0.
    pub earlier_bytes: u64,
    /// Whether that was in an older format, and has been coded afresh.
    pub is_migrated: bool,
    /// Whether it had damage that its parity covered. The new file has none.
    pub was_mended: bool,
    /// The file was left as it is, for [`Options::skip_unchanged`].
    pub is_skipped: bool,
    /// How many pointers of Git LFS the file holds. It does not hold what they point at.
    pub lfs_pointers: usize,
}

/// Writes an archive, reads all of it back, and only then gives it its name.
///
/// The file is never changed in place: a copy with the new snapshot takes its name in the end. Another
/// writer of the same file is waited for.
pub fn archive(
    repository: &Repository,
    path: &Path,
    options: &Options,
    progress: &dyn Progress,
) -> Result<Outcome> {
    require_whole_history(repository)?;
    options.name.as_deref().map_or(Ok(()), require_snapshot_name)?;
    if options.append && split_address(path).1.is_some() {
        return Err(Error::AddressForFile(path.to_owned()));
    }
    if names_a_dir(path) {
        return Err(Error::IsADirectory(path.to_owned()));
    }
    let draft = Draft::begin(path, progress)?;
    let (old, replaced) = match open_old(path, options.append)? {
        old if options.append => (old, None),
        replaced => (None, replaced),
    };
    if old.as_ref().is_some_and(|old| old.object_format() != repository.object_format()) {
        return Err(StorageError::WrongObjectFormat(path.to_owned()).into());
    }
    let earlier_bytes = old.as_ref().map_or(0, |old| old.file().metadata.len());
    let outdated = old.as_ref().filter(|old| old.version() < Version::LATEST);
    let migrated = outdated.map(|old| compact::migrate(old, progress)).transpose()?;
    let is_migrated = migrated.is_some();
    let old = migrated.as_ref().map(|copy| Store::open(copy.path(), None)).transpose()?.or(old);

    let with_unreachable = options.append || options.unreachable;
    let contents = Contents::gather(repository, with_unreachable, old.is_some(), progress)?;
    if !options.force {
        replaced
            .iter()
            .try_for_each(|it| kinship::require_same_history(it, path, &contents, false))?;
        let mut unnamed = old.iter().filter(|_| options.name.is_none());
        unnamed.try_for_each(|it| kinship::require_same_history(it, path, &contents, true))?;
    }
    drop(replaced);
    contents.roots.require_within_limits()?;
    let snapshot = NewSnapshot {
        name: options.name.clone().unwrap_or_default(),
        // Without one, the same repository always gives the same bytes.
        date: if options.append { now() } else { 0 },
        roots: contents.roots.clone(),
        objects: contents.ids.len(),
        is_closed: contents.is_closed,
    };
    let mut outcome = Outcome {
        objects: contents.ids.len(),
        refs: contents.roots.refs.len(),
        before: bytes_in(repository.objects_dir()),
        after: earlier_bytes,
        snapshot: 1,
        added: 0,
        earlier_bytes,
        is_migrated,
        was_mended: false,
        is_skipped: false,
        lfs_pointers: 0,
    };
    let parity = options.parity.or_else(|| old.as_ref()?.file().parity()).unwrap_or_default();
    if let Some(old) = &old {
        let is_as_wanted = !is_migrated && !old.is_mended() && old.file().parity() == Some(parity);
        if options.skip_unchanged
            && is_as_wanted
            && let Some(snapshot) = same_as_last(old, &snapshot)?
        {
            let lfs_pointers = write::lfs_pointers(old)?;
            Audience::of_repository(repository, path).narrow(path).map_err(Error::at(path))?;
            return Ok(Outcome { snapshot, is_skipped: true, lfs_pointers, ..outcome });
        }
        outcome.snapshot += old.file().blocks_of(&[Kind::Snapshot]).count();
    }

    let known = old.as_ref().map(|old| Known::find(old, &contents, progress)).transpose()?;
    let known = known.unwrap_or_default();
    let new = Vec::from_iter(contents.ids.iter().filter(|id| !known.ids.contains(id)).copied());
    contents.provide(&new)?;
    let addition = Addition {
        quarantine: &contents.quarantine,
        ids: &new,
        earlier: old.as_ref().map(|old| (old, contents.seed_source(&known.ids))),
        snapshots: &[snapshot],
        parity,
    };
    let written = draft.fill(|output| addition.write(output, progress))?;
    drop(addition);
    let was_mended = old.is_some_and(|old| old.is_mended());
    draft.commit(Audience::of_repository(repository, path), progress)?;
    known.remember(&written, &new);
    let (after, lfs_pointers) = (written.file().metadata.len(), write::lfs_pointers(&written)?);
    Ok(Outcome { after, added: new.len(), was_mended, lfs_pointers, ..outcome })
}

/// The number of the last snapshot with the name of `new`, if it holds the same.
fn same_as_last(archive: &Store, new: &NewSnapshot) -> Result<Option<usize>> {
    let file = archive.file();
    let Some(last) = file.last_named(&new.name)? else { return Ok(None) };
    let is_same = file.snapshot_objects(last)? == new.objects && file.roots(last)? == new.roots;
    Ok(is_same.then(|| file.snapshot_number(last)))
}

/// Fails unless `name` can follow the `#` of an address.
pub fn require_snapshot_name(name: &str) -> Result<()> {
    if is_snapshot_name(name) { Ok(()) } else { Err(Error::BadSnapshotName(name.into())) }
}

/// The snapshots of an archive, oldest first, and the damage that hides any others.
pub fn snapshots(path: &Path) -> Result<(Vec<Snapshot>, Vec<Error>)> {
    let archive = Store::open(path, None)?;
    let (mut snapshots, mut problems) =
        (Vec::new(), Vec::from_iter(archive.missing_frames().into_iter().map(Error::from)));
    if problems.is_empty() && !archive.is_archive() {
        return Err(Error::NotAnArchive(path.to_owned()));
    }
    for snapshot in archive.file().snapshots() {
        snapshot.map_or_else(|problem| problems.push(problem.into()), |it| snapshots.push(it));
    }
    Ok((snapshots, problems))
}

/// Whether `path` is a directory, or is spelled as only a directory can be.
fn names_a_dir(path: &Path) -> bool {
    let name = path.file_name().map(platform::bytes);
    path.is_dir() || name.is_none_or(|name| !platform::bytes(path).ends_with(name))
}

/// The archive to append to or to replace, if any. Fails if there is a file that must stay as it is.
fn open_old(path: &Path, appends: bool) -> Result<Option<Store>> {
    let found = match path.metadata() {
        Err(cause) if disk::means_absent(&cause) => return Ok(None),
        found => found.map_err(Error::at(path))?,
    };
    if found.is_file() && found.len() == 0 {
        return Ok(None);
    }
    // Opening any other file would search all of it for parity.
    let is_named = path.extension().is_some_and(|it| it == "coppice");
    let is_ours = found.is_file()
        && (is_named || File::open(path).and_then(is_coppice_file).map_err(Error::at(path))?);
    let opened = is_ours.then(|| Store::open(path, None));
    let is_damaged = |old: &Store| appends && !old.missing_frames().is_empty();
    match opened {
        Some(Ok(old)) if appends && old.is_archive() || is_damaged(&old) => {
            old.file().require_intact().map_err(|it| Error::NoAppend(Box::new(it.into())))?;
            Ok(Some(old))
        }
        Some(Ok(old)) if old.is_archive() => {
            let last = old.file().blocks_of(&[Kind::Snapshot]).next_back();
            match last.map_or(0, |block| old.file().snapshot_number(block)) {
                // The frames that are gone may have been those of later snapshots.
                0 | 1 => match old.file().require_all_frames() {
                    Ok(()) => Ok(Some(old)),
                    Err(damage) => Err(Error::NoReplace(Box::new(damage.into()))),
                },
                count => Err(Error::WouldForget(path.to_owned(), count)),
            }
        }
        Some(Err(cause @ StorageError::Pack(NewerFormat { .. } | Io { .. }))) if appends => {
            Err(cause.into())
        }
        _ => Err(Error::WouldOverwrite(path.to_owned())),
    }
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |age| age.as_secs().min(DATE_LIMIT))
}

#[cfg(unix)]
#[test]
fn a_file_that_cannot_be_looked_at_is_not_taken_for_none() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("file");
    assert!(matches!(open_old(&path, true), Ok(None)));
    std::os::unix::fs::symlink("file", &path).unwrap();
    assert!(open_old(&path, true).is_err());
}
