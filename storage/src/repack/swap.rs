//! Weighs a proposal's files against those that they make needless, and exchanges them.

use coppice_repo::{ObjectId, Repository};

use super::holdings::Holdings;
use super::new_store::NewStore;
use super::proposal::Proposal;
use super::reach;
use crate::odb::{Inventory, Pack, Workshop};
use crate::store::Store;
use crate::{Error, Progress, Result, disk, helper};

pub(super) struct Swap<'a> {
    proposal: Proposal,
    holdings: &'a Holdings,
    /// Git's files that hold nothing but what has another place.
    redundant: Inventory,
}

impl<'a> Swap<'a> {
    pub fn new(proposal: Proposal, holdings: &'a Holdings) -> Self {
        let (promise_trees, merged) = (holdings.promise_trees(), &proposal.merged);
        let has_place = |id: &ObjectId| {
            proposal.packed.contains(id)
                || proposal.pruned.contains(id)
                || proposal.is_stored(id, holdings)
                || holdings.is_anchored_object(id, merged)
                || promise_trees.contains(id)
        };
        let redundant = holdings.inventory.select(|pack, ids| {
            pack.is_none_or(|pack| pack.is_removable() && !holdings.is_anchor(pack, merged))
                && ids.iter().all(has_place)
        });
        Swap { proposal, holdings, redundant }
    }

    pub fn stored(&self) -> usize {
        self.proposal.store.as_ref().map_or(0, |store| store.ids.len())
    }

    pub fn pruned(&self) -> usize {
        self.proposal.pruned.len()
    }

    fn merged_stores(&self) -> impl Iterator<Item = &Store> {
        self.proposal.merged.iter().map(|&index| &self.holdings.stores[index])
    }

    pub fn added_bytes(&self) -> u64 {
        let Proposal { store, cache, leftovers, .. } = &self.proposal;
        store.as_ref().map_or(0, NewStore::installed_size)
            + cache.as_ref().map_or(0, |pack| pack.installed_size(None))
            + leftovers.as_ref().map_or(0, Pack::size)
    }

    pub fn freed_bytes(&self) -> u64 {
        let stores = self.merged_stores().map(|store| disk::size(&store.path));
        stores.sum::<u64>() + self.redundant.size()
    }

    pub fn is_worthwhile(&self) -> bool {
        self.added_bytes() < self.freed_bytes()
            || self.proposal.restores
            || self.pruned() > 0
            || self.proposal.merged.iter().any(|&index| self.holdings.is_unfinished(index))
    }

    pub fn carry_out(
        self,
        repository: &Repository,
        workshop: &Workshop,
        progress: &dyn Progress,
    ) -> Result<()> {
        self.check(workshop, progress)?;

        let objects = repository.objects_dir();
        let Proposal { store, cache, leftovers, .. } = &self.proposal;
        let mut installed = store.as_ref().map_or(Ok(Vec::new()), |it| it.install(repository))?;
        for (pack, is_promisor) in [(cache, true), (leftovers, false)] {
            if let Some(pack) = pack {
                installed.push(pack.install(objects, is_promisor, None)?);
            }
        }

        progress.phase("Removing old files", 1);
        if self.pruned() > 0 {
            disk::remove(&objects.join("info/commit-graph"))?;
            disk::remove(&objects.join("info/commit-graphs"))?;
        }
        self.redundant.remove(objects, &installed)?;
        // The same objects, coded again, give a store of the same name.
        let is_replaced = |old: &&Store| store.as_ref().is_none_or(|new| new.name != old.name());
        self.merged_stores().filter(is_replaced).try_for_each(|old| disk::remove(&old.path))?;
        helper::forget_reads(repository)
    }

    /// Makes sure of every copy that is about to become the only one.
    fn check(&self, workshop: &Workshop, progress: &dyn Progress) -> Result<()> {
        let (Proposal { store, merged, pruned, .. }, holdings) = (&self.proposal, self.holdings);
        // A copy of a commit goes only if the one in a kept pack is sound.
        if self.redundant.ids().any(|id| holdings.is_anchored_object(&id, merged)) {
            let packs = holdings.inventory.packs.iter().map(|(pack, _)| pack);
            for pack in packs.filter(|pack| holdings.is_anchor(pack, merged)) {
                pack.verify(&workshop.repository)?;
            }
        }
        if let Some(store) = store {
            store.read_back(workshop, progress)?;
        }
        // Git may have taken up an unreachable object while the store was being coded.
        if !pruned.is_empty()
            && let Some(&id) = reach::reachable(&workshop.repository)?.intersection(pruned).next()
        {
            return Err(Error::InUseAgain(id));
        }
        Ok(())
    }
}
