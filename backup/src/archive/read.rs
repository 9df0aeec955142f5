//! Reads an archive's snapshots and objects.

use std::path::Path;

use coppice_pack::internal::{Effort, Kind, Roots, empty_tree, split_address};
use coppice_pack::{Ref, Version};
use coppice_repo::{LazyFetch, ObjectId};
use coppice_storage::Error as StorageError;
use coppice_storage::odb::{Inventory, Pack, PackWriter, Scratch, id_lines, parse_ids, shorten};
use coppice_storage::store::{Checked, Store};
use coppice_storage::{Progress, ensure};
use foldhash::HashSet;

use super::closure;
use crate::{Error, Result};

/// Git seeks no new delta within one pack, so later snapshots are dealt out among this many.
const PACKS: usize = 16;

/// Opens `FILE`, `FILE#NUMBER` or `FILE#NAME`, as it was when that snapshot was its last.
pub(crate) fn open(address: &Path) -> Result<Store> {
    let (path, wanted) = split_address(address);
    let archive =
        wanted.map_or_else(|| Store::open(&path, None), |it| Store::open_up_to(&path, &it))?;
    let Some(problem) = archive.missing_frames().into_iter().next() else { return Ok(archive) };
    Err(match whole_snapshots(&archive) {
        0 => problem.into(),
        whole => Error::LaterSnapshotsLost(whole, Box::new(problem.into())),
    })
}

/// How many snapshots come before any damage that the parity cannot mend.
pub(crate) fn whole_snapshots(archive: &Store) -> usize {
    let intact = archive.file().intact_blocks();
    let whole = archive.file().blocks_of(&[Kind::Snapshot]).filter(|&block| block < intact);
    if archive.version() == Version::V1 { 0 } else { whole.count() }
}

/// The refs of an archive's last snapshot.
pub(crate) fn read_refs(archive: &Store) -> Result<Vec<Ref>> {
    let refs = archive.refs()?;
    if archive.is_archive() {
        Ok(refs)
    } else {
        Err(Error::NotAnArchive(archive.path().to_owned()))
    }
}

/// An archive's objects, in a repository of their own.
pub(crate) struct Expanded {
    pub scratch: Scratch,
    /// What kept any out.
    pub problems: Vec<StorageError>,
}

/// The objects of one snapshot.
pub(crate) struct Held {
    pub ids: HashSet<ObjectId>,
    /// Those that refs lead to, each with its path.
    named: Vec<u8>,
}

impl Held {
    /// Input for `git pack-objects`, without the objects that are `present`.
    pub fn list(self, present: &HashSet<ObjectId>) -> Vec<u8> {
        let Held { mut ids, named } = self;
        ids.retain(|id| !present.contains(id));
        let lines = named.split_inclusive(|&byte| byte == b'\n');
        let lines = lines.filter(|line| parse_ids(line).next().is_some_and(|id| ids.remove(&id)));
        let mut list = Vec::from_iter(lines.flat_map(shorten));
        list.extend(id_lines(ids));
        list
    }
}

impl Expanded {
    pub fn new(archive: &Store, effort: Effort, progress: &dyn Progress) -> Result<Expanded> {
        Expanded::noting(archive, effort, progress, &mut |_, _| {})
    }

    /// `note` hears of each object, with its block.
    pub fn noting(
        archive: &Store,
        effort: Effort,
        progress: &dyn Progress,
        note: &mut dyn FnMut(usize, ObjectId),
    ) -> Result<Expanded> {
        let (file, scratch) = (archive.file(), Scratch::new(archive.object_format())?);
        let ends = Vec::from_iter(file.blocks_of(&[Kind::Snapshot, Kind::Cut]));
        let mut packs = (0..ends.len().clamp(1, PACKS))
            .map(|_| PackWriter::new())
            .collect::<Result<Vec<_>, _>>()?;
        progress.phase("Decoding", archive.object_count() as u64);
        let (nothing, count) = (HashSet::default(), packs.len());
        let mut problems =
            archive.expand_with(None, effort, &nothing, progress, |block, entries| {
                entries.index.iter().for_each(|it| note(block, it.id));
                packs[ends.partition_point(|&end| end < block) % count].append(entries)
            })?;
        for (number, pack) in packs.into_iter().enumerate().filter(|(_, pack)| !pack.is_empty()) {
            let path = scratch.repository.objects_dir().join(format!("pack/pack-{number}.pack"));
            pack.save(archive.object_format(), &Pack { path })?;
        }
        for parts in file.packs() {
            let (block, git) = (parts.start, &scratch.repository);
            let pack =
                Pack { path: git.objects_dir().join(format!("pack/pack-large-{block}.pack")) };
            match archive.send_pack(parts, git.git(["index-pack", "--stdin"]).arg(&pack.path)) {
                Ok(()) => pack.ids(git.object_format())?.into_iter().for_each(|id| note(block, id)),
                Err(problem) => problems.push(problem),
            }
        }
        Ok(Expanded { scratch, problems })
    }

    /// Fails if any object could not be read.
    pub fn whole(mut self) -> Result<Expanded> {
        self.problems.drain(..).next().map_or(Ok(()), Err)?;
        Ok(self)
    }

    /// Like [`Self::held`], for the roots of a shallow or partial clone. Git's own walk would fail.
    pub fn held_with_gaps(&self, roots: &Roots) -> Result<Held> {
        let (mut ids, from) =
            (HashSet::default(), closure::tips(&roots.refs).chain(roots.dangling.iter().copied()));
        closure::spread(
            &self.scratch.repository,
            LazyFetch::Allow,
            &HashSet::default(),
            &mut ids,
            from.collect(),
        )?;
        Ok(Held { ids, named: Vec::new() })
    }

    pub fn held(&self, roots: &Roots) -> Result<Held> {
        let repository = &self.scratch.repository;
        let named = closure::list(repository, closure::tips(&roots.refs), &[])?;
        let (mut ids, dangling) = (closure::ids(&named), roots.dangling.clone());
        closure::spread(repository, LazyFetch::Allow, &HashSet::default(), &mut ids, dangling)?;
        Ok(Held { ids, named })
    }

    /// What the refs of the last snapshot lead to, and with `unreachable` its other objects. Damage to
    /// other snapshots does not matter.
    pub fn last_snapshot(&mut self, archive: &Store, unreachable: bool) -> Result<Held> {
        let file = archive.file();
        let last = file.blocks_of(&[Kind::Snapshot]).next_back();
        let last = last.ok_or_else(|| Error::NotAnArchive(archive.path().to_owned()))?;
        let (mut roots, count) = (file.roots(last)?, file.snapshot_objects(last)?);
        if !unreachable {
            roots.dangling.clear();
        } else if archive.version() == Version::V1 {
            // It does not say which they are.
            self.problems.drain(..).next().map_or(Ok(()), Err)?;
            roots.dangling.extend(Inventory::take(&self.scratch.repository)?.ids());
        }
        let held = self.held(&roots).and_then(|held| {
            ensure(
                !unreachable || held.ids.len() >= count,
                "a snapshot lacks some of its objects",
            )?;
            Ok(held)
        });
        held.map_err(|cause| self.problems.drain(..).next().map_or(cause, Error::from))
    }
}

/// The ids that the blocks from `first` on give, and the file's problems. `checked` is of all but its git packs.
pub(crate) fn objects_from(
    archive: &Store,
    first: usize,
    checked: Checked,
) -> Result<(HashSet<ObjectId>, Vec<Error>)> {
    let (mut ids, mut problems) = (checked.ids, checked.problems);
    let packs = Vec::from_iter(archive.file().packs().into_iter().filter(|it| it.start >= first));
    let is_readable = |problems: &[StorageError]| {
        problems.iter().all(|it| matches!(it, StorageError::Mendable(_)))
    };
    if is_readable(&problems) && !packs.is_empty() {
        let scratch = Scratch::new(archive.object_format())?;
        for parts in packs {
            let index_pack = scratch.repository.git(["index-pack", "--stdin"]);
            problems.extend(archive.send_pack(parts, index_pack).err());
        }
        ids.extend(Inventory::take(&scratch.repository)?.ids());
    }
    let empty = empty_tree(archive.object_format());
    let lacking = checked.links.into_iter().filter(|id| !ids.contains(id) && *id != empty).min();
    let lacking = lacking.filter(|_| is_readable(&problems));
    let lacking = lacking.map(|id| Error::Lacks(archive.path().to_owned(), id));
    Ok((ids, problems.into_iter().map(Error::from).chain(lacking).collect()))
}
