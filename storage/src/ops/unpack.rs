//! Makes a repacked repository plain git again.

use coppice_pack::internal::Effort;
use coppice_repo::alternates::{alternates, is_witness};
use coppice_repo::{LazyFetch, ObjectId, ObjectKind, Repository, TreeEntry, tree_entries};
use foldhash::HashSet;

use crate::fs::disk;
use crate::odb::{
    Inventory, Marks, Pack, PackWriter, Quarantine, Role, bytes_in, local_only, pruned_dir,
};
use crate::state::{Settings, State, borrowers, lenders, mounts, requirements};
use crate::store::{self, Store, Stores};
use crate::transaction::{Goal, Retired, Transaction, notes};
use crate::{Error, Progress, Result, Silent};

/// What [`unpack`] did.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// The bytes under `objects/`.
    pub before: u64,
    /// The bytes under `objects/` afterwards.
    pub after: u64,
    /// The objects read out of the store.
    pub restored: usize,
}

/// If the store is damaged, restores what can be read, and keeps the store unless git has got the
/// rest from elsewhere. Objects borrowed from another repository's store are copied.
pub fn unpack(repository: &Repository, progress: &dyn Progress) -> Result<Outcome> {
    let objects = repository.objects_dir();
    let before = bytes_in(objects);
    let has_traces = disk::may_exist(&store::dir(objects))
        || disk::may_exist(&pruned_dir(objects))
        || Pack::list(objects)?.iter().any(|pack| pack.role().is_some())
        || !Quarantine::remains(objects, true)?.is_empty()
        || Settings::read(repository)?.has_traces()
        || mounts::is_mounted(repository)
        || alternates(objects).iter().any(|it| is_witness(it))
        || !Stores::visible(repository)?.is_empty();
    if !has_traces {
        notes::forget_parted(objects);
        return Ok(Outcome { before, after: before, restored: 0 });
    }
    requirements::require_lenders(repository)?;
    let transaction = Transaction::begin(repository, progress)?;
    let quarantine = Quarantine::inside(repository, &transaction.objects)?;
    transaction.restore_set_aside(&quarantine)?;
    let restored =
        restore(&transaction, &quarantine, transaction.reconcile(Goal::SelfContained)?.state)?;
    drop(quarantine);
    let readers = transaction.reconcile(Goal::Plain)?.old_readers;
    let borrowers = borrowers::noted(objects)?;
    let is_kept = |pack: &Pack| pack.role() == Some(Role::Unpack);
    if !borrowers.is_empty() && Pack::list(objects)?.iter().any(is_kept) {
        progress.warn(&Error::KeptForBorrowers(borrowers));
    }
    if !readers.is_empty() {
        progress.warn(&Error::OutlivesStore(readers));
    }
    Ok(Outcome { before, after: bytes_in(objects), restored })
}

/// Unpacks a clone that will borrow no longer, and leaves none of its packs kept.
pub(crate) fn dissociate(repository: &Repository) -> Result<()> {
    if unpack(repository, &Silent)?.restored > 0 {
        Transaction::begin(repository, &Silent)?.unkeep(&Role::Unpack)?;
    }
    Ok(())
}

/// Leaves every object in a kept pack that needs no store, and removes the stores.
fn restore(transaction: &Transaction, quarantine: &Quarantine, state: State) -> Result<usize> {
    let Transaction { repository, objects, progress, .. } = transaction;
    let State { inventory, stores, settings } = state;
    let stores = stores.require_all()?;
    progress.phase("Decoding", stores.iter().map(|store| store.object_count() as u64).sum());
    let (mut packs, mut restored) = (Vec::new(), HashSet::default());
    let mut problems = store::missing(&objects.path, &inventory);
    for store in &stores {
        let mut pack = PackWriter::new()?;
        problems.extend(store.expand(&mut pack, Effort::Best, &HashSet::default(), *progress)?);
        if let Some(pack) = quarantine.add(pack)? {
            let count = restored.len();
            restored.extend(pack.ids(repository.object_format())?);
            packs.extend((restored.len() > count).then_some(pack));
        }
    }
    let present = HashSet::from_iter(inventory.ids());
    let is_present = |id: &ObjectId| restored.contains(id) || present.contains(id);
    if let Some(failure) = loss(quarantine, &inventory, &stores, problems, &is_present) {
        // What could be read stays as a cache, so that git has it whatever befalls the store.
        if !restored.is_subset(&present) {
            packs.iter().try_for_each(|pack| objects.install(pack, &Marks::PROMISOR).map(drop))?;
        }
        return Err(match failure {
            Error::MissingStore(_) => failure,
            _ => Error::PartlyUnpacked(failure.into()),
        });
    }

    // All else that our packs hold, without the lists, which would be left dangling.
    progress.phase("Packing commits", 1);
    let is_partial_clone = settings.other_promisor().is_some();
    let ours = inventory.select(|pack, _| {
        pack.is_some_and(|pack| {
            pack.role().is_some() || pack.is_promisor() && !pack.is_kept() && !is_partial_clone
        })
    });
    let lists = store::lists(&stores);
    let is_elsewhere = |id: &ObjectId| lists.contains(id) || restored.contains(id);
    let mut lent = lenders::kept_by_lenders(&stores)?;
    // While a pack here stays kept, `git repack -a` passes over a lender's kept packs too.
    if !borrowers::noted(&objects.path)?.is_empty() || stores.iter().any(|store| store.is_borrowed)
    {
        lent.extend(lenders::kept_by_unpacked_lenders(repository)?);
    }
    let others = ours.ids().chain(lent);
    let others = HashSet::from_iter(others.filter(|id| !is_elsewhere(id)));
    packs.extend(quarantine.pack_all(&Vec::from_iter(others.iter().copied()), &[])?);

    // A partial clone's promisor packs stay, and may lead to anything restored.
    let mark = if is_partial_clone { Marks::kept_promisor } else { Marks::kept };
    packs.iter().try_for_each(|pack| objects.install(pack, &mark(Role::Unpack)).map(drop))?;
    let own_lists = inventory.ids().filter(|id| lists.contains(id) && !restored.contains(id));
    transaction.keep_old_lists(quarantine, own_lists.collect())?;
    transaction.retire(&Retired {
        files: &ours,
        stores: disk::list(&store::dir(&objects.path))?,
        is_dispensable: &|id| is_elsewhere(id) || others.contains(id),
        may_be_promisor: (!is_partial_clone).then_some(&|_| false),
    })?;
    Ok(restored.len())
}

/// Why the stores cannot go yet: an object that they list is not `is_present`, or after `problems`
/// history needs one, or nothing shows what they held.
fn loss(
    quarantine: &Quarantine,
    inventory: &Inventory,
    stores: &[Store],
    problems: Vec<Error>,
    is_present: &dyn Fn(&ObjectId) -> bool,
) -> Option<Error> {
    let listed = stores.iter().flat_map(|store| store.promised().0);
    let lost = listed.filter(|id| !is_present(id)).min().map(Error::Lost);
    let lacks_any =
        || !mounts::lacking(&quarantine.repository).is_ok_and(|ids| ids.iter().all(is_present));
    // A block whose frame or list is gone promises nothing.
    let is_in_doubt = |store: &Store| {
        (!store.missing_frames().is_empty() || !store.promised().1)
            && !has_all_listed(quarantine, inventory, store, is_present)
    };
    let is_incomplete =
        lost.is_some() || !problems.is_empty() && (stores.iter().any(is_in_doubt) || lacks_any());
    problems.into_iter().next().or(lost).filter(|_| is_incomplete)
}

/// Whether the lists in git's packs, read without the frames of `store`, show that nothing is lost.
fn has_all_listed(
    quarantine: &Quarantine,
    inventory: &Inventory,
    store: &Store,
    is_present: &dyn Fn(&ObjectId) -> bool,
) -> bool {
    let own =
        inventory.select(|pack, _| pack.is_some_and(|it| it.is_beside_store() && it.is_promisor()));
    if own.packs.is_empty() && store.blocks().root_list().is_none() {
        return false;
    }
    let lists = HashSet::from_iter(own.ids().chain(store.blocks().list_ids()));
    let mut reader = local_only(&quarantine.repository).objects(LazyFetch::Allow);
    lists.iter().all(|&id| {
        let Ok(Some(list)) = reader.read(id) else { return false };
        let is_met = |entry: &TreeEntry| lists.contains(&entry.id) || is_present(&entry.id);
        // In format 1, commits share a pack with the lists.
        list.kind != ObjectKind::Tree
            || tree_entries(&list.data, store.object_format())
                .is_some_and(|entries| entries.iter().all(is_met))
    })
}
