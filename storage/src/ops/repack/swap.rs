//! Weighs a proposal's files against those that they make needless, and exchanges them.

use std::path::PathBuf;

use coppice_pack::internal::hash;
use coppice_repo::{ObjectId, ObjectKind};
use foldhash::HashSet;

use super::analysis::Analysis;
use super::new_store::NewStore;
use super::proposal::Proposal;
use crate::fs::disk;
use crate::odb::{Inventory, Marks, Pack, Quarantine, Role};
use crate::state::borrowers;
use crate::store::{self, Store};
use crate::transaction::{Goal, Prune, Retired, Transaction};
use crate::{Error, Result};

/// Each file wastes about half a block of the disk, which is more than most loose objects hold.
const FILE_SLACK: u64 = 2048;
/// About how many files a repack adds.
const NEW_FILES: usize = 16;

pub(super) struct Swap<'a> {
    proposal: Proposal,
    analysis: &'a Analysis,
    /// The files that go.
    redundant: Inventory,
    /// What else those hold, which stays git's.
    leftovers: Option<Pack>,
    /// A commit graph that goes. By it libgit2 would walk on through commits that it cannot read, and a tool
    /// that skips those would give a part of the history for all of it.
    graph: Option<PathBuf>,
    /// Whether a promisor pack has an object that no store answers for.
    mends: bool,
    /// Whether git's own files are left to a `git gc` that is under way.
    is_for_gc: bool,
}

impl<'a> Swap<'a> {
    pub fn new(
        proposal: Proposal,
        analysis: &'a Analysis,
        quarantine: &Quarantine,
        is_for_gc: bool,
    ) -> Result<Self> {
        let is_dispensable = |id: &ObjectId| proposal.is_dispensable(id, analysis);
        let goes = |pack: &Pack, ids: &[ObjectId]| {
            let stays = !pack.is_removable()
                || is_for_gc && !pack.is_ours()
                || analysis.is_stores_pack(pack, &proposal.merged)
                || proposal.retained.iter().any(|it| it.path == pack.path);
            // Splitting a cruft pack would lose the age of each object.
            let is_spent = ids.iter().all(is_dispensable)
                || !pack.is_cruft() && ids.iter().any(is_dispensable)
                || ids.iter().any(|id| proposal.pruned.contains(id));
            !stays && (is_spent || pack.is_kept() || pack.is_promisor())
        };
        let redundant = analysis.inventory.select(|pack, ids| match pack {
            Some(pack) => goes(pack, ids),
            None => !is_for_gc && ids.iter().all(is_dispensable),
        });
        let others = redundant.ids().filter(|id| !is_dispensable(id));
        // Those that came out of a store have no file yet.
        let mut incomplete = HashSet::from_iter(proposal.incomplete.iter().copied());
        analysis.inventory.ids().for_each(|id| _ = incomplete.remove(&id));
        let mut others = Vec::from_iter(others.chain(incomplete));
        others.sort_unstable();
        others.dedup();
        let leftovers = quarantine.pack_all(&others, &[])?;

        let promisors = analysis.inventory.select(|pack, _| pack.is_some_and(Pack::is_promisor));
        let is_known = |id| analysis.lists.contains(&id) || analysis.is_stored_or_kept(&id, &[]);
        let mends = !analysis.stores.is_empty() && !promisors.ids().all(is_known);

        let repository = &quarantine.repository;
        let drops_graph = (proposal.store.is_some() || !analysis.stores.is_empty())
            && repository.config().get_bool("gc.writeCommitGraph")? != Some(true);
        let graph = drops_graph.then(|| repository.objects_dir().join("info/commit-graph"));
        Ok(Swap { proposal, analysis, redundant, leftovers, graph, mends, is_for_gc })
    }

    pub fn has_new_store(&self) -> bool {
        self.proposal.store.is_some()
    }

    pub fn stored(&self) -> usize {
        self.proposal.store.as_ref().map_or(0, |store| store.ids.len())
    }

    pub fn pruned(&self) -> usize {
        self.proposal.pruned.len()
    }

    pub fn kept_bytes(&self) -> u64 {
        self.proposal.kept_bytes
    }

    pub fn left_bytes(&self) -> u64 {
        self.proposal.left_bytes
    }

    fn merged_stores(&self) -> impl Iterator<Item = &Store> {
        self.proposal.merged.iter().map(|&index| &self.analysis.stores[index])
    }

    fn added_bytes(&self) -> u64 {
        let Proposal { store, packs, .. } = &self.proposal;
        store.as_ref().map_or(0, NewStore::installed_size)
            + packs.iter().map(|(pack, marks)| pack.size() + marks.size()).sum::<u64>()
            + self.leftovers.as_ref().map_or(0, Pack::size)
    }

    fn freed_bytes(&self) -> u64 {
        let stores = self.merged_stores().map(|store| disk::size(store.path()));
        stores.sum::<u64>() + self.redundant.size() + self.graph.as_deref().map_or(0, disk::size)
    }

    pub fn bytes_after(&self, before: u64) -> u64 {
        (before + self.added_bytes()).saturating_sub(self.freed_bytes())
    }

    pub fn is_worthwhile(&self) -> bool {
        let saved_blocks = self.redundant.loose.len().saturating_sub(NEW_FILES) as u64;
        self.added_bytes() < self.freed_bytes() + saved_blocks * FILE_SLACK
            // A new store always brings copies, so those are no reason to make it.
            || self.proposal.restores && !self.has_new_store()
            || self.mends
            || self.pruned() > 0
            || self.proposal.merged.iter().any(|&index| self.analysis.is_unfinished(index))
    }

    pub fn carry_out(
        &self,
        transaction: &Transaction,
        quarantine: &Quarantine,
        short_length: usize,
    ) -> Result<()> {
        let Proposal { store, packs, pruned, .. } = &self.proposal;
        let prune = Prune { transaction, quarantine, ids: pruned, is_for_gc: self.is_for_gc };
        transaction.require_connectable_borrowers()?;
        self.check(transaction, quarantine)?;
        prune.check()?;
        transaction.pin_short_ids(short_length)?;

        store.iter().try_for_each(|store| store.install(transaction))?;
        transaction.objects.install_all(packs)?;
        transaction.wait_for_unaware_gits()?;
        transaction.connect_borrowers(!pruned.is_empty())?;
        self.install_leftovers(transaction)?;
        let retired = prune.around(|| self.retire(transaction, quarantine));
        let unkeep = transaction.unkeep(&Role::Leftovers);
        retired.and(unkeep)?;
        self.graph.as_deref().map_or(Ok(()), disk::remove)?;
        self.restore_sentinels(transaction, quarantine)?;
        let readers = transaction.reconcile(Goal::Repacked)?.old_readers;
        // Their links to the old stores go too.
        if !self.proposal.merged.is_empty() {
            transaction.connect_borrowers(!pruned.is_empty())?;
        }
        if !pruned.is_empty() && !readers.is_empty() {
            transaction.progress.warn(&Error::OutlivesPrune(readers));
        }
        Ok(())
    }

    /// A `git repack` may have moved them into a pack that has since been removed or swept.
    fn restore_sentinels(&self, transaction: &Transaction, quarantine: &Quarantine) -> Result<()> {
        let format = transaction.repository.object_format();
        let mut missing = Vec::from_iter(
            self.proposal.sentinels.iter().map(|it| hash(format, ObjectKind::Tree, it)),
        );
        for pack in Pack::list(&transaction.objects.path)?.iter().filter(|it| it.is_promisor()) {
            let held = pack.ids_unless_gone(format)?.unwrap_or_default();
            missing.retain(|id| !held.contains(id));
        }
        if !missing.is_empty()
            && let Some(pack) = quarantine.add_trees(&self.proposal.sentinels)?
        {
            transaction.objects.install(&pack, &Marks::PROMISOR)?;
        }
        Ok(())
    }

    /// Makes sure of every copy that is about to become the only one.
    fn check(&self, transaction: &Transaction, quarantine: &Quarantine) -> Result<()> {
        let (Proposal { store, merged, .. }, analysis) = (&self.proposal, self.analysis);
        // A copy of a commit goes only if the one in a kept pack is sound.
        if self.redundant.ids().any(|id| analysis.is_kept_object(&id, merged)) {
            let packs = analysis.inventory.packs.iter().map(|(pack, _)| pack);
            for pack in packs.filter(|pack| analysis.is_stores_pack(pack, merged)) {
                pack.verify(&quarantine.repository)?;
            }
        }
        if self.redundant.ids().any(|id| analysis.lenders.keeps(&id)) {
            analysis.lenders.require_sound(&quarantine.repository)?;
        }
        store.iter().try_for_each(|store| store.read_back(quarantine, transaction.progress))
    }

    /// They get the age of the youngest pack that they come from, so that `git gc` expires them no
    /// sooner than it would have, and a repack does not make them young again.
    fn install_leftovers(&self, transaction: &Transaction) -> Result<()> {
        let Some(leftovers) = &self.leftovers else { return Ok(()) };
        let is_left = |id| !self.proposal.is_dispensable(id, self.analysis);
        let sources = self.redundant.packs.iter().filter(|(_, ids)| ids.iter().any(is_left));
        if let Some(age) = sources.filter_map(|(pack, _)| pack.modified()).max() {
            // Where that cannot be set, they only last longer.
            let _ = coppice_repo::platform::set_modified(&leftovers.path, age);
        }
        // What an `unpack` has kept for borrowers stays so, unless a store now has it.
        let is_lent = !self.has_new_store()
            && self.redundant.packs.iter().any(|(pack, _)| pack.role() == Some(Role::Unpack))
            && !borrowers::noted(&transaction.objects.path)?.is_empty();
        let role = if is_lent { Role::Unpack } else { Role::Leftovers };
        transaction.objects.install(leftovers, &Marks::kept(role)).map(drop)
    }

    fn retire(&self, transaction: &Transaction, quarantine: &Quarantine) -> Result<()> {
        let (proposal, analysis) = (&self.proposal, self.analysis);
        let others = analysis.others(&proposal.merged).map(|index| &analysis.stores[index]);
        let mut lists = store::lists(others);
        lists.extend(proposal.store.iter().flat_map(|store| &store.lists));
        let format = transaction.repository.object_format();
        lists.extend(proposal.sentinels.iter().map(|tree| hash(format, ObjectKind::Tree, tree)));
        let is_old_list = |id: &ObjectId| analysis.lists.contains(id) && !lists.contains(id);
        transaction
            .keep_old_lists(quarantine, analysis.inventory.ids().filter(is_old_list).collect())?;
        // The same objects, coded again, give a store of the same name.
        let is_replaced = |old: &&Store| proposal.store.iter().all(|new| new.name != old.name());
        transaction.retire(&Retired {
            files: &self.redundant,
            stores: self
                .merged_stores()
                .filter(is_replaced)
                .map(|old| old.path().to_owned())
                .collect(),
            is_dispensable: &|id| lists.contains(id) || proposal.is_dispensable(id, analysis),
            may_be_promisor: Some(&|id| lists.contains(id) || proposal.is_stored(id, analysis)),
        })
    }
}
