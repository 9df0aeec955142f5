//! The repositories that this one reads objects from, through alternates.
//!
//! The lender may remove its store without knowing of us, so no promisor pack here may lean on that,
//! and nothing that is stored here leads to a lender's object.
//! What is read from it goes into plain packs.

use coppice_pack::internal::{hash, leaf};
use coppice_repo::alternates::object_dirs;
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind, Repository, platform};
use foldhash::HashSet;

use crate::odb::{Inventory, ObjectDir, Pack, Role, require_no_prune};
use crate::store::Store;
use crate::{Error, Result};

/// What the lenders of any of `stores` keep beside them. `git repack -a` may pass over a kept pack.
pub(crate) fn kept_by_lenders(stores: &[Store]) -> Result<Vec<ObjectId>> {
    let mut ids = Vec::new();
    for store in stores.iter().filter(|store| store.is_borrowed) {
        let Some(home) = store.home() else { continue };
        let files = Inventory::of_dir(&home, store.object_format())?;
        ids.extend(files.select(|pack, _| pack.and_then(Pack::owner) == Some(store.name())).ids());
    }
    Ok(ids)
}

/// What its lenders keep after an `unpack` of their own.
pub(crate) fn kept_by_unpacked_lenders(repository: &Repository) -> Result<Vec<ObjectId>> {
    let mut ids = Vec::new();
    for dir in object_dirs(repository.objects_dir()).split_off(1) {
        for pack in Pack::list(&dir)?.iter().filter(|it| it.role() == Some(Role::Unpack)) {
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
    /// `borrowed` are the lenders' stores.
    pub fn of(repository: &Repository, borrowed: &[Store]) -> Result<Lenders> {
        let mut lenders = Lenders::default();
        for dir in object_dirs(repository.objects_dir()).split_off(1) {
            let files = Inventory::of_dir(&dir, repository.object_format())?;
            for store in borrowed.iter().filter(|it| it.home().as_ref() == Some(&dir)) {
                let kept = files.select(|pack, _| pack.and_then(Pack::owner) == Some(store.name()));
                lenders.lasting.extend(kept.ids().chain(store.promised().0));
                lenders.kept_packs.extend(kept.packs.into_iter().map(|(pack, _)| pack));
                lenders.stores.push(store.clone());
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
            if require_no_prune(lender).is_err() || !store.path().exists() {
                return Err(Error::LenderChanging(lender.to_owned()));
            }
            store.require_readable()?;
        }
        self.kept_packs.iter().try_for_each(|pack| pack.verify(repository))
    }
}

/// A tree for the promisor pack of a clone without a store. Each has its own, in case it lends in turn.
pub(crate) fn sentinel(objects: &ObjectDir, format: ObjectFormat) -> Vec<u8> {
    leaf(&[hash(format, ObjectKind::Blob, platform::bytes(&objects.path))])
}

/// The id of the tree in the promisor pack of a clone that has no store of its own.
pub fn sentinel_id(objects: &ObjectDir, format: ObjectFormat) -> ObjectId {
    hash(format, ObjectKind::Tree, &sentinel(objects, format))
}
