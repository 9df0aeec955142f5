//! Reads an archive's snapshots and objects.

use std::io;
use std::ops::Range;
use std::path::Path;

use coppice_pack::internal::{Kind, Roots, split_address};
use coppice_pack::{Ref, Version};
use coppice_repo::{Git, ObjectId, platform};
use foldhash::HashSet;

use super::closure;
use crate::error::ensure;
use crate::odb::{
    Effort, Inventory, Pack, PackFile, Scratch, empty_tree, feed, id_lines, parse_ids, shorten,
};
use crate::store::Store;
use crate::{Error, Progress, Result};

/// Git seeks no new delta within one pack, so later snapshots are dealt out among this many.
const PACKS: usize = 16;

/// Opens `FILE`, `FILE#NUMBER` or `FILE#NAME`, as it was when that snapshot was its last.
pub(crate) fn open(address: &Path) -> Result<Store> {
    let (path, wanted) = split_address(address);
    let archive =
        wanted.map_or_else(|| Store::open(&path, None), |it| Store::open_up_to(&path, &it))?;
    let Some(problem) = archive.missing_frames().into_iter().next() else { return Ok(archive) };
    Err(match whole_snapshots(&archive) {
        0 => problem,
        whole => Error::LaterSnapshotsLost(whole, problem.into()),
    })
}

/// How many snapshots come before any damage that the parity cannot mend.
pub(crate) fn whole_snapshots(archive: &Store) -> usize {
    let intact = archive.file().intact_blocks();
    let whole = archive.file().blocks_of(&[Kind::Snapshot]).filter(|&block| block < intact);
    if archive.version() == Version::V1 { 0 } else { whole.count() }
}

/// Those of its last snapshot.
pub(crate) fn read_refs(archive: &Store) -> Result<Vec<Ref>> {
    let refs = archive.refs()?;
    if archive.is_archive() {
        Ok(refs)
    } else {
        Err(Error::NotAnArchive(archive.path().to_owned()))
    }
}

/// Runs `index_pack` on one of the archive's git packs.
pub(crate) fn send_pack(archive: &Store, parts: Range<usize>, index_pack: Git) -> Result<()> {
    parts.clone().try_for_each(|part| archive.file().body(part).map(drop))?;
    archive.blocks().require_packs_within_budget()?;
    let send = |input: &mut dyn io::Write| {
        parts
            .into_iter()
            .try_for_each(|it| input.write_all(&archive.file().body(it).map_err(io::Error::other)?))
    };
    feed(index_pack, send).map(drop)
}

/// An archive's objects, in a repository of their own.
pub(crate) struct Expanded {
    pub scratch: Scratch,
    /// What kept any out.
    pub problems: Vec<Error>,
}

/// The objects of one snapshot.
pub(crate) struct Held {
    pub ids: HashSet<ObjectId>,
    /// Those that refs lead to, each with its path.
    named: Vec<u8>,
}

impl Expanded {
    pub fn new(archive: &Store, effort: Effort, progress: &dyn Progress) -> Result<Expanded> {
        let (file, scratch) = (archive.file(), Scratch::new(archive.object_format())?);
        let ends = Vec::from_iter(file.blocks_of(&[Kind::Snapshot]));
        let mut packs =
            (0..ends.len().clamp(1, PACKS)).map(|_| PackFile::new()).collect::<Result<Vec<_>>>()?;
        progress.phase("Decoding", archive.object_count() as u64);
        let (nothing, count) = (HashSet::default(), packs.len());
        let mut problems =
            archive.expand_with(None, effort, &nothing, progress, |block, entries| {
                packs[ends.partition_point(|&end| end < block) % count].append(entries)
            })?;
        for (number, pack) in packs.into_iter().enumerate().filter(|(_, pack)| !pack.is_empty()) {
            let path = scratch.repository.objects_dir().join(format!("pack/pack-{number}.pack"));
            pack.save(archive.object_format(), &Pack { path })?;
        }
        for parts in file.packs() {
            let index_pack = scratch.repository.git(["index-pack", "--stdin"]);
            problems.extend(send_pack(archive, parts, index_pack).err());
        }
        Ok(Expanded { scratch, problems })
    }

    pub fn held(&self, roots: &Roots) -> Result<Held> {
        let repository = &self.scratch.repository;
        let named = closure::list(repository, closure::tips(&roots.refs), &[])?;
        let (mut ids, loose_ends) = (closure::ids(&named), roots.loose_ends.clone());
        closure::spread(repository, &HashSet::default(), &mut ids, loose_ends)?;
        Ok(Held { ids, named })
    }

    /// Input for `git pack-objects`: the objects of the last snapshot, but for those that are `present`.
    /// Damage to others does not matter.
    pub fn list(&mut self, archive: &Store, present: &HashSet<ObjectId>) -> Result<Vec<u8>> {
        let file = archive.file();
        let last = file.blocks_of(&[Kind::Snapshot]).next_back();
        let last = last.ok_or_else(|| Error::NotAnArchive(archive.path().to_owned()))?;
        let count = file.snapshot_objects(last)?;
        let held = self.held(&file.roots(last)?).and_then(|held| {
            ensure(held.ids.len() >= count, "a snapshot lacks some of its objects").map(|()| held)
        });
        let Held { mut ids, named, .. } =
            held.map_err(|cause| self.problems.drain(..).next().unwrap_or(cause))?;
        ids.retain(|id| !present.contains(id));
        let lines = named.split_inclusive(|&byte| byte == b'\n');
        let lines = lines.filter(|line| parse_ids(line).next().is_some_and(|id| ids.remove(&id)));
        let mut list = Vec::from_iter(lines.flat_map(shorten));
        list.extend(id_lines(ids));
        Ok(list)
    }
}

/// Decodes the blocks from `first` on. Returns the ids that they gave, and the file's problems.
pub(super) fn objects_from(
    archive: &Store,
    first: usize,
    progress: &dyn Progress,
) -> Result<(HashSet<ObjectId>, Vec<Error>)> {
    let checked = archive.check_from(first, progress);
    let (mut ids, mut problems) = (checked.ids, checked.problems);
    let packs = Vec::from_iter(archive.file().packs().into_iter().filter(|it| it.start >= first));
    let is_readable =
        |problems: &[Error]| problems.iter().all(|it| matches!(it, Error::Mendable(_)));
    if is_readable(&problems) && !packs.is_empty() {
        let scratch = Scratch::new(archive.object_format())?;
        for parts in packs {
            let index_pack = scratch.repository.git(["index-pack", "--stdin"]);
            problems.extend(send_pack(archive, parts, index_pack).err());
        }
        ids.extend(Inventory::take(&scratch.repository)?.ids());
    }
    let empty = empty_tree(archive.object_format());
    let lacking = checked.links.into_iter().filter(|id| !ids.contains(id) && *id != empty).min();
    if let Some(id) = lacking.filter(|_| is_readable(&problems)) {
        let cause = format!("it lacks {id}, which another object names");
        problems.push(Error::Unreadable { path: archive.path().to_owned(), cause });
    }
    Ok((ids, problems))
}

/// Decodes all of an archive or store file. Returns the ids that it gave, and its problems.
pub(crate) fn check(
    archive: &Store,
    progress: &dyn Progress,
) -> Result<(HashSet<ObjectId>, Vec<Error>)> {
    let (ids, mut problems) = objects_from(archive, 0, progress)?;
    if problems.is_empty() && archive.blocks().root_list().is_none() {
        match read_refs(archive).and_then(|_| Ok(archive.file().all_roots()?)) {
            Ok(Roots { refs, loose_ends }) => {
                let is_broken =
                    |it: &&Ref| it.id.iter().chain(&it.peeled).any(|id| !ids.contains(id));
                let broken = refs.iter().filter(is_broken).map(|found| {
                    let name = platform::path(&found.name);
                    format!("{} points at an object that it lacks", name.display())
                });
                let lost = loose_ends.iter().filter(|id| !ids.contains(id));
                let causes = broken.chain(lost.map(|id| format!("it lacks {id}")));
                problems.extend(
                    causes
                        .map(|cause| Error::Unreadable { path: archive.path().to_owned(), cause }),
                );
            }
            Err(problem) => problems.push(problem),
        }
    }
    Ok((ids, problems))
}
