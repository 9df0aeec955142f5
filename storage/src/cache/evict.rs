//! Removes the cache, and what `git gc` has made of it.
//!
//! A reader that misses an object fetches it again. It fails only if the object goes between its
//! fetch and its second look, or from under `git pack-objects`. So eviction waits for those.

use std::path::Path;
use std::thread;
use std::time::Duration;

use coppice_pack::internal::hash;
use coppice_repo::process::{self, GitProcess};
use coppice_repo::{ObjectId, ObjectKind, Repository};
use foldhash::HashSet;

use super::checkouts::{self, Also};
use crate::Result;
use crate::fs::{Guard, Lock, disk};
use crate::odb::{Marks, ObjectDir, Pack, Quarantine, Role};
use crate::state::{State, delivered_dir, settings};
use crate::store::Store;
use crate::transaction::{needed_by_git, remove_copies};

/// These count on the packs that they have seen, even while they wait.
const HOLD_PACKS: [&str; 9] = [
    "fetch",
    "gc",
    "index-pack",
    "maintenance",
    "multi-pack-index",
    "pack-objects",
    "receive-pack",
    "repack",
    "unpack-objects",
];
/// Between two looks at the table of processes, which is not read in one instant.
const SECOND_LOOK: Duration = Duration::from_millis(30);

pub(crate) enum Outcome {
    /// No cache is left that may go, and none comes while this lock is held.
    Done(Guard),
    /// Another process is at work.
    Later,
}

/// Whether a helper, or a git that merged a helper's packs, has left any.
pub(crate) fn has_cache(objects: &Path) -> bool {
    let is_cache = |pack: &Pack| pack.is_cache() || pack.is_promisor_of_gits();
    Pack::list(objects).unwrap_or_default().iter().any(is_cache)
}

fn is_in_use(repository: &Repository) -> bool {
    let is_busy = |git: &GitProcess| git.is_active || git.runs(&HOLD_PACKS);
    // A helper's own fetch has asked for what no pack has.
    let is_ours = |git: &GitProcess| {
        git.is_ancestor
            && git.runs(&["fetch"])
            && git.line.arguments.first().is_some_and(|it| it == settings::NAME)
    };
    let is_busy = |git: &GitProcess| is_busy(git) && !is_ours(git);
    process::running(repository.common_dir()).iter().any(|git| git.is_surely_here && is_busy(git))
}

/// `is_still_due` is asked once helpers are locked out.
pub(crate) fn evict(repository: &Repository, is_still_due: impl Fn() -> bool) -> Result<Outcome> {
    let objects = ObjectDir::of(repository)?;
    let lock_out_readers = || Lock::Readers.try_exclusive(repository, &objects.access);
    if !has_cache(&objects.path) {
        let readers = lock_out_readers()?.filter(|_| !has_cache(&objects.path));
        return Ok(readers.map_or(Outcome::Later, Outcome::Done));
    }
    if is_in_use(repository) {
        return Ok(Outcome::Later);
    }
    let Some(_commands) = Lock::Cache.try_exclusive(repository, &objects.access)? else {
        return Ok(Outcome::Later);
    };
    let Some(readers) = lock_out_readers()?.filter(|_| is_still_due()) else {
        return Ok(Outcome::Later);
    };
    let quarantine = Quarantine::for_cache(repository, &objects)?;
    let Some(plan) = Plan::make(&quarantine)? else { return Ok(Outcome::Done(readers)) };
    if is_in_use(repository) || {
        thread::sleep(SECOND_LOOK);
        is_in_use(repository)
    } {
        return Ok(Outcome::Later);
    }
    // With no git at work, a lock that is taken is a killed one's, and keeps writers out as well.
    let _multi_pack_index = objects.lock_multi_pack_index()?;
    objects.install_all(&plan.replacements)?;
    remove_copies(&objects, &plan.evicted)?;
    disk::remove(&delivered_dir(repository))?;
    checkouts::add(repository, &objects, Also::NewCommits)?;

    Ok(Outcome::Done(readers))
}

struct Plan {
    evicted: Vec<Pack>,
    /// What those have that is to stay.
    replacements: Vec<(Pack, Marks)>,
}

impl Plan {
    /// `None` if a store is damaged: the cache may then have the only good copy of an object.
    fn make(quarantine: &Quarantine) -> Result<Option<Plan>> {
        let repository = &quarantine.repository;
        let State { inventory, stores, .. } = State::read(repository)?;
        let is_intact = |stores: &Vec<Store>| stores.iter().all(|it| it.require_readable().is_ok());
        let Some(stores) = stores.require_all().ok().filter(is_intact) else { return Ok(None) };
        let kept = inventory.select(|pack, _| pack.is_some_and(Pack::is_beside_store));
        let kept_ids = HashSet::from_iter(kept.ids());
        let promised = HashSet::from_iter(stores.iter().flat_map(|store| store.promised().0));
        // Format 1 does not list all of its trees.
        let is_stored = |id: &ObjectId| {
            promised.contains(id) || stores.iter().any(|store| store.contains(*id).unwrap_or(false))
        };
        let id = |tree: &Vec<u8>| hash(repository.object_format(), ObjectKind::Tree, tree);
        let mut sentinels = Vec::from_iter(stores.iter().filter_map(Store::sentinel));
        let sentinel_ids = HashSet::from_iter(sentinels.iter().map(id));

        let is_copy =
            |id: &ObjectId| kept_ids.contains(id) || sentinel_ids.contains(id) || is_stored(id);
        let evicted = inventory.select(|pack, ids| {
            let is_cache = |pack: &Pack| {
                pack.is_cache()
                    || pack.is_promisor_of_gits()
                    || pack.role() == Some(Role::LateCopies)
            };
            pack.is_some_and(is_cache) && ids.iter().all(is_copy)
        });
        let ids = HashSet::from_iter(evicted.ids());
        for (pack, held) in &kept.packs {
            if held.iter().any(|id| ids.contains(id)) && pack.verify(repository).is_err() {
                return Ok(None);
            }
        }

        // Refs, the index and notes may have moved on to stored objects since the last repack.
        let copies = inventory.select(|pack, _| pack.and_then(Pack::role) == Some(Role::Copies));
        let copies = HashSet::from_iter(copies.ids());
        let at_hand = HashSet::from_iter(inventory.ids());
        let needed = needed_by_git(quarantine, &stores, &at_hand)?;
        let is_late = |id: &ObjectId| {
            (ids.contains(id) || !at_hand.contains(id) && is_stored(id))
                && !copies.contains(id)
                && !kept_ids.contains(id)
        };
        let late = quarantine.pack_all(&Vec::from_iter(needed.into_iter().filter(is_late)), &[])?;
        sentinels.retain(|tree| ids.contains(&id(tree)));
        let replacements = [
            (late, Marks::kept(Role::LateCopies)),
            (quarantine.add_trees(&sentinels)?, Marks::PROMISOR),
        ];
        Ok(Some(Plan {
            evicted: evicted.packs.into_iter().map(|(pack, _)| pack).collect(),
            replacements: replacements
                .into_iter()
                .filter_map(|(pack, marks)| Some((pack?, marks)))
                .collect(),
        }))
    }
}
