//! What a repository has when a repack begins.

use coppice_repo::{ObjectId, Repository};
use foldhash::HashSet;

use crate::Result;
use crate::odb::{Inventory, Pack};
use crate::store::{self, Store};

/// A store is merged with what is new unless it has more than this many times the objects. Each
/// object is then coded a logarithmic number of times.
const GROWTH: usize = 2;

pub(super) struct Holdings {
    pub inventory: Inventory,
    /// The smallest first. All match their checksums.
    pub stores: Vec<Store>,
    /// For each store, what its kept packs hold.
    anchored: Vec<HashSet<ObjectId>>,
}

impl Holdings {
    pub fn take(repository: &Repository) -> Result<Holdings> {
        let inventory = Inventory::take(repository)?;
        store::missing(repository.objects_dir(), &inventory).pop().map_or(Ok(()), Err)?;
        let mut stores = store::open_all(repository)?.into_iter().collect::<Result<Vec<_>>>()?;
        stores.iter().try_for_each(Store::require_intact)?;
        stores.sort_by_key(Store::object_count);
        let anchored = stores.iter().map(|store| {
            let packs = inventory
                .packs
                .iter()
                .filter(|(pack, _)| pack.is_promisor() && pack.owner() == Some(store.name()));
            packs.flat_map(|(_, ids)| ids).copied().collect()
        });
        Ok(Holdings { anchored: anchored.collect(), inventory, stores })
    }

    /// Whether a store is left from an interrupted run: its packs are not in place, or a later
    /// store has its objects too.
    pub fn is_unfinished(&self, index: usize) -> bool {
        let store = &self.stores[index];
        let first = store.blocks.iter().find_map(|block| block.promised.as_ref()?.first());
        let is_superseded = (index + 1..self.stores.len()).any(|other| {
            self.is_anchored(other)
                && first.is_some_and(|id| self.stores[other].promising(id).is_some())
        });
        !self.is_anchored(index) || is_superseded
    }

    fn is_anchored(&self, index: usize) -> bool {
        self.stores[index].promise_trees().all(|id| self.anchored[index].contains(&id))
    }

    /// The stores to code again together with `fresh` new objects.
    pub fn to_merge(&self, mut fresh: usize) -> Vec<usize> {
        let merges = |&index: &usize| {
            let count = self.stores[index].object_count() + self.anchored[index].len();
            let is_small = count <= GROWTH * fresh;
            fresh += if is_small { count } else { 0 };
            is_small || self.is_unfinished(index)
        };
        (0..self.stores.len()).filter(merges).collect()
    }

    fn others(&self, merged: &[usize]) -> impl Iterator<Item = usize> {
        (0..self.stores.len()).filter(|index| !merged.contains(index))
    }

    /// Whether a store that is not `merged` has `id`.
    pub fn is_stored(&self, id: &ObjectId, merged: &[usize]) -> bool {
        self.others(merged).any(|index| self.stores[index].promising(id).is_some())
            || !self.is_anchored_object(id, merged)
                && self.others(merged).any(|index| self.stores[index].find(id).is_some())
    }

    /// Whether the kept packs of a store that is not `merged` have `id`.
    pub fn is_anchored_object(&self, id: &ObjectId, merged: &[usize]) -> bool {
        self.others(merged).any(|index| self.anchored[index].contains(id))
    }

    pub fn is_settled(&self, id: &ObjectId, merged: &[usize]) -> bool {
        self.is_anchored_object(id, merged) || self.is_stored(id, merged)
    }

    /// Whether `pack` belongs to a store that is not `merged`.
    pub fn is_anchor(&self, pack: &Pack, merged: &[usize]) -> bool {
        pack.owner().is_some_and(|owner| {
            self.others(merged).any(|index| self.stores[index].name() == owner)
        })
    }

    pub fn promise_trees(&self) -> HashSet<ObjectId> {
        store::lists(&self.stores)
    }
}
