//! Weighs a proposal's files against those that they make needless, and exchanges them.

use std::fs::File;

use coppice_repo::{ObjectId, ObjectKind};
use foldhash::HashSet;

use super::new_store::NewStore;
use super::proposal::Proposal;
use super::prune::Prune;
use super::state::RepositoryState;
use crate::odb::{Inventory, Marks, Pack, Quarantine, Role, hash};
use crate::processes::READERS_WAIT;
use crate::retire::Retired;
use crate::session::Session;
use crate::store::{self, Store};
use crate::{Error, Result, disk, lending, old_lists, older_gits};

/// Each file wastes about half a block of the disk, which is more than most loose objects hold.
const FILE_SLACK: u64 = 2048;
/// About how many files a repack adds.
const NEW_FILES: usize = 16;

pub(super) struct Swap<'a> {
    proposal: Proposal,
    state: &'a RepositoryState,
    /// The files that go.
    redundant: Inventory,
    /// What else those hold, which stays git's.
    leftovers: Option<Pack>,
    /// Whether a promisor pack has an object that no store answers for.
    mends: bool,
}

impl<'a> Swap<'a> {
    pub fn new(
        proposal: Proposal,
        state: &'a RepositoryState,
        quarantine: &Quarantine,
    ) -> Result<Self> {
        let is_dispensable = |id: &ObjectId| proposal.is_dispensable(id, state);
        let goes = |pack: &Pack, ids: &[ObjectId]| {
            let stays = !pack.is_removable()
                || state.is_stores_pack(pack, &proposal.merged)
                || proposal.retained.iter().any(|it| it.path == pack.path);
            // Splitting a cruft pack would lose the age of each object.
            let is_spent = ids.iter().all(is_dispensable)
                || !pack.is_cruft() && ids.iter().any(is_dispensable)
                || ids.iter().any(|id| proposal.pruned.contains(id));
            !stays && (is_spent || pack.is_kept() || pack.is_promisor())
        };
        let redundant = state.inventory.select(|pack, ids| match pack {
            Some(pack) => goes(pack, ids),
            None => ids.iter().all(is_dispensable),
        });
        let others = redundant.ids().filter(|id| !is_dispensable(id));
        // Those that came out of a store have no file yet.
        let mut incomplete = HashSet::from_iter(proposal.incomplete.iter().copied());
        state.inventory.ids().for_each(|id| _ = incomplete.remove(&id));
        let mut others = Vec::from_iter(others.chain(incomplete));
        others.sort_unstable();
        others.dedup();
        let leftovers = quarantine.pack_all(&others, &[])?;

        let promisors = state.inventory.select(|pack, _| pack.is_some_and(Pack::is_promisor));
        let is_known = |id| state.lists.contains(&id) || state.is_stored_or_kept(&id, &[]);
        let mends = !state.stores.is_empty() && !promisors.ids().all(is_known);
        Ok(Swap { proposal, state, redundant, leftovers, mends })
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

    fn merged_stores(&self) -> impl Iterator<Item = &Store> {
        self.proposal.merged.iter().map(|&index| &self.state.stores[index])
    }

    fn added_bytes(&self) -> u64 {
        let Proposal { store, packs, .. } = &self.proposal;
        store.as_ref().map_or(0, NewStore::installed_size)
            + packs.iter().map(|(pack, marks)| pack.size() + marks.size()).sum::<u64>()
            + self.leftovers.as_ref().map_or(0, Pack::size)
    }

    fn freed_bytes(&self) -> u64 {
        let stores = self.merged_stores().map(|store| disk::size(store.path()));
        stores.sum::<u64>() + self.redundant.size()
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
            || self.proposal.merged.iter().any(|&index| self.state.is_unfinished(index))
    }

    pub fn carry_out(&self, session: &Session, quarantine: &Quarantine) -> Result<()> {
        let Proposal { store, packs, pruned, .. } = &self.proposal;
        let prune = Prune { session, quarantine, ids: pruned };
        lending::require_connectable(session)?;
        self.check(session, quarantine)?;
        prune.check()?;

        store.iter().try_for_each(|store| store.install(session.repository, &session.folder))?;
        session.folder.install_all(packs)?;
        older_gits::wait_for(session)?;
        lending::connect_borrowers(session)?;
        self.install_leftovers(session)?;
        let retired = prune.around(|| self.retire(session, quarantine));
        let unkeep = session.unkeep(&Role::Leftovers);
        retired.and(unkeep)?;
        self.restore_sentinels(session, quarantine)?;
        let readers = old_lists::remove_unless_needed(session, READERS_WAIT)?;
        if !pruned.is_empty() && !readers.is_empty() {
            session.progress.warn(&Error::OutlivesPrune(readers));
        }
        Ok(())
    }

    /// A `git repack` may have moved them into a pack that has since been removed or swept.
    fn restore_sentinels(&self, session: &Session, quarantine: &Quarantine) -> Result<()> {
        let format = session.repository.object_format();
        let mut missing = Vec::from_iter(
            self.proposal.sentinels.iter().map(|it| hash(format, ObjectKind::Tree, it)),
        );
        for pack in Pack::list(&session.folder.path)?.iter().filter(|it| it.is_promisor()) {
            let held = pack.ids_unless_gone(format)?.unwrap_or_default();
            missing.retain(|id| !held.contains(id));
        }
        if !missing.is_empty()
            && let Some(pack) = quarantine.add_trees(&self.proposal.sentinels)?
        {
            session.folder.install(&pack, &Marks::PROMISOR)?;
        }
        Ok(())
    }

    /// Makes sure of every copy that is about to become the only one.
    fn check(&self, session: &Session, quarantine: &Quarantine) -> Result<()> {
        let (Proposal { store, merged, .. }, state) = (&self.proposal, self.state);
        // A copy of a commit goes only if the one in a kept pack is sound.
        if self.redundant.ids().any(|id| state.is_kept_object(&id, merged)) {
            let packs = state.inventory.packs.iter().map(|(pack, _)| pack);
            for pack in packs.filter(|pack| state.is_stores_pack(pack, merged)) {
                pack.verify(&quarantine.repository)?;
            }
        }
        if self.redundant.ids().any(|id| state.lenders.keeps(&id)) {
            state.lenders.require_sound(&quarantine.repository)?;
        }
        store.iter().try_for_each(|store| store.read_back(quarantine, session.progress))
    }

    /// They get the age of the youngest pack that they come from, so that `git gc` expires them no
    /// sooner than it would have, and a repack does not make them young again.
    fn install_leftovers(&self, session: &Session) -> Result<()> {
        let Some(leftovers) = &self.leftovers else { return Ok(()) };
        let is_left = |id| !self.proposal.is_dispensable(id, self.state);
        let sources = self.redundant.packs.iter().filter(|(_, ids)| ids.iter().any(is_left));
        if let Some(age) = sources.filter_map(|(pack, _)| pack.modified()).max() {
            // Where that cannot be set, they only last longer.
            let _ = File::open(&leftovers.path).and_then(|file| file.set_modified(age));
        }
        // What an `unpack` has kept for borrowers stays so, unless a store now has it.
        let is_lent = !self.has_new_store()
            && self.redundant.packs.iter().any(|(pack, _)| pack.role() == Some(Role::Unpack))
            && !lending::borrowers(&session.folder.path)?.is_empty();
        let role = if is_lent { Role::Unpack } else { Role::Leftovers };
        session.folder.install(leftovers, &Marks::kept(role)).map(drop)
    }

    fn retire(&self, session: &Session, quarantine: &Quarantine) -> Result<()> {
        let (proposal, state) = (&self.proposal, self.state);
        let others = state.others(&proposal.merged).map(|index| &state.stores[index]);
        let mut lists = store::lists(others);
        lists.extend(proposal.store.iter().flat_map(|store| &store.lists));
        let format = session.repository.object_format();
        lists.extend(proposal.sentinels.iter().map(|tree| hash(format, ObjectKind::Tree, tree)));
        let is_old_list = |id: &ObjectId| state.lists.contains(id) && !lists.contains(id);
        old_lists::keep(session, quarantine, state.inventory.ids().filter(is_old_list).collect())?;
        // The same objects, coded again, give a store of the same name.
        let is_replaced = |old: &&Store| proposal.store.iter().all(|new| new.name != old.name());
        session.retire(&Retired {
            files: &self.redundant,
            stores: self
                .merged_stores()
                .filter(is_replaced)
                .map(|old| old.path().to_owned())
                .collect(),
            is_dispensable: &|id| lists.contains(id) || proposal.is_dispensable(id, state),
            may_be_promisor: Some(&|id| lists.contains(id) || proposal.is_stored(id, state)),
        })
    }
}
