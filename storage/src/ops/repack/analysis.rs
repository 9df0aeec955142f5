//! What a repack works out from the state of a repository: what is history, and what is stored already.

use coppice_pack::Version;
use coppice_pack::internal::{Effort, Home};
use coppice_repo::ObjectId;
use foldhash::HashSet;

use crate::odb::{Inventory, ObjectDir, Pack, Quarantine, Role};
use crate::state::lenders::{self, Lenders};
use crate::state::{State, borrowers, reach};
use crate::store::{self, SeedSource, Store};
use crate::{Progress, Result};

/// A store is merged with what is new unless it has more than this many times the objects. Each
/// object is then coded a logarithmic number of times.
const GROWTH: usize = 2;

pub(super) struct Analysis {
    pub inventory: Inventory,
    /// The smallest first. All match their checksums.
    pub stores: Vec<Store>,
    /// What refs and HEADs lead to. It stops at the trees of finished stores.
    pub history: HashSet<ObjectId>,
    /// The objects of the unfinished stores, which are in the quarantine.
    pub expanded: Vec<ObjectId>,
    /// The trees that exist only to list what the stores hold, and their sentinels.
    pub lists: HashSet<ObjectId>,
    pub lenders: Lenders,
    /// For each store, what its lists say that it has.
    promised: Vec<HashSet<ObjectId>>,
    /// For each store, what its kept packs hold.
    kept: Vec<HashSet<ObjectId>>,
    /// For each store, whether those packs are all there, and only once.
    has_kept_packs: Vec<bool>,
}

impl Analysis {
    pub fn of(state: State, quarantine: &Quarantine, progress: &dyn Progress) -> Result<Analysis> {
        let repository = &quarantine.repository;
        let (inventory, stores) = state.require_stores(repository)?;
        let (borrowed, mut stores): (Vec<_>, Vec<_>) =
            stores.into_iter().partition(|it| it.is_borrowed);
        stores.iter().try_for_each(Store::require_readable)?;
        stores.sort_by_key(Store::object_count);
        let (promised, is_listed): (Vec<_>, Vec<_>) = stores.iter().map(Store::promised).unzip();
        // The pack of lists is installed last.
        let promisors = inventory
            .select(|pack, _| pack.is_some_and(|it| it.is_beside_store() && it.is_promisor()));
        let promisors = HashSet::from_iter(promisors.ids());
        let kept_by = |(store, is_listed): (&Store, bool)| {
            let packs =
                inventory.select(|pack, _| pack.and_then(Pack::owner) == Some(store.name()));
            let ids = HashSet::from_iter(packs.ids());
            let is_whole = is_listed
                && !ids.is_empty()
                && store.blocks().list_ids().iter().all(|id| promisors.contains(id));
            let is_once = packs.ids().count() == ids.len();
            (ids, is_whole && is_once)
        };
        let (kept, has_kept_packs) = stores.iter().zip(is_listed).map(kept_by).unzip();
        let (mut lists, history, expanded) =
            (store::lists(&stores), HashSet::default(), Vec::new());
        let mut lenders = Lenders::of(repository, &borrowed)?;
        if !borrowers::is_introduced(repository.objects_dir()) {
            lenders.doubt(inventory.select(|pack, _| !pack.is_some_and(Pack::is_cache)).ids());
        }
        if !lenders.stores.is_empty() {
            lists.insert(lenders::sentinel_id(
                &ObjectDir::of(repository)?,
                repository.object_format(),
            ));
        }
        let mut analysis = Analysis {
            inventory,
            stores,
            history,
            expanded,
            lists,
            lenders,
            promised,
            kept,
            has_kept_packs,
        };
        let unfinished = analysis.unfinished();
        analysis.expanded = analysis.expand(&unfinished, quarantine, progress)?;
        analysis.history =
            if unfinished.len() == analysis.stores.len() && analysis.lenders.stores.is_empty() {
                reach::history(repository)?
            } else {
                let at_hand =
                    HashSet::from_iter(analysis.inventory.ids().chain(analysis.expanded.clone()));
                for stores in [&analysis.stores, &analysis.lenders.stores] {
                    store::materialize_ref_targets(quarantine, stores, |id| at_hand.contains(id))?;
                }
                let is_new = |tree: &_| {
                    at_hand.contains(tree)
                        && !analysis.is_stored(tree, &unfinished)
                        && !analysis.lenders.keeps(tree)
                };
                reach::new_history(repository, is_new)?
            };
        Ok(analysis)
    }

    /// Puts the objects of these stores in the quarantine, and returns their ids.
    pub fn expand(
        &self,
        stores: &[usize],
        quarantine: &Quarantine,
        progress: &dyn Progress,
    ) -> Result<Vec<ObjectId>> {
        let stores = Vec::from_iter(stores.iter().map(|&index| &self.stores[index]));
        store::expand_into(quarantine, &stores, Effort::Fast, progress)
    }

    pub fn unfinished(&self) -> Vec<usize> {
        (0..self.stores.len()).filter(|&index| self.is_unfinished(index)).collect()
    }

    /// Whether a store must be coded again. It is in an older format, or is left from an interrupted
    /// run: its packs are not in place, or another store has its objects too.
    pub fn is_unfinished(&self, index: usize) -> bool {
        let any = self.promised[index].iter().next();
        let is_superseded = (index + 1..self.stores.len()).any(|other| {
            self.is_sound(other) && any.is_some_and(|id| self.promised[other].contains(id))
        });
        !self.is_sound(index) || is_superseded
    }

    fn is_sound(&self, index: usize) -> bool {
        self.has_kept_packs[index] && self.stores[index].version() > Version::V1
    }

    /// The stores to code again together with `fresh` new objects.
    /// Those that are `due` are in any case, and one that is `spared` is not for its size alone.
    pub fn to_merge(
        &self,
        mut fresh: usize,
        due: &dyn Fn(usize) -> bool,
        spared: &dyn Fn(&Store) -> bool,
    ) -> Vec<usize> {
        let merges = |&index: &usize| {
            let count = self.stores[index].object_count() + self.kept[index].len();
            let is_small = count <= GROWTH * fresh && !spared(&self.stores[index]);
            fresh += if is_small { count } else { 0 };
            is_small || self.is_unfinished(index) || due(index)
        };
        let mut merged = Vec::from_iter((0..self.stores.len()).filter(merges));
        // None may outlive a store that it depends on.
        let depends_on_any = |index: usize, merged: &[usize]| {
            merged.iter().any(|&other| self.stores[index].depends_on(self.stores[other].path()))
        };
        while let Some(index) = { self.others(&merged).find(|&it| depends_on_any(it, &merged)) } {
            merged.push(index);
        }
        merged
    }

    /// Whether a store or its kept packs have any of `ids`.
    pub fn has_any(&self, index: usize, ids: &HashSet<ObjectId>) -> bool {
        ids.iter().any(|id| self.promised[index].contains(id) || self.kept[index].contains(id))
    }

    /// Its own stores, and its lenders'.
    pub fn all_stores(&self) -> Vec<Store> {
        self.stores.iter().chain(&self.lenders.stores).cloned().collect()
    }

    /// The seeds for coding against the stores that are not `merged`.
    pub fn seed_source<'a>(
        &'a self,
        quarantine: &'a Quarantine,
        merged: &[usize],
    ) -> Option<SeedSource<'a>> {
        let name = |store: &Store| {
            u128::from_str_radix(&store.name(), 16)
                .ok()
                .filter(|it| format!("{it:032x}") == store.name())
        };
        let named = Vec::from_iter(
            self.others(merged).filter_map(|it| Some((it, name(&self.stores[it])?))),
        );
        let stores = Vec::from_iter(named.iter().map(|&(index, _)| &self.stores[index]));
        if stores.is_empty() {
            return None;
        }
        let at_hand = HashSet::from_iter(self.inventory.ids());
        let home = move |id| {
            let &(index, name) = named.iter().find(|it| self.promised[it.0].contains(&id))?;
            Some(Home::Store { name, block: self.stores[index].locate(id).ok()??.block })
        };
        let is_at_hand = Box::new(move |id| at_hand.contains(&id));
        Some(SeedSource { quarantine, stores, is_at_hand, home: Box::new(home) })
    }

    pub fn others(&self, merged: &[usize]) -> impl Iterator<Item = usize> {
        (0..self.stores.len()).filter(|index| !merged.contains(index))
    }

    /// Whether a store that is not `merged` has `id`.
    pub fn is_stored(&self, id: &ObjectId, merged: &[usize]) -> bool {
        self.others(merged).any(|index| self.promised[index].contains(id))
    }

    /// Whether the kept packs of a store that is not `merged` have `id`.
    pub fn is_kept_object(&self, id: &ObjectId, merged: &[usize]) -> bool {
        self.others(merged).any(|index| self.kept[index].contains(id))
    }

    pub fn is_stored_or_kept(&self, id: &ObjectId, merged: &[usize]) -> bool {
        self.is_kept_object(id, merged) || self.is_stored(id, merged)
    }

    /// Whether `pack` belongs to a store that is not `merged`.
    pub fn is_stores_pack(&self, pack: &Pack, merged: &[usize]) -> bool {
        pack.owner().is_some_and(|owner| {
            self.others(merged).any(|index| self.stores[index].name() == owner)
        })
    }

    /// What the kept packs of `merged` stores and of an unfinished `unpack` hold. Stored trees may
    /// lead to any of it.
    pub fn released(&self, merged: &[usize]) -> Inventory {
        self.inventory.select(|pack, _| {
            pack.is_some_and(|pack| {
                matches!(pack.role(), Some(Role::Store(_) | Role::Unpack))
                    && !self.is_stores_pack(pack, merged)
            })
        })
    }
}
