//! The stores of a repository.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use coppice_pack::internal::{empty_tree, hash, open_stores};
use coppice_repo::alternates::{is_lender, lenders, object_dirs};
use coppice_repo::{ObjectId, ObjectKind, Repository};
use foldhash::HashSet;

use super::{Store, budget, path};

use crate::odb::Inventory;
use crate::{Error, Result};

/// The store files in some object directories.
pub struct Stores {
    /// The largest first. Whoever reads them in turn then meets each seed before it is needed.
    pub open: Vec<Store>,
    /// Why each of the others does not open.
    pub failures: Vec<Error>,
}

impl Stores {
    /// The repository's own, and those of the repositories that it borrows objects from.
    pub fn visible(repository: &Repository) -> Result<Stores> {
        let mut dirs = object_dirs(repository.objects_dir());
        // While a push is received, the repository's own objects are an alternate.
        if !lenders(&dirs[0]).is_empty()
            || std::env::var_os("GIT_ALTERNATE_OBJECT_DIRECTORIES").is_some()
        {
            dirs.extend(repository.alternates()?.into_iter().filter(|it| is_lender(it)));
            dirs.extend(object_dirs(&repository.common_dir().join("objects")));
            dirs = dirs.into_iter().filter_map(|dir| dir.canonicalize().ok()).collect();
            dirs.sort();
            dirs.dedup();
        }
        Stores::in_dirs(repository, &dirs)
    }

    /// Those in these object directories, as `repository` would read them.
    pub(crate) fn in_dirs(repository: &Repository, dirs: &[PathBuf]) -> Result<Stores> {
        let own = [repository.objects_dir().to_owned(), repository.common_dir().join("objects")];
        let own = own.map(|dir| dir.canonicalize().ok());
        let mut stores = Stores { open: Vec::new(), failures: Vec::new() };
        for reader in open_stores(dirs, &budget())? {
            match reader {
                Err(problem) => stores.failures.push(problem.into()),
                Ok(reader) if reader.object_format() != repository.object_format() => {
                    stores.failures.push(Error::WrongObjectFormat(reader.path().to_owned()));
                }
                Ok(reader) => {
                    let store = Store { reader, is_borrowed: false };
                    stores.open.push(Store { is_borrowed: !own.contains(&store.home()), ..store });
                }
            }
        }
        stores.open.sort_by_key(|store| Reverse(store.object_count()));
        Ok(stores)
    }

    pub fn is_empty(&self) -> bool {
        self.open.is_empty() && self.failures.is_empty()
    }

    /// Whether there are some, and all are known to be other repositories'.
    pub(crate) fn are_all_borrowed(&self) -> bool {
        !self.is_empty() && self.failures.is_empty() && self.open.iter().all(|it| it.is_borrowed)
    }

    /// Fails unless every one opens.
    pub fn require_all(self) -> Result<Vec<Store>> {
        self.failures.into_iter().next().map_or(Ok(self.open), Err)
    }
}

/// The stores that have packs in `inventory` but no file. No interrupted run leaves one so.
pub fn missing(objects: &Path, inventory: &Inventory) -> Vec<Error> {
    let owners = inventory.packs.iter().filter_map(|(pack, _)| pack.owner());
    let paths = owners.map(|owner| path(objects, &owner));
    BTreeSet::from_iter(paths.filter(|path| !path.exists()))
        .into_iter()
        .map(Error::MissingStore)
        .collect()
}

/// The trees that exist only to list what `stores` hold, and their sentinels. An empty list is git's
/// empty tree, which history may use too.
pub fn lists<'a>(stores: impl IntoIterator<Item = &'a Store>) -> HashSet<ObjectId> {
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

/// Puts each store before those that it depends on, so that a kill leaves none that cannot be read.
pub(crate) fn in_order_of_removal(paths: &[PathBuf]) -> Vec<PathBuf> {
    let mut left = Vec::from_iter(paths.iter().map(|path| (path, Store::open(path, None).ok())));
    let mut order = Vec::new();
    while !left.is_empty() {
        let is_needed =
            |path: &Path| left.iter().flat_map(|it| &it.1).any(|it| it.depends_on(path));
        let next = left.iter().position(|(path, _)| !is_needed(path)).unwrap_or(0);
        order.push(left.remove(next).0.clone());
    }
    order
}
