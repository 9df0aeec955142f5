//! What a repository is like at one moment: its files, stores, settings, mounts and forks.
//!
//! This module only looks. The transaction's reconcile step makes the changes that it calls for.

pub mod activity;
pub(crate) mod borrowers;
mod keep;
pub mod lenders;
pub mod mounts;
pub(crate) mod push_hook;
pub mod reach;
pub(crate) mod ref_hook;
pub mod requirements;
pub(crate) mod settings;
pub(crate) mod short_ids;
pub(crate) mod unreachable;

use std::path::PathBuf;

use coppice_repo::Repository;

use crate::Result;
use crate::odb::Inventory;
use crate::store::{self, Store, Stores};

pub use keep::Keep;
pub(crate) use keep::heads;
pub(crate) use settings::Settings;

const MISS_LOG: &str = "coppice-reads";

/// A repository's object files, the stores that it can read, and its settings.
pub struct State {
    pub inventory: Inventory,
    /// Its own and its lenders', the largest first.
    pub stores: Stores,
    pub(crate) settings: Settings,
}

impl State {
    /// Git's files are listed first: a repack installs its store before it removes any of those.
    pub fn read(repository: &Repository) -> Result<State> {
        let (inventory, stores) = (Inventory::take(repository)?, Stores::visible(repository)?);
        Ok(State { inventory, stores, settings: Settings::read(repository)? })
    }

    /// The git files and the stores, unless a store does not open or one of `repository`'s own is gone.
    pub fn require_stores(self, repository: &Repository) -> Result<(Inventory, Vec<Store>)> {
        store::missing(repository.objects_dir(), &self.inventory).pop().map_or(Ok(()), Err)?;
        Ok((self.inventory, self.stores.require_all()?))
    }
}

/// The file in which helpers note the objects that git has missed.
pub(crate) fn miss_log_path(repository: &Repository) -> PathBuf {
    repository.common_dir().join(MISS_LOG)
}

/// The file that names the process which waits to evict the cache.
pub(crate) fn expiry_note_path(repository: &Repository) -> PathBuf {
    repository.common_dir().join("coppice-expiry")
}

/// The directory with the indexes of those packs of the cache that only their reader still has.
pub(crate) fn delivered_dir(repository: &Repository) -> PathBuf {
    repository.common_dir().join("coppice-delivered")
}
