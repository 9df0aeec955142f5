//! Where a repacked repository's bytes are.

use std::collections::BTreeMap;

use coppice_repo::{Repository, show_path};
use serde::Serialize;

use crate::odb::Inventory;
use crate::store::{self, Category, Label, Store};
use crate::{Result, disk};

const PATHS_SHOWN: usize = 12;

/// All sizes are in bytes.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Stats {
    pub stores: usize,
    pub objects: usize,
    pub store_bytes: u64,
    /// The kept packs: commits, tags, the lists of stored ids, and objects too large to store.
    pub commit_bytes: u64,
    /// Copies of stored objects in git's packs, which `repack --keep none` drops.
    pub cache_bytes: u64,
    /// What came after the last repack.
    pub new_bytes: u64,
    /// What git's own files took for the same objects when they were repacked.
    pub plain_git_bytes: u64,
    pub languages: BTreeMap<String, u64>,
    pub classes: BTreeMap<String, u64>,
    /// The paths whose versions take most, the largest first.
    pub largest_paths: Vec<PathBytes>,
    /// The largest of the files that have a language and no tree, or are binary.
    pub fallbacks: Vec<Fallback>,
}

#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct PathBytes {
    pub path: String,
    pub bytes: u64,
}

#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Fallback {
    pub path: String,
    pub reason: String,
    pub bytes: u64,
}

impl Stats {
    pub fn total_bytes(&self) -> u64 {
        self.store_bytes + self.commit_bytes + self.cache_bytes + self.new_bytes
    }
}

/// `None` if the repository has no store.
pub fn measure(repository: &Repository) -> Result<Option<Stats>> {
    let stores = store::open_all(repository)?.into_iter().collect::<Result<Vec<_>>>()?;
    if stores.is_empty() {
        return Ok(None);
    }
    let mut label = Label::default();
    for store in &stores {
        label.take_in(Label::of(store)?);
    }
    let inventory = Inventory::take(repository)?;
    let commit_bytes =
        inventory.select(|pack, _| pack.is_some_and(|pack| pack.owner().is_some())).size();
    let cache_bytes = inventory
        .select(|pack, _| pack.is_some_and(|pack| pack.owner().is_none() && pack.is_promisor()))
        .size();
    let new_bytes = inventory.size().saturating_sub(commit_bytes + cache_bytes);
    let totals = |category| {
        label.entries(category).into_iter().map(|(name, bytes)| (show_path(name), bytes)).collect()
    };
    let largest = |category| label.entries(category).into_iter().take(PATHS_SHOWN);
    let fallbacks = largest(Category::Fallback).map(|(name, bytes)| {
        let mut parts = name.splitn(2, |&byte| byte == 0).map(show_path);
        Fallback {
            reason: parts.next().unwrap_or_default(),
            path: parts.next().unwrap_or_default(),
            bytes,
        }
    });
    Ok(Some(Stats {
        stores: stores.len(),
        objects: stores.iter().map(Store::object_count).sum(),
        store_bytes: stores.iter().map(|store| disk::size(&store.path)).sum(),
        commit_bytes,
        cache_bytes,
        new_bytes,
        plain_git_bytes: label.plain_bytes().saturating_add(new_bytes),
        languages: totals(Category::Language),
        classes: totals(Category::Class),
        largest_paths: largest(Category::Path)
            .map(|(path, bytes)| PathBytes { path: show_path(path), bytes })
            .collect(),
        fallbacks: fallbacks.collect(),
    }))
}
