//! Where the bytes of a repository are. Field names are those of `stats --json`.

mod contents;
mod plain;

use coppice_pack::internal::{Category, Summary};
use coppice_repo::Repository;
use serde::Serialize;

use crate::Result;
use crate::fs::disk;
use crate::odb::{Inventory, Pack};
use crate::store::{self, Store, Stores};

pub use contents::{Contents, Fallback, PathBytes};
pub use plain::{GitStats, measure_git};

/// The figures of a repacked repository.
#[derive(Debug, Serialize)]
pub struct StoreStats {
    /// How many store files it has.
    pub stores: usize,
    /// The trees and blobs in those.
    pub objects: usize,
    /// The next four together.
    pub total_bytes: u64,
    /// The store files.
    pub store_bytes: u64,
    /// The kept packs: commits, tags, the lists of stored ids, and objects too large to store.
    pub kept_bytes: u64,
    /// Copies of stored or kept objects in git's packs, most of which `repack --keep none` drops.
    pub cache_bytes: u64,
    /// What came after the last repack, and what no ref led to then.
    pub new_bytes: u64,
    /// What git's own files took for the same objects when they were repacked, and what is new.
    pub plain_git_bytes: u64,
    /// What the bytes of the stores went to.
    #[serde(flatten)]
    pub contents: Contents,
}

/// `None` if the repository has no store.
pub fn measure_store(repository: &Repository) -> Result<Option<StoreStats>> {
    let inventory = Inventory::of_dir(repository.objects_dir(), repository.object_format())?;
    store::missing(repository.objects_dir(), &inventory).pop().map_or(Ok(()), Err)?;
    let stores =
        Stores::in_dirs(repository, &[repository.objects_dir().to_owned()])?.require_all()?;
    if stores.is_empty() {
        return Ok(None);
    }
    let summary = summary_of(&stores)?;
    let store_bytes = stores.iter().map(|store| disk::size(store.path())).sum();
    let kept = inventory.select(|pack, _| pack.is_some_and(Pack::is_beside_store));
    let (kept_bytes, new_bytes) = (kept.size(), new_bytes(&Inventory::take(repository)?));
    // With the notes that it keeps beside them.
    let notes = disk::list(&repository.objects_dir().join("info"))?
        .into_iter()
        .filter(|it| it.ends_with("alternates") || disk::name(it).starts_with(b"coppice"));
    let git_bytes = inventory.size() + notes.map(|it| disk::size(&it)).sum::<u64>();
    Ok(Some(StoreStats {
        stores: stores.len(),
        objects: stores.iter().map(Store::object_count).sum(),
        total_bytes: store_bytes + git_bytes,
        store_bytes,
        kept_bytes,
        cache_bytes: git_bytes.saturating_sub(kept_bytes + new_bytes),
        new_bytes,
        plain_git_bytes: summary.plain_bytes().saturating_add(new_bytes),
        contents: Contents::of(&summary, store_bytes),
    }))
}

fn new_bytes(inventory: &Inventory) -> u64 {
    inventory
        .select(|pack, _| pack.is_none_or(|pack| pack.role().is_none() && !pack.is_promisor()))
        .size()
}

/// What these stores or archives note of their bytes. Fails on a truncated file,
/// whose summary would be missing from the figures.
pub fn summary_of(files: &[Store]) -> Result<Summary> {
    let mut summary = Summary::default();
    for file in files {
        file.missing_frames().pop().map_or(Ok(()), Err)?;
        summary.merge(file.summary()?);
        summary.add(Category::Class, "parity", file.file().parity_bytes());
    }
    Ok(summary)
}
