//! The `objects/` directory that packs are installed in.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};

use coppice_pack::internal::hash;
use coppice_repo::{Access, ObjectFormat, ObjectKind, Repository};

use super::marks::{CACHE_PROMISOR, OUR_PROMISOR};
use super::pruner::Pruner;
use super::{Marks, Pack, Role};
use crate::fs::{GitLock, disk};
use crate::{Error, Result};

const MULTI_PACK_INDEX: &str = "multi-pack-index";

pub struct ObjectDir {
    pub path: PathBuf,
    /// For the files that hold its objects.
    pub access: Access,
    format: ObjectFormat,
    pruner: Option<Pruner>,
}

impl ObjectDir {
    /// The repository's own, also while git writes new objects to a push's quarantine.
    pub fn of(repository: &Repository) -> Result<ObjectDir> {
        let (current, own) = (repository.objects_dir(), repository.common_dir().join("objects"));
        let is_own = |path: &PathBuf| path.canonicalize().ok() == own.canonicalize().ok();
        let is_quarantined = current != own && repository.alternates()?.iter().any(is_own);
        let path = if is_quarantined { own } else { current.to_owned() };

        let mut files = Vec::from_iter(Pack::list(&path)?.into_iter().map(|pack| pack.path));
        if files.is_empty() {
            for dir in disk::list(&path)?.iter().filter(|it| disk::name(it).len() == 2) {
                files.extend(disk::list(dir).unwrap_or_default().pop());
            }
        }
        let access = Access::of(repository, &path)?.no_wider_than(files);
        Ok(ObjectDir { path, access, format: repository.object_format(), pruner: None })
    }

    /// For a process that may be the hook of a `git prune`.
    pub(crate) fn beside_any_prune(self) -> Result<ObjectDir> {
        Ok(ObjectDir { pruner: Pruner::find(&self.path)?, ..self })
    }

    pub(crate) fn remove_pack(&self, pack: &Pack) -> Result<()> {
        self.pruner
            .as_ref()
            .map_or_else(|| pack.remove(), |it| it.remove(pack, self.format, &self.access))
    }

    pub fn packs(&self) -> PathBuf {
        self.path.join("pack")
    }

    /// Moves a finished pack here, marked before git can see it.
    ///
    /// Its name is new. Under the name of its checksum, it could be a pack that a running
    /// `git repack` has listed for deletion, or that a stale multi-pack index stands in for.
    ///
    /// The lists are the exception. Before git 2.52, `git gc` packs all promisor objects again, kept
    /// or not. Under that name their pack is replaced by the very same, and there is no copy.
    pub fn install(&self, pack: &Pack, marks: &Marks) -> Result<Pack> {
        let nonce = RandomState::new().hash_one(std::time::SystemTime::now()).to_le_bytes();
        let name = hash(self.format, ObjectKind::Blob, &[disk::name(&pack.path), &nonce].concat());
        let checksum_name =
            Path::new(pack.path.file_prefix().unwrap_or_default()).with_extension("pack");
        let as_git_would = Pack { path: self.packs().join(checksum_name) };
        let installed = if marks.keep == Some(Role::Lists)
            && !as_git_would.files().any(|it| disk::may_exist(&it))
        {
            as_git_would
        } else {
            Pack { path: self.packs().join(format!("pack-{name}.pack")) }
        };
        disk::create_dir(&self.packs(), &self.access)?;
        let mut extensions = Vec::new();
        for (extension, text) in marks.files() {
            disk::write(&pack.file(extension), text.as_bytes())?;
            extensions.push(extension);
        }
        for extension in extensions.into_iter().chain(["pack", "idx"]) {
            let (from, to) = (pack.file(extension), installed.file(extension));
            // One that is shared is another repository's too.
            if !disk::is_shared(&from) {
                self.access.grant(&from);
            }
            if marks.promisor == Some(CACHE_PROMISOR) {
                // The pack has been synced, and nothing depends on it.
                disk::step(&to, || fs::rename(&from, &to))?;
            } else {
                disk::sync(&from)?;
                disk::rename(&from, &to)?;
            }
        }
        Ok(installed)
    }

    pub fn install_all(&self, packs: &[(Pack, Marks)]) -> Result<()> {
        packs.iter().try_for_each(|(pack, marks)| self.install(pack, marks).map(drop))
    }

    /// Keeps git from writing a multi-pack index, which would hide each object that it finds in a
    /// pack about to go. `None` while git writes one.
    pub(crate) fn lock_multi_pack_index(&self) -> Result<Option<GitLock>> {
        GitLock::take(self.multi_pack_index_lock(), &self.access)
    }

    fn multi_pack_index_lock(&self) -> PathBuf {
        self.packs().join(MULTI_PACK_INDEX).with_extension("lock")
    }

    /// Removes git's lists of packs. Git needs none of them, and writes them again.
    pub fn remove_pack_lists(&self) -> Result<()> {
        let mut paths = disk::list(&self.packs())?;
        paths.retain(|path| {
            disk::name(path).starts_with(MULTI_PACK_INDEX.as_bytes())
                && *path != self.multi_pack_index_lock()
        });
        paths.push(self.path.join("info/packs"));
        paths.iter().try_for_each(|path| disk::remove(path))
    }

    /// While it exists, `git maintenance` does nothing.
    pub fn maintenance_lock(&self) -> PathBuf {
        self.path.join("maintenance.lock")
    }

    /// Removes the lock files of git's that a killed process of ours held.
    pub fn clear_stale_locks(&self) {
        GitLock::clear_stale(self.multi_pack_index_lock());
        GitLock::clear_stale(self.maintenance_lock());
    }

    /// Removes what an interrupted run left of packs that git cannot see. A `.pack` without our
    /// marks may be one that git is about to finish, and one with the cache's a helper's.
    pub fn remove_remains(&self, has_no_readers: bool) -> Result<()> {
        for path in disk::list(&self.packs())? {
            let pack = Pack { path: path.with_extension("pack") };
            let is_ours = || {
                let note = read(&pack.file("promisor"));
                pack.role().is_some()
                    || note == OUR_PROMISOR
                    || note == CACHE_PROMISOR && has_no_readers
            };
            let is_named = disk::name(&path).starts_with(b"pack-");
            let is_left = if pack.role() == Some(Role::Spent) {
                self.pruner.is_none()
            } else if disk::may_exist(&pack.file("idx")) {
                !disk::may_exist(&pack.path)
            } else {
                is_ours()
            };
            if is_named && is_left && pack.is_removable() {
                pack.remove()?;
            }
        }
        Ok(())
    }
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

impl Pack {
    /// Whether it is marked in this way, whatever its `.promisor` file says.
    pub fn has(&self, marks: &Marks) -> bool {
        self.is_promisor() == marks.promisor.is_some()
            && self.is_removable()
            && self.role() == marks.keep
    }

    /// Whether git wrote it as a promisor pack, as `git gc` does with the cache.
    pub fn is_promisor_of_gits(&self) -> bool {
        let note = fs::read(self.file("promisor"));
        !self.is_kept()
            && note.is_ok_and(|it| it != OUR_PROMISOR.as_bytes() && it != CACHE_PROMISOR.as_bytes())
    }

    /// Whether the helper wrote it.
    pub fn is_cache(&self) -> bool {
        !self.is_kept() && read(&self.file("promisor")) == CACHE_PROMISOR
            || self.role() == Some(Role::BorrowedCache)
    }
}

/// Where a prune holds the objects that it drops, out of git's sight, until it is sure of them.
pub(crate) fn pruned_dir(objects: &Path) -> PathBuf {
    objects.join("coppice-pruned")
}

/// Fails if a prune is under way in `objects`, or was killed there.
pub(crate) fn require_no_prune(objects: &Path) -> Result<()> {
    if disk::may_exist(&pruned_dir(objects)) { Err(Error::SetAside) } else { Ok(()) }
}
