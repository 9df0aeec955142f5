//! The stores of a repository.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use coppice_repo::{LazyFetch, ObjectId, ObjectKind, Repository};
use foldhash::HashSet;

use super::Store;
use crate::odb::{Inventory, empty_tree, hash, local_only};
use crate::{Error, Result, disk};

const EXTENSION: &str = "store";

/// Inside `objects`, so that whatever copies a repository's objects copies these too.
pub(crate) fn folder(objects: &Path) -> PathBuf {
    objects.join("coppice")
}

pub(crate) fn path(objects: &Path, name: &str) -> PathBuf {
    folder(objects).join(format!("{name}.{EXTENSION}"))
}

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
        let empty = empty_tree(store.format);
        let sentinel = store.sentinel().map(|tree| hash(store.format, ObjectKind::Tree, &tree));
        Vec::from_iter(store.promise_trees().filter(|&id| id != empty).chain(sentinel))
    };
    stores.into_iter().flat_map(own).collect()
}

/// The repository's own stores, or why each does not open.
pub(crate) fn open_all(repository: &Repository) -> Result<Vec<Result<Store>>> {
    open_in(repository, &[repository.objects_dir().to_owned()])
}

/// Also those of the repositories that it borrows objects from.
pub(crate) fn open_visible(repository: &Repository) -> Result<Vec<Result<Store>>> {
    let mut folders = vec![repository.objects_dir().to_owned()];
    // While a push is received, the repository's own objects are an alternate.
    if folders[0].join("info/alternates").exists()
        || std::env::var_os("GIT_ALTERNATE_OBJECT_DIRECTORIES").is_some()
    {
        folders.extend(repository.alternates()?);
        folders.push(repository.common_dir().join("objects"));
        folders = folders.into_iter().filter_map(|folder| folder.canonicalize().ok()).collect();
        folders.sort();
        folders.dedup();
    }
    open_in(repository, &folders)
}

fn open_in(repository: &Repository, folders: &[PathBuf]) -> Result<Vec<Result<Store>>> {
    let mut git = local_only(repository).objects(LazyFetch::Allow);
    let mut open = |path: &PathBuf| {
        let mut store = Store::open(path)?;
        if store.format != repository.object_format() {
            return Err(Error::Unreadable {
                path: path.clone(),
                cause: "its hash function is not this repository's".into(),
            });
        }
        store.attach(&mut git);
        Ok(store)
    };
    loop {
        let mut paths = Vec::new();
        for objects in folders {
            paths.extend(
                disk::list(&folder(objects))?
                    .into_iter()
                    .filter(|path| path.extension().is_some_and(|it| it == EXTENSION)),
            );
        }
        let stores = paths.iter().map(&mut open).collect();
        // A repack may just have merged some into a new one.
        if paths.iter().all(|path| path.symlink_metadata().is_ok()) {
            return Ok(stores);
        }
    }
}
