//! A scratch object folder that git sees beside a repository's own, for packs in the making.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use coppice_repo::{Git, LazyFetch, ObjectId, ObjectReader, Repository, platform};
use tempfile::TempDir;

use super::{Pack, PackFile, local_only, pipe};
use crate::store::Store;
use crate::{Error, Progress, Result, disk};

const PREFIX: &str = "coppice-tmp-";
/// For [`Workshop::pack`]: as hard as `git gc --aggressive` tries, for packs that stay.
pub(crate) const THOROUGH: [&str; 3] = ["--no-reuse-object", "--window=250", "--compression=9"];

pub(crate) struct Workshop {
    folder: TempDir,
    /// Sees both folders, and never fetches.
    pub repository: Repository,
    packs_made: AtomicUsize,
}

impl Workshop {
    /// Among the repository's objects, so that what is made here can be renamed into place.
    /// The caller holds the lock, so any other workshop there was left by a killed run.
    pub fn inside(repository: &Repository) -> Result<Workshop> {
        Workshop::remains(repository)?.iter().try_for_each(|path| disk::remove(path))?;
        Workshop::under(repository, repository.objects_dir())
    }

    /// The workshops among the repository's objects.
    pub fn remains(repository: &Repository) -> Result<Vec<PathBuf>> {
        let mut paths = disk::list(repository.objects_dir())?;
        paths.retain(|path| disk::name(path).starts_with(PREFIX.as_bytes()));
        Ok(paths)
    }

    /// Leaves the repository untouched.
    pub fn outside(repository: &Repository) -> Result<Workshop> {
        Workshop::under(repository, &std::env::temp_dir()).map_err(|error| match error {
            Error::Repository(coppice_repo::Error::File { cause, .. }) => {
                coppice_repo::Error::Temporary(cause).into()
            }
            other => other,
        })
    }

    fn under(repository: &Repository, parent: &Path) -> Result<Workshop> {
        let folder = disk::step(parent, || {
            let folder = tempfile::Builder::new().prefix(PREFIX).tempdir_in(parent)?;
            fs::create_dir(folder.path().join("pack"))?;
            Ok(folder)
        })?;
        // Quoted as in C, since a path may hold the list's separator.
        let mut quoted = vec![b'"'];
        for &byte in platform::bytes(folder.path()) {
            quoted.extend(b"\"\\".contains(&byte).then_some(b'\\').into_iter().chain([byte]));
        }
        quoted.push(b'"');
        let repository = local_only(repository)
            .with_variable("GIT_ALTERNATE_OBJECT_DIRECTORIES", platform::os_string(&quoted));
        Ok(Workshop { folder, repository, packs_made: AtomicUsize::new(0) })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn reader(&self) -> ObjectReader {
        self.repository.objects(LazyFetch::Allow)
    }

    /// Makes the objects of `pack` visible here.
    pub fn add(&self, pack: PackFile) -> Result<Option<Pack>> {
        let format = self.repository.object_format();
        (!pack.is_empty())
            .then(|| self.index(|index_pack| pack.send(format, index_pack)))
            .transpose()
    }

    /// Makes all objects of `stores` visible here, and returns their ids.
    pub fn expand(
        &self,
        stores: &[&Store],
        is_cache: bool,
        progress: &dyn Progress,
    ) -> Result<Vec<ObjectId>> {
        let mut ids = Vec::new();
        for store in stores {
            progress.phase("Decoding", store.object_count() as u64);
            let mut pack = PackFile::new()?;
            if let Some(problem) =
                store.expand(&mut pack, is_cache, &|_| true, progress)?.into_iter().next()
            {
                return Err(problem);
            }
            if let Some(pack) = self.add(pack)? {
                ids.extend(pack.ids(store.format)?);
            }
        }
        Ok(ids)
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

    fn index(&self, run: impl FnOnce(Git) -> Result<Vec<u8>>) -> Result<Pack> {
        let number = self.packs_made.fetch_add(1, Ordering::Relaxed);
        let new = Pack { path: self.path().join(format!("new-{number}.pack")) };
        disk::step(&new.path, || Ok(()))?;
        let said =
            run(self.repository.git(["index-pack", "--stdin", "--no-rev-index"]).arg(&new.path))?;
        let pack = Pack::named_by(self.path(), &said)?;
        for extension in ["pack", "idx"] {
            let to: PathBuf = pack.file(extension);
            fs::rename(new.file(extension), &to).map_err(Error::at(&to))?;
        }
        Ok(pack)
    }
}
