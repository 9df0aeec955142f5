//! Makes a repacked repository plain git again.

use coppice_repo::{LazyFetch, ObjectId, ObjectKind, Repository, TreeRecord};
use foldhash::HashSet;

use crate::lock::Lock;
use crate::mounts::{self, Mounting};
use crate::odb::{Effort, Inventory, Marks, Pack, PackFile, Quarantine, Role, local_only};
use crate::processes::READERS_WAIT;
use crate::retire::Retired;
use crate::session::Session;
use crate::store::{self, Store};
use crate::{
    Error, Progress, Result, Silent, borrower, disk, lending, old_lists, push_check, remote,
    set_aside,
};

/// What [`unpack`] did.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The bytes under `objects/`.
    pub before: u64,
    /// The same afterwards.
    pub after: u64,
    /// The objects read out of the store.
    pub restored: usize,
}

/// If the store is damaged, restores what can be read, and keeps the store unless git has got the
/// rest from elsewhere. Objects borrowed from another repository's store are copied.
pub fn unpack(repository: &Repository, progress: &dyn Progress) -> Result<Outcome> {
    let objects = repository.objects_dir();
    let before = disk::size(objects);
    let has_traces = disk::may_exist(&store::folder(objects))
        || disk::may_exist(&set_aside::folder(objects))
        || Pack::list(objects)?.iter().any(|pack| pack.role().is_some())
        || !Quarantine::remains(objects, true)?.is_empty()
        || remote::has_traces(repository)?
        || mounts::is_mounted(repository)
        || !store::open_visible(repository)?.is_empty();
    if !has_traces {
        lending::forget_parted(objects);
        return Ok(Outcome { before, after: before, restored: 0 });
    }
    let session = Session::begin(repository, progress)?;
    mounts::part_from_others(repository)?;
    let restored = restore(&session, &Quarantine::inside(repository, &session.folder)?)?;

    if mounts::has_traces(repository) {
        Mounting::begin(repository)?.detach()?;
    }
    remote::disconnect(repository)?;
    lending::forget_parted(objects);
    push_check::uninstall(repository)?;
    disk::remove(&Lock::reads_path(repository))?;
    disk::remove(&store::folder(objects))?;
    let readers = old_lists::remove_unless_needed(&session, READERS_WAIT)?;
    session.unkeep(&Role::OldLists)?;
    session.unkeep(&Role::Leftovers)?;
    let borrowers = lending::borrowers(objects)?;
    if !borrowers.is_empty() {
        // They may have dropped their copies of what was stored, and no ref here need lead to that.
        if Pack::list(objects)?.iter().any(|pack| pack.role() == Some(Role::Unpack)) {
            progress.warn(&Error::KeptForBorrowers(borrowers));
        }
    } else if store::open_visible(repository)?.is_empty() {
        // Otherwise `git gc` drops what a lender has too, and its cache does not last.
        session.unkeep(&Role::Unpack)?;
    }
    if !readers.is_empty() {
        progress.warn(&Error::OutlivesStore(readers));
    }
    Ok(Outcome { before, after: disk::size(objects), restored })
}

/// [`unpack`], for a clone that will borrow no longer.
pub(crate) fn dissociate(repository: &Repository) -> Result<()> {
    if unpack(repository, &Silent)?.restored > 0 {
        Session::begin(repository, &Silent)?.unkeep(&Role::Unpack)?;
    }
    Ok(())
}

/// Leaves every object in a kept pack that needs no store, and removes the stores.
fn restore(session: &Session, quarantine: &Quarantine) -> Result<usize> {
    let Session { repository, folder, progress, .. } = session;
    set_aside::restore(session, quarantine)?;
    let inventory = Inventory::take(repository)?;
    let stores = store::open_visible(repository)?.into_iter().collect::<Result<Vec<_>>>()?;
    progress.phase("Decoding", stores.iter().map(|store| store.object_count() as u64).sum());
    let (mut packs, mut restored) = (Vec::new(), HashSet::default());
    let mut problems = store::missing(&folder.path, &inventory);
    for store in &stores {
        let mut pack = PackFile::new()?;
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
            packs.iter().try_for_each(|pack| folder.install(pack, &Marks::PROMISOR).map(drop))?;
        }
        return Err(match failure {
            Error::MissingStore(_) => failure,
            _ => Error::PartlyUnpacked(failure.into()),
        });
    }

    // All else that our packs hold, without the lists, which would be left dangling.
    progress.phase("Packing commits", 1);
    let is_partial_clone = remote::is_partial_clone(repository)?;
    let ours = inventory.select(|pack, _| {
        pack.is_some_and(|pack| {
            pack.role().is_some() || pack.is_promisor() && !pack.is_kept() && !is_partial_clone
        })
    });
    let lists = store::lists(&stores);
    let is_elsewhere = |id: &ObjectId| lists.contains(id) || restored.contains(id);
    let mut lent = borrower::kept_by_lenders(&stores, folder)?;
    // While a pack here stays kept, `git repack -a` passes over a lender's kept packs too.
    if !lending::borrowers(&folder.path)?.is_empty()
        || stores.iter().any(|store| borrower::is_borrowed(store, folder))
    {
        lent.extend(borrower::kept_by_unpacked_lenders(repository)?);
    }
    let others = ours.ids().chain(lent);
    let others = HashSet::from_iter(others.filter(|id| !is_elsewhere(id)));
    packs.extend(quarantine.pack_all(&Vec::from_iter(others.iter().copied()), &[])?);

    // A partial clone's promisor packs stay, and may lead to anything restored.
    let mark = if is_partial_clone { Marks::kept_promisor } else { Marks::kept };
    packs.iter().try_for_each(|pack| folder.install(pack, &mark(Role::Unpack)).map(drop))?;
    let own_lists = inventory.ids().filter(|id| lists.contains(id) && !restored.contains(id));
    old_lists::keep(session, quarantine, own_lists.collect())?;
    session.retire(&Retired {
        files: &ours,
        stores: disk::list(&store::folder(&folder.path))?,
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
        let is_met = |entry: &TreeRecord| lists.contains(&entry.id) || is_present(&entry.id);
        // In format 1, commits share a pack with the lists.
        list.kind != ObjectKind::Tree
            || TreeRecord::parse_all(&list.data, store.object_format())
                .is_some_and(|entries| entries.iter().all(is_met))
    })
}
