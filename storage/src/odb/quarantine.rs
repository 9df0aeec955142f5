//! A temporary object directory that git sees beside a repository's own, for packs in the making. Git
//! makes the same for a push, which comments here call a *push's* quarantine.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use coppice_pack::internal::{Effort, Entries, commit_entries, hash};
use coppice_repo::temporary::DIR_PREFIX;
use coppice_repo::{
    Git, LazyFetch, ObjectId, ObjectKind, ObjectReader, Repository, Temporary, platform, quote,
};
use foldhash::HashSet;

use super::{NO_FETCH, ObjectDir, Pack, PackWriter, id_lines, local_only, pipe};
use crate::fs::{Guard, Lock, disk};
use crate::{Error, Result};

const ALTERNATES: &str = "GIT_ALTERNATE_OBJECT_DIRECTORIES";

const HELPERS_PREFIX: &str = "coppice-tmp-read-";
/// For [`Quarantine::pack`]: as hard as `git gc --aggressive` tries, for packs that stay.
pub(crate) const THOROUGH: [&str; 3] = ["--no-reuse-object", "--window=250", "--compression=9"];
/// For packs that stay and have changed little: it keeps the deltas that are there.
pub(crate) const REUSING: [&str; 2] = ["--window=250", "--compression=9"];
/// With no search for deltas, for packs that will soon go.
pub(crate) const QUICK: [&str; 1] = ["--window=0"];
/// The bytes of commits among which bases are chosen.
const COMMITS_AT_ONCE: usize = 16 << 20;

pub struct Quarantine {
    dir: Temporary,
    /// Sees both directories, and never fetches.
    pub repository: Repository,
    packs_made: AtomicUsize,
    /// What was found in the cache, and so was not decoded, must stay there.
    _cache: Option<Guard>,
}

impl Quarantine {
    /// Among the repository's objects, so that what is made here can be renamed into place.
    pub fn inside(repository: &Repository, objects: &ObjectDir) -> Result<Quarantine> {
        Quarantine::under(repository, objects, DIR_PREFIX)
    }

    /// Among the repository's own objects, for a helper. That holds the readers' lock, and may itself
    /// be in a push's quarantine.
    pub fn for_cache(repository: &Repository, objects: &ObjectDir) -> Result<Quarantine> {
        let repository = repository.with_variable("GIT_OBJECT_DIRECTORY", &objects.path);
        Quarantine::under(&repository, objects, HELPERS_PREFIX)
    }

    /// The quarantines under `objects`.
    pub fn remains(objects: &Path, with_helpers: bool) -> Result<Vec<PathBuf>> {
        let starts = |path: &Path, prefix: &str| disk::name(path).starts_with(prefix.as_bytes());
        let mut paths = disk::list(objects)?;
        paths.retain(|path| {
            starts(path, DIR_PREFIX) && (with_helpers || !starts(path, HELPERS_PREFIX))
        });
        Ok(paths)
    }

    /// Leaves the repository untouched.
    pub fn outside(repository: &Repository) -> Result<Quarantine> {
        let dir = disk::inject_fault(&std::env::temp_dir()).and_then(|()| {
            let dir = Temporary::dir_in(&std::env::temp_dir(), DIR_PREFIX)?;
            fs::create_dir(dir.path().join("pack")).map(|()| dir)
        });
        let dir = dir.map_err(coppice_repo::Error::Temporary)?;
        Ok(Quarantine::at(repository, dir, Lock::Cache.shared_if_present(repository)))
    }

    fn under(repository: &Repository, objects: &ObjectDir, prefix: &str) -> Result<Quarantine> {
        let dir = disk::step(&objects.path, || {
            let dir = Temporary::dir_in(&objects.path, prefix)?;
            // The owner must be able to clear it away after a kill.
            objects.access.grant(dir.path());
            fs::create_dir(dir.path().join("pack"))?;
            objects.access.grant(&dir.path().join("pack"));
            Ok(dir)
        })?;
        Ok(Quarantine::at(repository, dir, None))
    }

    fn at(repository: &Repository, dir: Temporary, cache: Option<Guard>) -> Quarantine {
        let repository = borrowing(&local_only(repository), &[dir.path()]);
        Quarantine { dir, repository, packs_made: AtomicUsize::new(0), _cache: cache }
    }

    /// The variables by which any git sees this directory, and fetches nothing.
    pub fn environment(&self) -> Vec<(&'static str, OsString)> {
        let no_fetch = NO_FETCH.into_iter().map(|(name, value)| (name, value.into()));
        no_fetch.chain([(ALTERNATES, dir_list(&[self.path()]))]).collect()
    }

    /// The repository as seen from here, with the objects of one more directory.
    pub fn beside(&self, objects: &Path) -> Repository {
        borrowing(&self.repository, &[self.path(), objects])
    }

    pub fn path(&self) -> &Path {
        self.dir.path()
    }

    pub fn reader(&self) -> ObjectReader {
        self.repository.objects(LazyFetch::Allow)
    }

    /// Makes the objects of `pack` visible here.
    pub fn add(&self, pack: PackWriter) -> Result<Option<Pack>> {
        let format = self.repository.object_format();
        (!pack.is_empty())
            .then(|| self.index(|index_pack| pack.send(format, index_pack)))
            .transpose()
    }

    /// Makes copies visible here, without the time that git takes to work out the ids again.
    pub fn add_copies(&self, pack: PackWriter) -> Result<()> {
        let number = self.packs_made.fetch_add(1, Ordering::Relaxed);
        let path = self.path().join(format!("pack/pack-copies-{number}.pack"));
        if pack.is_empty() {
            Ok(())
        } else {
            pack.save(self.repository.object_format(), &Pack { path }).map(drop)
        }
    }

    /// Packs trees that exist only in memory.
    pub fn add_trees(&self, trees: &[Vec<u8>]) -> Result<Option<Pack>> {
        self.add(self.pack_trees(trees)?)
    }

    pub fn pack_trees(&self, trees: &[Vec<u8>]) -> Result<PackWriter> {
        let (mut entries, mut pack) = (Entries::new(Effort::Smallest), PackWriter::new()?);
        for tree in trees {
            let id = hash(self.repository.object_format(), ObjectKind::Tree, tree);
            entries.push(id, ObjectKind::Tree, tree, None)?;
        }
        pack.append(entries)?;
        Ok(pack)
    }

    /// Has git pack the objects that `list` names, one a line with an optional path, and then
    /// read that pack back to work out their ids.
    pub fn pack(&self, list: Vec<u8>, options: &[&str]) -> Result<Option<Pack>> {
        if list.is_empty() {
            return Ok(None);
        }
        let pack_objects = self
            .repository
            .git(["pack-objects", "--stdout", "-q", "--delta-base-offset"])
            .args(options);
        self.index(|index_pack| pipe(pack_objects, &list, index_pack)).map(Some)
    }

    /// Has git pack `ids`, and checks that it has, since the pack is to be their only copy.
    pub fn pack_all(&self, ids: &[ObjectId], options: &[&str]) -> Result<Option<Pack>> {
        self.require_all(self.pack(id_lines(ids.iter().copied()), options)?, ids)
    }

    /// Commits and tags, with deltas and deflate of our own. It gives up once `is_wanted` is false.
    pub fn pack_commits(&self, ids: &[ObjectId], is_wanted: &AtomicBool) -> Result<PackWriter> {
        let (mut reader, mut pack) =
            (self.reader().expecting(ids.to_vec()), PackWriter::for_commits()?);
        let (mut objects, mut bytes) = ([Vec::new(), Vec::new()], 0);
        for (index, &id) in ids.iter().enumerate().take_while(|_| is_wanted.load(Ordering::Relaxed))
        {
            let object = reader.read(id)?.ok_or(coppice_repo::Error::MissingObject(id))?;
            bytes += object.data.len();
            objects[usize::from(object.kind == ObjectKind::Tag)].push((id, object.data));
            if bytes >= COMMITS_AT_ONCE || index + 1 == ids.len() {
                for (kind, objects) in [ObjectKind::Commit, ObjectKind::Tag]
                    .into_iter()
                    .zip(std::mem::take(&mut objects))
                {
                    pack.append(commit_entries(kind, &objects)?)?;
                }
                bytes = 0;
            }
        }
        Ok(pack)
    }

    /// Makes `pack` visible here, and checks that it has `ids`, since it is to be their only copy.
    pub fn add_all(&self, pack: PackWriter, ids: &[ObjectId]) -> Result<Option<Pack>> {
        self.require_all(self.add(pack)?, ids)
    }

    pub(crate) fn require_all(&self, pack: Option<Pack>, ids: &[ObjectId]) -> Result<Option<Pack>> {
        let Some(pack) = pack else { return Ok(None) };
        let packed = HashSet::from_iter(pack.ids(self.repository.object_format())?);
        let lost = ids.iter().find(|id| !packed.contains(id));
        lost.map_or(Ok(Some(pack)), |&id| Err(Error::Unverified(id)))
    }

    fn index(&self, run: impl FnOnce(Git) -> Result<Vec<u8>>) -> Result<Pack> {
        let number = self.packs_made.fetch_add(1, Ordering::Relaxed);
        let new = Pack { path: self.path().join(format!("new-{number}.pack")) };
        disk::step(&new.path, || Ok(()))?;
        let said =
            run(self.repository.git(["index-pack", "--stdin", "--no-rev-index"]).arg(&new.path))?;
        let mut pack = Pack::named_by(self.path(), &said)?;
        // Two packs for different purposes may have the same bytes.
        if pack.path.exists() {
            pack.path.set_extension(format!("{number}.pack"));
        }
        for extension in ["pack", "idx"] {
            let to: PathBuf = pack.file(extension);
            fs::rename(new.file(extension), &to).map_err(Error::at(&to))?;
        }
        Ok(pack)
    }
}

/// A push's quarantine sees the repository's own objects through the same variable.
fn borrowing(repository: &Repository, dirs: &[&Path]) -> Repository {
    let (mut list, in_push) = (dir_list(dirs), repository.objects_dir().parent());
    let own = repository.common_dir().join("objects");
    if in_push == Some(&own) {
        list = dir_list(&[dirs, &[&own]].concat());
    }
    repository.with_variable(ALTERNATES, list)
}

fn dir_list(dirs: &[&Path]) -> OsString {
    // Quoted as in C, since a path may hold the list's separator.
    let quote = |dir: &&Path| quote::c_style(platform::bytes(dir));
    let list =
        Vec::from_iter(dirs.iter().map(quote)).join(if cfg!(windows) { &b';' } else { &b':' });
    platform::os_string(&list)
}
