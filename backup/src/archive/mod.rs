//! Repositories in one file, as snapshots: objects, the refs and HEAD.

pub(crate) mod closure;
mod compact;
pub(crate) mod contents;
mod kinship;
pub(crate) mod known;
mod large;
pub(crate) mod lfs;
pub(crate) mod push;
pub(crate) mod read;
pub(crate) mod write;

use std::fs::File;
use std::path::Path;

use coppice_pack::Error::{Io, NewerFormat};
use coppice_pack::internal::backup::is_pointer;
use coppice_pack::internal::{Kind, NewSnapshot, is_coppice_file, is_snapshot_name, split_address};
use coppice_pack::{Parity, Snapshot, Version};
use coppice_repo::{Audience, Repository, Temporary, platform};
use coppice_storage::Error as StorageError;
use coppice_storage::Progress;
use coppice_storage::fs::{Draft, disk};
use coppice_storage::odb::bytes_in;
use coppice_storage::state::requirements::require_whole_history;
use coppice_storage::store::Store;

use crate::{Error, Result, now};
use contents::{Contents, Scope};
use known::Known;
use write::Addition;

pub(crate) use compact::migrate;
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
    /// The files of Git LFS that it holds, and those that the repository lacks.
    pub lfs_files: usize,
    pub lfs_lacking: usize,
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
    let earlier_bytes = old.as_ref().map_or(0, |old| old.file().metadata.len());
    let is_migrated = old.as_ref().is_some_and(|old| old.version() == Version::V1);
    let (old, _copy) = old.map(|old| ready_for(repository, old, progress)).transpose()?.unzip();

    let scope = if options.append || options.unreachable { Scope::All } else { Scope::Refs };
    let mut contents = Contents::gather(repository, scope, old.is_some(), progress)?;
    if !options.force {
        replaced
            .iter()
            .try_for_each(|it| kinship::require_same_history(it, path, &contents, false))?;
        let mut unnamed = old.iter().filter(|_| options.name.is_none());
        unnamed.try_for_each(|it| kinship::require_same_history(it, path, &contents, true))?;
    }
    drop(replaced);
    let (lfs_files, lfs_lacking) = contents.lfs_files(contents.ids.iter().copied())?;
    contents.add_lfs(&lfs_files)?;
    let snapshot = NewSnapshot {
        number: old.as_ref().map_or(0, last_number) + 1,
        name: options.name.clone().unwrap_or_default(),
        // Without one, the same repository always gives the same bytes.
        date: if options.append { now() } else { 0 },
        roots: contents.roots.clone(),
        objects: contents.ids.len(),
        is_closed: contents.is_closed,
    };
    let known = old
        .as_ref()
        .map(|old| Known::find(old, &contents, progress))
        .transpose()?
        .unwrap_or_default();
    let (audience, was_mended) = (
        Audience::of_repository(repository, path),
        old.as_ref().is_some_and(|old| old.is_mended()),
    );
    let (after, added) = Append { draft, old, known, audience, parity: options.parity }
        .finish(&contents, &snapshot, progress)?;
    Ok(Outcome {
        objects: contents.ids.len(),
        refs: contents.roots.refs.len(),
        before: bytes_in(repository.objects_dir()),
        after,
        snapshot: snapshot.number,
        added,
        earlier_bytes,
        is_migrated,
        was_mended,
        lfs_files: lfs_files.len(),
        lfs_lacking,
    })
}

/// `old` in a format that can be added to, with any temporary file that it is in.
fn ready_for(
    repository: &Repository,
    old: Store,
    progress: &dyn Progress,
) -> Result<(Store, Option<Temporary>)> {
    if old.object_format() != repository.object_format() {
        return Err(StorageError::WrongObjectFormat(old.path().to_owned()).into());
    }
    if old.version() == Version::V1 {
        migrate(&old, progress).map(|(new, file)| (new, Some(file)))
    } else {
        Ok((old, None))
    }
}

/// The next version of an archive.
struct Append {
    draft: Draft,
    old: Option<Store>,
    known: Known,
    audience: Audience,
    parity: Option<Parity>,
}

impl Append {
    /// Returns the size of the new file, and how many objects it has gained.
    fn finish(
        self,
        contents: &Contents,
        snapshot: &NewSnapshot,
        progress: &dyn Progress,
    ) -> Result<(u64, usize)> {
        let Append { draft, old, known, audience, parity } = self;
        snapshot.roots.require_within_limits()?;
        let new = Vec::from_iter(contents.ids.difference(&known.ids).copied());
        contents.provide(&new)?;
        let addition = Addition {
            quarantine: &contents.quarantine,
            ids: &new,
            earlier: old.as_ref().map(|old| (old, contents.seed_source(&known.ids))),
            snapshots: std::slice::from_ref(snapshot),
            parity: parity.or_else(|| old.as_ref()?.file().parity()).unwrap_or_default(),
        };
        let written = draft.fill(|output| addition.write(output, progress))?;
        drop(addition);
        drop(old);
        draft.commit(audience, progress)?;
        known.remember(&written, &new);
        Ok((written.file().metadata.len(), new.len()))
    }
}

fn last_number(archive: &Store) -> usize {
    let last = archive.file().blocks_of(&[Kind::Snapshot]).next_back();
    last.map_or(0, |block| archive.file().snapshot_number(block))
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
    if is_pointer(path) {
        return Err(Error::IsPointer(path.to_owned()));
    }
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
            match old.file().blocks_of(&[Kind::Snapshot]).count() {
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

#[cfg(unix)]
#[test]
fn a_file_that_cannot_be_looked_at_is_not_taken_for_none() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("file");
    assert!(matches!(open_old(&path, true), Ok(None)));
    std::os::unix::fs::symlink("file", &path).unwrap();
    assert!(open_old(&path, true).is_err());
}
