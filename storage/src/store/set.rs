//! The stores of a repository.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use coppice_pack::internal::{is_view, open_stores};
use coppice_repo::{ObjectId, ObjectKind, Repository};
use foldhash::HashSet;

use super::{Store, budget, path};
use crate::odb::{Inventory, empty_tree, hash};
use crate::{Error, Result};

/// The stores that have packs in `inventory` but no file. No interrupted run leaves one so.
pub(crate) fn missing(objects: &Path, inventory: &Inventory) -> Vec<Error> {
    let owners = inventory.packs.iter().filter_map(|(pack, _)| pack.owner());
    let paths = owners.map(|owner| path(objects, &owner));
    BTreeSet::from_iter(paths.filter(|path| !path.exists()))
        .into_iter()
        .map(Error::MissingStore)
        .collect()
}

/// The trees that exist only to list what `stores` hold, and their sentinels. An empty list is git's
/// empty tree, which history may use too.
pub(crate) fn lists<'a>(stores: impl IntoIterator<Item = &'a Store>) -> HashSet<ObjectId> {
    let own = |store: &Store| {
        let empty = empty_tree(store.object_format());
        let sentinel =
            store.sentinel().map(|tree| hash(store.object_format(), ObjectKind::Tree, &tree));
        Vec::from_iter(
            store.blocks().list_ids().into_iter().filter(|&id| id != empty).chain(sentinel),
        )
    };
    stores.into_iter().flat_map(own).collect()
}

/// Puts each store before those that it draws on, so that a kill leaves none that cannot be read.
pub(crate) fn in_order_of_removal(paths: &[PathBuf]) -> Vec<PathBuf> {
    let mut left = Vec::from_iter(paths.iter().map(|path| (path, Store::open(path, None).ok())));
    let mut order = Vec::new();
    while !left.is_empty() {
        let is_needed = |path: &Path| left.iter().flat_map(|it| &it.1).any(|it| it.draws_on(path));
        let next = left.iter().position(|(path, _)| !is_needed(path)).unwrap_or(0);
        order.push(left.remove(next).0.clone());
    }
    order
}

/// The repository's own stores, or why each does not open.
pub(crate) fn open_all(repository: &Repository) -> Result<Vec<Result<Store>>> {
    open_in(repository, &[repository.objects_dir().to_owned()])
}

/// Also those of the repositories that it borrows objects from.
pub(crate) fn open_visible(repository: &Repository) -> Result<Vec<Result<Store>>> {
    let mut folders = vec![repository.objects_dir().to_owned()];
    // While a push is received, the repository's own objects are an alternate.
    if crate::disk::may_exist(&folders[0].join("info/alternates"))
        || std::env::var_os("GIT_ALTERNATE_OBJECT_DIRECTORIES").is_some()
    {
        folders.extend(repository.alternates()?.into_iter().filter(|it| !is_view(it)));
        folders.push(repository.common_dir().join("objects"));
        folders = folders.into_iter().filter_map(|folder| folder.canonicalize().ok()).collect();
        folders.sort();
        folders.dedup();
    }
    open_in(repository, &folders)
}

pub(crate) fn open_in(repository: &Repository, folders: &[PathBuf]) -> Result<Vec<Result<Store>>> {
    let check = |reader: coppice_pack::Result<_>| {
        let store = Store(reader?);
        if store.object_format() != repository.object_format() {
            let cause = "its hash function is not this repository's".into();
            return Err(Error::Unreadable { path: store.path().to_owned(), cause });
        }
        Ok(store)
    };
    let mut stores = Vec::from_iter(open_stores(folders, &budget())?.into_iter().map(check));
    // Whoever reads them in turn then meets each seed before it is needed.
    stores.sort_by_key(|store| Reverse(store.as_ref().map_or(0, Store::object_count)));
    Ok(stores)
}
