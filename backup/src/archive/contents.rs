//! What a snapshot of a repository holds: what its refs lead to, and maybe all its other objects.

use std::path::Path;

use coppice_pack::Ref;
use coppice_pack::internal::{Effort, Home, Kind, Roots};
use coppice_repo::{LazyFetch, ObjectId, Repository, alternates};
use coppice_storage::Progress;
use coppice_storage::fs::disk;
use coppice_storage::odb::{ObjectDir, Pack, Quarantine, parse_missing};
use coppice_storage::state::{State, lenders, reach};
use coppice_storage::store::{self, SeedSource, Store, list_refs};
use foldhash::HashSet;

use super::closure::{self, Spread};
use super::lfs;
use crate::{Error, Result};

pub(crate) struct Contents {
    pub quarantine: Quarantine,
    stores: Vec<Store>,
    /// The stored blobs that have not been decoded.
    left_stored: HashSet<ObjectId>,
    pub ids: HashSet<ObjectId>,
    pub roots: Roots,
    pub is_closed: bool,
    /// False for a shallow or partial clone.
    pub is_whole: bool,
}

/// Which of a repository's objects are taken.
pub(crate) enum Scope {
    /// What its refs lead to.
    Refs,
    /// What these lead to.
    Of(Vec<Ref>),
    /// Its other objects too.
    All,
    /// Those, and what its reflogs and indexes borrow. It may be a shallow or partial clone.
    AsItIs,
}

impl Contents {
    /// If `few_are_needed`, stored blobs are decoded only by [`Self::provide`].
    pub fn gather(
        repository: &Repository,
        scope: Scope,
        few_are_needed: bool,
        progress: &dyn Progress,
    ) -> Result<Contents> {
        let quarantine = Quarantine::outside(repository)?;
        require_readable(&repository.common_dir().join("refs"))?;
        // Refs first: whatever they point at is then among the objects.
        let (with_unreachable, is_as_it_is) =
            (matches!(scope, Scope::All | Scope::AsItIs), matches!(scope, Scope::AsItIs));
        let refs = if let Scope::Of(refs) = scope { refs } else { list_refs(&quarantine)? };
        let is_partial = is_as_it_is && repository.is_partial_clone()?;
        let (inventory, stores) = State::read(repository)?.require_stores(repository)?;

        let (dir, mut left_stored) = (ObjectDir::of(repository)?, HashSet::default());
        // A cache has only copies, and in a borrower some of what other forks need.
        let mut own =
            HashSet::from_iter(inventory.select(|it, _| !it.is_some_and(Pack::is_cache)).ids());
        store::lists(&stores).iter().for_each(|id| _ = own.remove(id));
        own.remove(&lenders::sentinel_id(&dir, repository.object_format()));
        for store in &stores {
            let mut ids = Vec::new();
            match store.listed_blobs().filter(|_| few_are_needed) {
                Some(blobs) => {
                    store.require_readable()?;
                    ids.extend(&blobs);
                    left_stored.extend(blobs);
                    ids.extend(store.copy_into(
                        &quarantine,
                        &[Kind::Trees],
                        Effort::Fast,
                        progress,
                    )?);
                }
                None => ids = store::expand_into(&quarantine, &[store], Effort::Fast, progress)?,
            }
            own.extend(ids.into_iter().filter(|_| !store.is_borrowed));
        }

        let missing = if left_stored.is_empty() && !is_partial {
            "--missing=error"
        } else {
            "--missing=print"
        };
        let source = &quarantine.repository;
        let list = closure::list(source, closure::tips(&refs), &["--no-object-names", missing]);
        let list = list.map_err(|cause| match cause {
            Error::Storage(coppice_storage::Error::Repository(coppice_repo::Error::TooDeep)) => {
                cause
            }
            _ => Error::IncompleteHistory(cause.into()),
        })?;
        let mut ids = closure::ids(&list);
        let mut is_whole = !repository.common_dir().join("shallow").exists();
        for id in parse_missing(&list).filter(|id| !left_stored.contains(id)) {
            if !is_partial {
                return Err(coppice_repo::Error::MissingObject(id).into());
            }
            ids.remove(&id);
            is_whole = false;
        }
        if is_as_it_is && !alternates::lenders(repository.objects_dir()).is_empty() {
            own.extend(reach::roots(source)?);
        }
        let lazy_fetch = if is_partial { LazyFetch::Forbid } else { LazyFetch::Allow };
        own.retain(|_| with_unreachable);
        let Spread { dangling, is_closed } =
            closure::spread(source, lazy_fetch, &left_stored, &mut ids, Vec::from_iter(own))?;
        inventory.ids().for_each(|id| _ = left_stored.remove(&id));
        let roots = Roots { refs, dangling };
        Ok(Contents {
            quarantine,
            stores,
            left_stored,
            ids,
            roots,
            is_closed: is_closed && is_whole,
            is_whole,
        })
    }

    /// The files of Git LFS that the pointers among `ids` stand for, and that the repository has; and how many it lacks.
    pub fn lfs_files(
        &self,
        ids: impl IntoIterator<Item = ObjectId>,
    ) -> Result<(lfs::Files, usize)> {
        // `repack` stores no pointer.
        let ids = Vec::from_iter(ids.into_iter().filter(|id| !self.left_stored.contains(id)));
        let mut files = lfs::named_by(&self.quarantine.repository, &ids)?;
        let lacking = if files.is_empty() {
            0
        } else {
            lfs::retain_present(&lfs::storages(&self.quarantine.repository)?, &mut files)
        };
        Ok((files, lacking))
    }

    /// Adds `files` to its objects.
    pub fn add_lfs(&mut self, files: &lfs::Files) -> Result<()> {
        if !files.is_empty() {
            let ids = lfs::add(&self.quarantine, files)?;
            self.roots.dangling.extend(ids.last());
            self.roots.dangling.sort_unstable();
            self.roots.dangling.dedup();
            self.ids.extend(ids);
        }
        Ok(())
    }

    /// Makes `ids` visible in the quarantine.
    pub fn provide(&self, ids: &[ObjectId]) -> Result<()> {
        let stored = ids.iter().filter(|id| self.left_stored.contains(id)).copied().collect();
        Ok(store::materialize(&self.quarantine, &self.stores, &stored)?)
    }

    /// The seeds for coding against `known`, which an archive has.
    pub fn seed_source<'a>(&'a self, known: &'a HashSet<ObjectId>) -> SeedSource<'a> {
        SeedSource {
            quarantine: &self.quarantine,
            stores: self.stores.iter().collect(),
            is_at_hand: Box::new(|id| !self.left_stored.contains(&id)),
            home: Box::new(|id| {
                (known.contains(&id) && (self.is_whole || self.ids.contains(&id)))
                    .then_some(Home::Anywhere)
            }),
        }
    }
}

/// Git passes over a directory of refs that it may not read, without a word.
fn require_readable(dir: &Path) -> Result<()> {
    disk::list(dir)?
        .iter()
        .filter(|it| it.is_dir() && !it.is_symlink())
        .try_for_each(|it| require_readable(it))
}
