//! A clone that reads another repository's objects through alternates.
//!
//! The lender may remove its store without knowing of us, so no promisor pack here may lean on that,
//! and nothing that is stored here leads to a lender's object.
//! What is read from it goes into plain packs.

use std::path::PathBuf;

use coppice_pack::internal::{leaf, object_folders};
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind, Repository, platform};
use foldhash::HashSet;

use crate::odb::{Inventory, Marks, ObjectFolder, Pack, Quarantine, Role, hash};
use crate::session::Session;
use crate::store::{self, Store};
use crate::{Error, Result, Silent, disk, set_aside};

/// The `objects/` folder that has `store`.
fn home(store: &Store) -> Option<PathBuf> {
    store.path().parent()?.parent()?.canonicalize().ok()
}

/// Whether `store` is another repository's.
pub(crate) fn is_borrowed(store: &Store, objects: &ObjectFolder) -> bool {
    home(store) != objects.path.canonicalize().ok()
}

/// What the lenders of any of `stores` keep beside them. `git repack -a` may pass over a kept pack.
pub(crate) fn kept_by_lenders(stores: &[Store], objects: &ObjectFolder) -> Result<Vec<ObjectId>> {
    let mut ids = Vec::new();
    for store in stores.iter().filter(|store| is_borrowed(store, objects)) {
        let Some(home) = home(store) else { continue };
        let files = Inventory::of_folder(&home, store.object_format())?;
        ids.extend(files.select(|pack, _| pack.and_then(Pack::owner) == Some(store.name())).ids());
    }
    Ok(ids)
}

/// What its lenders keep after an `unpack` of their own.
pub(crate) fn kept_by_unpacked_lenders(repository: &Repository) -> Result<Vec<ObjectId>> {
    let mut ids = Vec::new();
    for folder in object_folders(repository.objects_dir()).split_off(1) {
        for pack in Pack::list(&folder)?.iter().filter(|it| it.role() == Some(Role::Unpack)) {
            ids.extend(pack.ids_unless_gone(repository.object_format())?.unwrap_or_default());
        }
    }
    Ok(ids)
}

/// What a repository can read from those that it borrows from.
#[derive(Default)]
pub(crate) struct Lenders {
    pub stores: Vec<Store>,
    /// The packs that those stores keep.
    kept_packs: Vec<Pack>,
    /// What is in either, which the lender holds on to for as long as it knows of a borrower.
    lasting: HashSet<ObjectId>,
    /// The rest, which the lender's `git gc` may drop.
    plain: HashSet<ObjectId>,
}

impl Lenders {
    pub fn of(repository: &Repository) -> Result<Lenders> {
        let mut lenders = Lenders::default();
        for folder in object_folders(repository.objects_dir()).split_off(1) {
            let files = Inventory::of_folder(&folder, repository.object_format())?;
            for store in store::open_in(repository, &[folder])? {
                let store = store?;
                let kept = files.select(|pack, _| pack.and_then(Pack::owner) == Some(store.name()));
                lenders.lasting.extend(kept.ids().chain(store.promised().0));
                lenders.kept_packs.extend(kept.packs.into_iter().map(|(pack, _)| pack));
                lenders.stores.push(store);
            }
            lenders.plain.extend(files.ids().filter(|id| !lenders.lasting.contains(id)));
        }
        Ok(lenders)
    }

    pub fn is_empty(&self) -> bool {
        self.lasting.is_empty() && self.plain.is_empty()
    }

    /// For a borrower that its lenders do not know of, and so could prune these from under.
    pub fn doubt(&mut self, ids: impl Iterator<Item = ObjectId>) {
        self.plain.extend(ids.filter(|id| self.lasting.remove(id)));
    }

    /// Whether the borrower's own copy may go.
    pub fn keeps(&self, id: &ObjectId) -> bool {
        self.lasting.contains(id)
    }

    /// Checks the copies that [`Self::keeps`] speaks for.
    pub fn require_sound(&self, repository: &Repository) -> Result<()> {
        for store in &self.stores {
            // A prune that began before it knew of us is under way, or has removed the store.
            let lender = store.path().ancestors().nth(2).unwrap_or(store.path());
            if set_aside::require_none(lender).is_err() || !store.path().exists() {
                return Err(Error::LenderChanging(lender.to_owned()));
            }
            store.require_readable()?;
        }
        self.kept_packs.iter().try_for_each(|pack| pack.verify(repository))
    }
}

/// A tree for the promisor pack of a clone without a store. Each has its own, in case it lends in turn.
pub(crate) fn sentinel(objects: &ObjectFolder, format: ObjectFormat) -> Vec<u8> {
    leaf(&[hash(format, ObjectKind::Blob, platform::bytes(&objects.path))])
}

pub(crate) fn sentinel_id(objects: &ObjectFolder, format: ObjectFormat) -> ObjectId {
    hash(format, ObjectKind::Tree, &sentinel(objects, format))
}

/// If all of `stores` are borrowed, leaves one promisor pack, with a sentinel. The
/// lender's will not do, since `git gc` packs only local objects.
pub(crate) fn prepare(
    repository: &Repository,
    stores: &[Result<Store>],
    session: Option<&Session>,
) -> Result<()> {
    let objects = ObjectFolder::of(repository)?;
    let is_own = |store: &Result<Store>| !store.as_ref().is_ok_and(|it| is_borrowed(it, &objects));
    if stores.iter().any(is_own) {
        return Ok(());
    }
    let _session = session.is_none().then(|| Session::begin(repository, &Silent)).transpose()?;
    let format = repository.object_format();
    let (sentinel, id) = (sentinel(&objects, format), sentinel_id(&objects, format));
    let mut has_sentinel = false;
    for (pack, ids) in Inventory::take(repository)?.packs {
        if pack.is_promisor() && *ids == [id] {
            has_sentinel = true;
        } else {
            disk::remove(&pack.file("promisor"))?;
        }
    }
    if !has_sentinel {
        let quarantine = Quarantine::inside(repository, &objects)?;
        let pack = quarantine.add_trees(&[sentinel])?;
        pack.iter().try_for_each(|pack| objects.install(pack, &Marks::PROMISOR).map(drop))?;
    }
    Ok(())
}
