//! Puts all that can still be read into a plain repository, and works out what is lost.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use coppice_pack::Ref;
use coppice_pack::internal::{self, Effort, Entries, Graph, Sizes};
use coppice_repo::alternates::object_dirs;
use coppice_repo::file::{read_if_present, write_atomically};
use coppice_repo::temporary::DIR_PREFIX;
use coppice_repo::{
    Audience, Git, ObjectFormat, ObjectId, ObjectKind, Repository, Temporary, dir_of, links,
    platform,
};
use foldhash::HashSet;

use crate::fs::disk;
use crate::odb::{
    Canary, Inventory, Pack, PackWriter, Quarantine, Role, Scratch, describe, feed, id_lines,
    local_only, parse_ids, parse_missing, pipe,
};
use crate::store::{self, Input, Store, Stores, list_refs};
use crate::{Error, Progress, Result, Silent};

/// How many bytes of entries are held at a time.
const BATCH: usize = 32 << 20;

/// What was saved from a file that its parity cannot mend.
#[derive(Debug, Default)]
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
    /// The names of files in an archive that have lost a version, without their directories.
    pub lost_files: Vec<Vec<u8>>,
    /// The refs whose own object is lost.
    pub lost_refs: Vec<Vec<u8>>,
    /// The refs that were saved, but lead to something that is lost.
    pub incomplete_refs: Vec<Vec<u8>>,
    /// An archive's first so many snapshots can still be cloned from it.
    pub whole_snapshots: usize,
}

/// A plain repository that is being filled with what damaged files still give.
pub struct Salvage<'a> {
    /// Its directory, which is private and goes again unless it is finished.
    dir: Temporary,
    audience: Audience,
    repository: Repository,
    progress: &'a dyn Progress,
    report: Salvaged,
    /// What is known to have been there.
    expected: BTreeSet<ObjectId>,
    /// The commits whose parents were never there.
    shallow: Vec<ObjectId>,
}

pub(super) fn repository(
    source: &Repository,
    stores: &[Store],
    into: &Path,
    progress: &dyn Progress,
) -> Result<Salvaged> {
    let mut salvage = Salvage::begin(
        into,
        source.object_format(),
        Audience::of_repository(source, into),
        progress,
    )?;
    let refs = list_refs(&Quarantine::outside(source)?);
    let refs = refs.map_err(|problem| salvage.report.problems.push(problem)).unwrap_or_default();
    // What it borrows is copied too, since plain git cannot read a lender's store.
    let (dirs, mut stores) = (object_dirs(source.objects_dir()), stores.to_vec());
    let lent = Stores::in_dirs(source, &dirs[1..])?;
    salvage.report.problems.extend(lent.failures);
    stores.extend(lent.open);
    stores.iter().try_for_each(|store| salvage.add(store))?;
    salvage.add_files(source, &dirs, &store::lists(&stores))?;
    if let Some(lines) = read_if_present(&source.common_dir().join("shallow"))? {
        disk::write(&salvage.repository.common_dir().join("shallow"), &lines)?;
        salvage.shallow.extend(parse_ids(&lines));
    }
    salvage.finish(&refs)
}

fn pack_objects(source: &Repository) -> Git {
    local_only(source).git(["pack-objects", "--stdout", "-q", "--delta-base-offset"])
}

/// Has git read `ids`, as it would to pack them.
fn try_to_pack(source: &Repository, ids: &[ObjectId]) -> Result<()> {
    let mut git = pack_objects(source).args(["--window=0", "--compression=0"]).spawn()?;
    git.exchange(|input, _| input.write_all(&id_lines(ids.iter().copied())))?;
    Ok(git.finish_into(&mut io::sink())?)
}

/// Those of `ids` that git can pack. It gives up at the first that it cannot, so they are halved.
fn readable(source: &Repository, ids: &[ObjectId], problems: &mut Vec<Error>) -> Vec<ObjectId> {
    match try_to_pack(source, ids) {
        Ok(()) => ids.to_vec(),
        Err(problem) if ids.len() <= 1 => {
            problems.push(problem);
            Vec::new()
        }
        Err(_) => {
            let halves = ids.chunks(ids.len().div_ceil(2));
            halves.flat_map(|half| readable(source, half, problems)).collect()
        }
    }
}

impl<'a> Salvage<'a> {
    pub fn begin(
        path: &Path,
        format: ObjectFormat,
        audience: Audience,
        progress: &'a dyn Progress,
    ) -> Result<Self> {
        if disk::may_exist(path)
            && !fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_none())
        {
            return Err(Error::SalvageInTheWay(path.to_owned()));
        }
        fs::create_dir_all(dir_of(path)).map_err(Error::at(path))?;
        // An empty one cannot be made anew if it is a mount point, a link, or the current directory.
        let dir = match disk::may_exist(path) {
            true => Temporary::dir_in(path, DIR_PREFIX),
            false => Temporary::dir_at(path),
        };
        let dir = dir.map_err(Error::at(path))?;
        let repository = Scratch::init(dir.path(), format)?;
        let report = Salvaged { path: path.to_owned(), ..Salvaged::default() };
        let (expected, shallow) = Default::default();
        Ok(Salvage { dir, audience, repository, progress, report, expected, shallow })
    }

    /// The pack is kept, since `git gc` would drop whatever no ref leads to any more.
    fn index_pack(&self) -> Git {
        self.repository.git(["index-pack", "--stdin", "--keep=salvaged"])
    }

    fn ids(&self) -> Result<HashSet<ObjectId>> {
        Ok(Inventory::take(&self.repository)?.ids().collect())
    }

    /// Adds what can be read of a store or archive.
    pub fn add(&mut self, file: &Store) -> Result<()> {
        self.progress.phase("Saving what is left", file.object_count() as u64);
        let (mut pack, mut entries) = (PackWriter::new()?, Entries::new(Effort::Best));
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
        file.require_within_budget()?;
        pack.append(entries)?;
        if !pack.is_empty() {
            pack.send(file.object_format(), self.index_pack())?;
        }
        for parts in file.file().packs() {
            // Damage to a part is among the losses already.
            if parts.clone().all(|part| file.file().body(part).is_ok()) {
                let sent = file.send_pack(parts, self.index_pack());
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

    /// Adds what git's own files in these object `dirs` of `source` hold, but for `lists`.
    fn add_files(
        &mut self,
        source: &Repository,
        dirs: &[PathBuf],
        lists: &HashSet<ObjectId>,
    ) -> Result<()> {
        let (format, mut ids) = (source.object_format(), Vec::new());
        for dir in dirs {
            let canary = Canary::read(dir).map(|it| it.id);
            ids.extend(
                Inventory::list_loose(dir, format)?
                    .into_iter()
                    .map(|(_, id)| id)
                    .filter(|&id| Some(id) != canary),
            );
            for pack in Pack::list(dir)?.iter().filter(|it| it.role() != Some(Role::OldLists)) {
                match pack.ids_unless_gone(format) {
                    Ok(listed) => ids.extend(listed.into_iter().flatten()),
                    // A pack can be read without its index.
                    Err(problem) => {
                        let send = |input: &mut dyn Write| {
                            io::copy(&mut File::open(&pack.path)?, input).map(drop)
                        };
                        let sent = feed(self.index_pack(), send);
                        self.report.problems.extend([problem].into_iter().chain(sent.err()));
                    }
                }
            }
        }
        let mut seen = self.ids()?;
        ids.retain(|id| !lists.contains(id) && seen.insert(*id));
        // If even this fails, no object is to blame.
        try_to_pack(source, &[])?;
        let whole = readable(source, &ids, &mut self.report.problems);
        self.expected.extend(ids);
        pipe(pack_objects(source), &id_lines(whole), self.index_pack()).map(drop)
    }

    /// Sets those of `refs` whose objects were saved, and names what they lack.
    pub fn finish(mut self, refs: &[Ref]) -> Result<Salvaged> {
        let (repository, ids) = (&self.repository, self.ids()?);
        let objects = describe(repository, &Vec::from_iter(ids.iter().copied()))?;
        let quarantine = &Quarantine::outside(repository)?;
        let (mut reader, mut cut_off) = (quarantine.reader(), HashSet::default());
        for &commit in self.shallow.iter().filter(|id| ids.contains(id)) {
            let parents = links(&reader.require(commit)?).into_iter().skip(1);
            cut_off.extend(parents.filter(|id| !ids.contains(id)));
        }
        let input = Input { quarantine, earlier: None, progress: &Silent };
        let incomplete =
            Graph::survey(&input, &objects, &|id| cut_off.contains(&id), Sizes::ARCHIVE)?
                .incomplete;

        let mut saved = BTreeMap::new();
        for (name, id) in refs.iter().filter_map(|found| Some((&found.name, found.id?))) {
            if !ids.contains(&id) {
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
        set_refs(repository, saved)?;

        // It fails on a missing commit, which is then named as a ref's loss.
        let walk = repository.git(["rev-list", "--objects", "--quiet", "--missing=print", "--all"]);
        self.expected.extend(parse_missing(&walk.output().unwrap_or_default()));
        let lost_ids = Vec::from_iter(self.expected.into_iter().filter(|id| !ids.contains(id)));
        let lost_objects = self.report.lost_objects.max(lost_ids.len());
        publish(self.dir, &self.report.path, self.audience)
            .map_err(Error::at(&self.report.path))?;
        Ok(Salvaged { objects: ids.len(), lost_ids, lost_objects, ..self.report })
    }
}

/// Opens the finished repository in `dir` to `audience`, at `path`. That is `dir`, or the one around it.
fn publish(dir: Temporary, path: &Path, audience: Audience) -> io::Result<()> {
    if dir.path().canonicalize()? == path.canonicalize()? {
        dir.keep();
        return audience.grant_dir(path);
    }
    if audience != Audience::Everyone {
        audience.grant_dir(path)?;
    }
    for entry in fs::read_dir(dir.path())?.collect::<io::Result<Vec<_>>>()? {
        fs::rename(entry.path(), path.join(entry.file_name()))?;
    }
    Ok(())
}

/// Gives a new repository its refs. A file for each would be one for each ref of each snapshot.
fn set_refs(repository: &Repository, refs: BTreeMap<Vec<u8>, ObjectId>) -> Result<()> {
    let has_table = repository.common_dir().join("reftable").exists();
    let (mut packed, mut updates) = (Vec::new(), Vec::new());
    for (name, id) in refs {
        if !has_table && name.starts_with(b"refs/") {
            packed.extend([format!("{id} ").as_bytes(), &name, b"\n"].concat());
        } else {
            updates.extend([b"update ", &name[..], format!("\0{id}\0\0").as_bytes()].concat());
        }
    }
    if !packed.is_empty() {
        write_atomically(&repository.common_dir().join("packed-refs"), &packed)?;
    }
    Ok(repository.git(["update-ref", "--no-deref", "-z", "--stdin"]).input(updates).run()?)
}
