//! The files that a repack would add, made in the workshop.

use coppice_repo::ObjectId;
use foldhash::HashSet;

use super::holdings::Holdings;
use super::new_store::NewStore;
use super::{Keep, reach};
use crate::odb::{Pack, THOROUGH, Workshop, describe, empty_tree, id_lines, parse_ids};
use crate::plan::{Plan, Sizes};
use crate::store::{Label, Store};
use crate::{Error, Progress, Result};

#[derive(Default)]
pub(super) struct Proposal {
    pub store: Option<NewStore>,
    /// The stores that it replaces.
    pub merged: Vec<usize>,
    /// A plain pack of the objects that can be neither stored nor promised.
    pub leftovers: Option<Pack>,
    pub cache: Option<Pack>,
    /// What the new packs, other than the cache, were found to hold.
    pub packed: HashSet<ObjectId>,
    pub pruned: HashSet<ObjectId>,
    /// Whether what is to be kept is not all in git's files now.
    pub restores: bool,
}

impl Proposal {
    /// Codes what is new, with any stores that are due to be merged.
    pub fn storing(
        workshop: &Workshop,
        holdings: &Holdings,
        prune: bool,
        progress: &dyn Progress,
    ) -> Result<Proposal> {
        let promise_trees = holdings.promise_trees();
        let unsettled = |merged: &[usize]| {
            holdings
                .inventory
                .ids()
                .filter(|id| !promise_trees.contains(id) && !holdings.is_settled(id, merged))
                .collect::<HashSet<_>>()
        };
        let merged = if prune {
            (0..holdings.stores.len()).collect()
        } else {
            let stores = 0..holdings.stores.len();
            let unfinished = Vec::from_iter(stores.filter(|&index| holdings.is_unfinished(index)));
            holdings.to_merge(unsettled(&unfinished).len())
        };
        let mut ids = unsettled(&merged);
        let stores: Vec<&Store> = merged.iter().map(|&index| &holdings.stores[index]).collect();
        ids.extend(
            workshop
                .expand(&stores, true, progress)?
                .into_iter()
                .filter(|id| !holdings.is_settled(id, &merged)),
        );

        let mut proposal = Proposal { merged, ..Proposal::default() };
        if prune {
            let reachable = reach::reachable(&workshop.repository)?;
            // The empty tree may be here as a list, which the new store would bring back.
            let empty = empty_tree(workshop.repository.object_format());
            proposal.pruned =
                ids.extract_if(|id| !reachable.contains(id) && *id != empty).collect();
        }
        let objects = describe(&workshop.repository, &Vec::from_iter(ids))?;
        let plan = Plan::new(
            workshop,
            &objects,
            &|id| holdings.is_settled(&id, &proposal.merged),
            Sizes::store(),
            progress,
        )?;
        proposal.leftovers = workshop.pack(id_lines(plan.graph.incomplete.iter().copied()), &[])?;
        if objects.len() > plan.graph.incomplete.len() {
            let plain_files = holdings.inventory.select(|pack, _| {
                pack.is_none_or(|pack| !pack.is_promisor() && pack.is_removable())
            });
            let plain_bytes = stores
                .iter()
                .map(|store| Ok(Label::of(store)?.plain_bytes()))
                .sum::<Result<u64>>()?
                + plain_files.size();
            proposal.store = Some(NewStore::make(workshop, &plan, plain_bytes, progress)?);
        }
        let format = workshop.repository.object_format();
        for pack in proposal.store.iter().flat_map(|store| &store.packs).chain(&proposal.leftovers)
        {
            proposal.packed.extend(pack.ids(format)?);
        }
        // The old stores go only if all that they and their packs hold has a new place.
        match objects
            .keys()
            .find(|id| !proposal.packed.contains(id) && !proposal.is_stored(id, holdings))
        {
            Some(&id) => Err(Error::Unverified(id)),
            None => Ok(proposal),
        }
    }

    /// Adds the pack of stored objects that `keep` asks for.
    pub fn keeping(mut self, workshop: &Workshop, holdings: &Holdings, keep: Keep) -> Result<Self> {
        let list = keep.list(workshop, &holdings.stores)?;
        let is_stored =
            |line: &&[u8]| parse_ids(line).next().is_some_and(|id| self.is_stored(&id, holdings));
        let list: Vec<u8> = list
            .split_inclusive(|&byte| byte == b'\n')
            .filter(is_stored)
            .flatten()
            .copied()
            .collect();
        let wanted: HashSet<ObjectId> = parse_ids(&list).collect();
        let present: HashSet<ObjectId> =
            holdings.inventory.ids().filter(|id| wanted.contains(id)).collect();
        self.restores = present.len() < wanted.len();
        self.cache = workshop.pack(list, &THOROUGH)?;
        Ok(self)
    }

    pub fn is_stored(&self, id: &ObjectId, holdings: &Holdings) -> bool {
        self.store.as_ref().is_some_and(|store| store.ids.contains(id))
            || holdings.is_stored(id, &self.merged)
    }
}
