//! What a snapshot of a repository holds: all its own objects, and what it needs of those it borrows.

use std::path::Path;

use coppice_pack::Ref;
use coppice_pack::internal::{Home, Kind, Roots};
use coppice_repo::{ObjectId, Repository};
use foldhash::{HashMap, HashSet};

use super::closure::{self, Spread};
use crate::odb::{Effort, Inventory, ObjectFolder, Pack, Quarantine, parse_missing};
use crate::store::{self, Drawing, Store};
use crate::{Error, Progress, Result, borrower, disk};

pub(super) struct Contents {
    pub quarantine: Quarantine,
    stores: Vec<Store>,
    /// The stored blobs that have not been decoded.
    left_stored: HashSet<ObjectId>,
    pub ids: HashSet<ObjectId>,
    pub roots: Roots,
    pub is_closed: bool,
}

impl Contents {
    /// If `few_are_needed`, stored blobs are decoded only by [`Self::provide`].
    pub fn gather(
        repository: &Repository,
        few_are_needed: bool,
        progress: &dyn Progress,
    ) -> Result<Contents> {
        let quarantine = Quarantine::outside(repository)?;
        require_readable(&repository.common_dir().join("refs"))?;
        // Refs first: whatever they point at is then among the objects.
        let refs = list_refs(&quarantine)?;
        let inventory = Inventory::take(repository)?;
        store::missing(repository.objects_dir(), &inventory).pop().map_or(Ok(()), Err)?;
        let stores = store::open_visible(repository)?.into_iter().collect::<Result<Vec<_>>>()?;

        let (folder, mut left_stored) = (ObjectFolder::of(repository)?, HashSet::default());
        // A cache has only copies, and in a borrower some of what other forks need.
        let mut own =
            HashSet::from_iter(inventory.select(|it, _| !it.is_some_and(Pack::is_cache)).ids());
        store::lists(&stores).iter().for_each(|id| _ = own.remove(id));
        own.remove(&borrower::sentinel_id(&folder, repository.object_format()));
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
            own.extend(ids.into_iter().filter(|_| !borrower::is_borrowed(store, &folder)));
        }

        let missing = if left_stored.is_empty() { "--missing=error" } else { "--missing=print" };
        let view = &quarantine.repository;
        let list = closure::list(view, closure::tips(&refs), &["--no-object-names", missing]);
        let list = list.map_err(|cause| Error::IncompleteHistory(cause.into()))?;
        if let Some(id) = parse_missing(&list).find(|id| !left_stored.contains(id)) {
            return Err(coppice_repo::Error::MissingObject(id).into());
        }
        let mut ids = closure::ids(&list);
        let Spread { loose_ends, is_closed } =
            closure::spread(view, &left_stored, &mut ids, Vec::from_iter(own))?;
        inventory.ids().for_each(|id| _ = left_stored.remove(&id));
        let roots = Roots { refs, loose_ends };
        Ok(Contents { quarantine, stores, left_stored, ids, roots, is_closed })
    }

    /// Makes `ids` visible in the quarantine.
    pub fn provide(&self, ids: &[ObjectId]) -> Result<()> {
        let stored = ids.iter().filter(|id| self.left_stored.contains(id)).copied().collect();
        store::materialize(&self.quarantine, &self.stores, &stored)
    }

    /// For coding against `known`, which an archive has.
    pub fn drawing_on<'a>(&'a self, known: &'a HashSet<ObjectId>) -> Drawing<'a> {
        Drawing {
            quarantine: &self.quarantine,
            stores: self.stores.iter().collect(),
            is_at_hand: Box::new(|id| !self.left_stored.contains(&id)),
            home: Box::new(|id| known.contains(&id).then_some(Home::Anywhere)),
        }
    }
}

/// Git passes over a folder of refs that it may not read, without a word.
fn require_readable(folder: &Path) -> Result<()> {
    disk::list(folder)?
        .iter()
        .filter(|it| it.is_dir() && !it.is_symlink())
        .try_for_each(|it| require_readable(it))
}

/// HEAD and all refs.
pub(crate) fn list_refs(quarantine: &Quarantine) -> Result<Vec<Ref>> {
    store::show_ref_targets(quarantine)?;
    let repository = &quarantine.repository;
    let head = repository.git(["symbolic-ref", "-q", "HEAD"]).optional()?.unwrap_or_default();
    let mut refs =
        vec![Ref::new(b"HEAD".to_vec(), repository.resolve("HEAD")?, head.trim_ascii().to_vec())];
    let symbolic = repository.git(["for-each-ref", "--format=%(refname) %(symref)"]).output()?;
    let split = |line: &'_ [u8]| {
        memchr::memchr(b' ', line).map(|space| (line[..space].to_vec(), line[space + 1..].to_vec()))
    };
    let mut targets: HashMap<Vec<u8>, Vec<u8>> =
        symbolic.split(|&byte| byte == b'\n').filter_map(split).collect();
    let listed = repository.git(["show-ref", "--dereference"]).optional()?.unwrap_or_default();
    for (id, name) in listed.split(|&byte| byte == b'\n').filter_map(split) {
        let target = targets.remove(&name).unwrap_or_default();
        Ref::new(name, Some(ObjectId::parse(&id)?), target).add_to(&mut refs);
    }
    refs.sort_by(|one, other| one.name.cmp(&other.name));
    Ok(refs)
}
