//! A clone that reads another repository's store through alternates.
//!
//! The lender may remove that store without knowing of us, so no promisor pack here may lean on it.
//! What is read from it goes into plain packs.

use std::path::PathBuf;

use coppice_pack::internal::leaf;
use coppice_repo::{ObjectId, ObjectKind, Repository, platform};

use crate::odb::{Inventory, Marks, ObjectFolder, Pack, Quarantine, hash};
use crate::session::Session;
use crate::store::Store;
use crate::{Result, Silent, disk};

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

/// If all of `stores` are borrowed, leaves one promisor pack, with a sentinel. The
/// lender's will not do, since `git gc` packs only local objects.
pub(crate) fn prepare(repository: &Repository, stores: &[Result<Store>]) -> Result<()> {
    let objects = ObjectFolder::of(repository)?;
    let is_own = |store: &Result<Store>| !store.as_ref().is_ok_and(|it| is_borrowed(it, &objects));
    if stores.iter().any(is_own) {
        return Ok(());
    }
    let session = Session::begin(repository, &Silent)?;
    let format = repository.object_format();
    // Each clone has its own, in case it lends in turn.
    let sentinel = leaf(&[hash(format, ObjectKind::Blob, platform::bytes(&objects.path))]);
    let id = hash(format, ObjectKind::Tree, &sentinel);
    let mut has_sentinel = false;
    for (pack, ids) in Inventory::take(repository)?.packs {
        if pack.is_promisor() && ids == [id] {
            has_sentinel = true;
        } else {
            disk::remove(&pack.file("promisor"))?;
        }
    }
    if !has_sentinel {
        let quarantine = Quarantine::inside(repository, &session.folder)?;
        let pack = quarantine.add_trees(&[sentinel])?;
        pack.iter().try_for_each(|pack| objects.install(pack, &Marks::PROMISOR).map(drop))?;
    }
    Ok(())
}
