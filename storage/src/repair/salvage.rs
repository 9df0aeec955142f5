//! Puts all that can still be read into a plain repository, and works out what is lost.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use coppice_pack::Ref;
use coppice_pack::internal::{self, Graph, Kind, Sizes, alternates_path, object_folders};
use coppice_repo::{Git, ObjectFormat, ObjectId, ObjectKind, Repository, platform};
use foldhash::HashSet;

use crate::archive::contents::list_refs;
use crate::archive::read::{send_pack, whole_snapshots};
use crate::odb::{
    Effort, Entries, Inventory, PackFile, Quarantine, Scratch, describe, id_lines, links,
    local_only, parse_missing, pipe,
};
use crate::store::{self, Input, Store};
use crate::{Error, Progress, Result, Silent, disk};

/// How many bytes of entries are held at a time.
const BATCH: usize = 32 << 20;

/// What was saved from a file that its parity cannot mend.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Salvaged {
    /// The new bare repository. It needs no Coppice.
    pub path: PathBuf,
    /// How many objects that has.
    pub objects: usize,
    /// The damage.
    pub problems: Vec<Error>,
    /// How many objects are lost, at least. An archive holds no ids, so there a lost file takes along
    /// every tree and commit that leads to it.
    pub lost_objects: usize,
    /// Those whose ids are known.
    pub lost_ids: Vec<ObjectId>,
    /// The names of files in an archive that have lost a version, without their folders.
    pub lost_files: Vec<Vec<u8>>,
    /// The refs whose own object is lost.
    pub lost_refs: Vec<Vec<u8>>,
    /// The refs that were saved, but lead to something that is lost.
    pub incomplete_refs: Vec<Vec<u8>>,
    /// An archive's first so many snapshots can still be cloned from it.
    pub whole_snapshots: usize,
}

struct Salvage<'a> {
    repository: Repository,
    progress: &'a dyn Progress,
    report: Salvaged,
    /// What is known to have been there.
    expected: BTreeSet<ObjectId>,
}

pub(super) fn file(file: &Store, into: &Path, progress: &dyn Progress) -> Result<Salvaged> {
    let mut salvage = Salvage::begin(into, file.object_format(), progress)?;
    salvage.add(file)?;
    salvage.report.whole_snapshots = whole_snapshots(file);
    let blocks = Vec::from_iter(file.file().blocks_of(&[Kind::Snapshot]));
    let mut readable =
        blocks.iter().rev().filter_map(|&it| Some((it, file.file().roots(it).ok()?.refs)));
    let mut refs = readable.next().unwrap_or_default().1;
    for (block, earlier) in readable {
        let folder = format!("refs/snapshots/{}/", file.file().snapshot_number(block));
        refs.extend(earlier.into_iter().filter_map(|found| {
            let name = [folder.as_bytes(), found.name.strip_prefix(b"refs/")?].concat();
            Some(Ref::new(name, found.id, Vec::new()))
        }));
    }
    salvage.finish(&refs)
}

pub(super) fn repository(
    source: &Repository,
    stores: &[Store],
    into: &Path,
    progress: &dyn Progress,
) -> Result<Salvaged> {
    let mut salvage = Salvage::begin(into, source.object_format(), progress)?;
    let refs = list_refs(&Quarantine::outside(source)?);
    let refs = refs.map_err(|problem| salvage.report.problems.push(problem)).unwrap_or_default();
    stores.iter().try_for_each(|store| salvage.add(store))?;
    let (lists, saved) = (store::lists(stores), salvage.ids()?);
    let inventory = Inventory::take(source)?;
    let others = inventory.ids().filter(|id| !lists.contains(id) && !saved.contains(id));
    let pack_objects =
        local_only(source).git(["pack-objects", "--stdout", "-q", "--delta-base-offset"]);
    pipe(pack_objects, &id_lines(others), salvage.index_pack())?;
    let lenders = object_folders(source.objects_dir()).split_off(1);
    if !lenders.is_empty() {
        let lines = lenders.iter().flat_map(|it| [platform::bytes(it), b"\n"].concat());
        disk::write(&alternates_path(salvage.repository.objects_dir()), &Vec::from_iter(lines))?;
    }
    salvage.finish(&refs)
}

impl<'a> Salvage<'a> {
    fn begin(path: &Path, format: ObjectFormat, progress: &'a dyn Progress) -> Result<Self> {
        if path.exists() && !fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_none()) {
            return Err(Error::SalvageInTheWay(path.to_owned()));
        }
        let repository =
            Scratch::init(&std::path::absolute(path).map_err(Error::at(path))?, format)?;
        let report = Salvaged { path: path.to_owned(), ..Salvaged::default() };
        Ok(Salvage { repository, progress, report, expected: BTreeSet::new() })
    }

    /// The pack is kept, since `git gc` would drop whatever no ref leads to any more.
    fn index_pack(&self) -> Git {
        self.repository.git(["index-pack", "--stdin", "--keep=salvaged"])
    }

    fn ids(&self) -> Result<HashSet<ObjectId>> {
        Ok(Inventory::take(&self.repository)?.ids().collect())
    }

    fn add(&mut self, file: &Store) -> Result<()> {
        self.progress.phase("Saving what is left", file.object_count() as u64);
        let (mut pack, mut entries) = (PackFile::new()?, Entries::new(Effort::Best));
        let (mut last, mut seen) = (None::<(ObjectKind, usize, Vec<u8>)>, HashSet::default());
        let mut save = |id, kind, data: &[u8]| {
            let base = last.as_ref().filter(|it| it.0 == kind).map(|it| (it.1, &it.2[..]));
            last = Some((kind, entries.push(id, kind, data, base)?, data.to_vec()));
            if entries.bytes.len() >= BATCH {
                last = None;
                pack.append(std::mem::replace(&mut entries, Entries::new(Effort::Best)))?;
            }
            Ok::<_, Error>(())
        };
        let mut saved = Ok(());
        let losses = internal::salvage(file.blocks(), &mut |id, kind, data| {
            self.progress.advance(1);
            if saved.is_ok() && seen.insert(id) {
                saved = save(id, kind, data);
            }
        });
        saved?;
        pack.append(entries)?;
        if !pack.is_empty() {
            pack.send(file.object_format(), self.index_pack())?;
        }
        for parts in file.file().packs() {
            // Damage to a part is among the losses already.
            if parts.clone().all(|part| file.file().body(part).is_ok()) {
                let sent = send_pack(file, parts, self.index_pack());
                self.report.problems.extend(sent.err());
            }
        }
        self.expected.extend(file.promised().0);
        self.report.problems.extend(losses.problems.into_iter().map(Error::from));
        self.report.lost_files.extend(losses.file_names);
        if file.blocks().list_ids().len() <= 1 && !file.blocks().has_index() {
            self.report.lost_objects += losses.objects;
        }
        Ok(())
    }

    /// Sets those of `refs` whose objects were saved, and names what they lack.
    fn finish(mut self, refs: &[Ref]) -> Result<Salvaged> {
        let (repository, ids) = (&self.repository, self.ids()?);
        let objects = describe(repository, &Vec::from_iter(ids.iter().copied()))?;
        let quarantine = &Quarantine::outside(repository)?;
        let lent = crate::borrower::Lenders::of(repository)?;
        let input = Input { quarantine, earlier: None, progress: &Silent };
        let incomplete =
            Graph::survey(&input, &objects, &|id| lent.has(&id), Sizes::ARCHIVE)?.incomplete;

        let mut saved = BTreeMap::new();
        for (name, id) in refs.iter().filter_map(|found| Some((&found.name, found.id?))) {
            if !ids.contains(&id) && !lent.has(&id) {
                self.expected.insert(id);
                self.report.lost_refs.push(name.clone());
                continue;
            }
            self.report
                .incomplete_refs
                .extend(incomplete.binary_search(&id).is_ok().then(|| name.clone()));
            saved.insert(name.clone(), id);
        }
        if saved.is_empty() || !self.report.lost_refs.is_empty() {
            let mut ends = HashSet::from_iter(
                objects.iter().filter(|it| it.1.0 == ObjectKind::Commit).map(|it| *it.0),
            );
            let mut reader = quarantine.reader();
            for commit in ends.clone() {
                links(&reader.require(commit)?).iter().for_each(|parent| _ = ends.remove(parent));
            }
            saved.values().for_each(|id| _ = ends.remove(id));
            saved.extend(
                ends.into_iter().map(|id| (format!("refs/heads/salvaged-{id}").into_bytes(), id)),
            );
        }
        let head = refs.iter().find(|found| found.name == b"HEAD" && !found.target.is_empty());
        if let Some(head) = head {
            saved.remove(&head.name);
            repository
                .git(["symbolic-ref", "HEAD"])
                .arg(platform::os_string(&head.target))
                .run()?;
        }
        let update = |(name, id): (&Vec<u8>, _)| {
            [b"update ", &name[..], format!("\0{id}\0\0").as_bytes()].concat()
        };
        let updates = Vec::from_iter(saved.iter().flat_map(update));
        repository.git(["update-ref", "--no-deref", "-z", "--stdin"]).input(updates).run()?;

        // It fails on a missing commit, which is then named as a ref's loss.
        let walk = repository.git(["rev-list", "--objects", "--quiet", "--missing=print", "--all"]);
        self.expected.extend(parse_missing(&walk.output().unwrap_or_default()));
        let lost_ids = Vec::from_iter(
            self.expected.into_iter().filter(|id| !ids.contains(id) && !lent.has(id)),
        );
        let lost_objects = self.report.lost_objects.max(lost_ids.len());
        Ok(Salvaged { objects: ids.len(), lost_ids, lost_objects, ..self.report })
    }
}
