//! Makes a repacked repository plain git again.

use coppice_repo::{ObjectId, Repository};
use foldhash::HashSet;

use crate::disk::{self, Lock};
use crate::odb::{Inventory, Pack, PackFile, Workshop, id_lines};
use crate::store;
use crate::{Error, Progress, Result, helper, remote};

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The bytes under `objects/`.
    pub before: u64,
    pub after: u64,
    /// The objects read out of the store.
    pub restored: usize,
}

/// If the store is damaged, restores what can be read, and keeps the store unless git has got the
/// rest from elsewhere. Objects borrowed from another repository's store are copied.
pub fn unpack(repository: &Repository, progress: &dyn Progress) -> Result<Outcome> {
    let objects = repository.objects_dir();
    let before = disk::size(objects);
    let has_traces = store::folder(objects).exists()
        || Pack::list(objects)?.iter().any(|pack| pack.owner().is_some())
        || !Workshop::remains(repository)?.is_empty()
        || remote::has_settings(repository)?
        || !store::open_visible(repository)?.is_empty();
    if !has_traces {
        return Ok(Outcome { before, after: before, restored: 0 });
    }
    let _lock = Lock::take(repository)?;
    Pack::remove_remains(objects)?;
    let restored = restore(repository, &Workshop::inside(repository)?, progress)?;

    remote::disconnect(repository)?;
    helper::forget_reads(repository)?;
    disk::remove(&store::folder(objects))?;
    for pack in Pack::list(objects)?.iter().filter(|pack| pack.owner().is_some()) {
        disk::remove(&pack.file("keep"))?;
    }
    Ok(Outcome { before, after: disk::size(objects), restored })
}

/// Leaves every object in a pack that needs no store.
fn restore(repository: &Repository, workshop: &Workshop, progress: &dyn Progress) -> Result<usize> {
    let (objects, format) = (repository.objects_dir(), repository.object_format());
    let inventory = Inventory::take(repository)?;
    let stores = store::open_visible(repository)?.into_iter().collect::<Result<Vec<_>>>()?;
    progress.phase("Decoding", stores.iter().map(|store| store.object_count() as u64).sum());
    let (mut packs, mut restored) = (Vec::new(), HashSet::default());
    let mut problems = store::missing(objects, &inventory);
    for store in &stores {
        let mut pack = PackFile::new()?;
        problems.extend(store.expand(&mut pack, false, &|_| true, progress)?);
        if let Some(pack) = workshop.add(pack)? {
            restored.extend(pack.ids(format)?);
            packs.push(pack);
        }
    }

    // All else that promisor packs hold, without the lists, which would be left dangling.
    progress.phase("Packing commits", 1);
    let lists = store::lists(&stores);
    let is_partial_clone = repository.promisor_remotes()?.iter().any(|name| name != remote::NAME);
    let ours = inventory.select(|pack, _| {
        pack.is_some_and(|pack| {
            pack.owner().is_some() || pack.is_promisor() && !pack.is_kept() && !is_partial_clone
        })
    });
    let others: HashSet<ObjectId> =
        ours.ids().filter(|id| !lists.contains(id) && !restored.contains(id)).collect();
    let mut present = restored.clone();
    if let Some(pack) = workshop.pack(id_lines(others.iter().copied()), &[])? {
        present.extend(pack.ids(format)?);
        packs.push(pack);
    }
    if let Some(&id) = others.iter().find(|id| !present.contains(id)) {
        return Err(Error::Unverified(id));
    }

    present.extend(inventory.ids());
    let mut promised = stores
        .iter()
        .flat_map(|store| &store.blocks)
        .flat_map(|block| block.promised.iter().flatten());
    let lost = promised.find(|id| !present.contains(id)).map(|&id| Error::Lost(id));
    let walk = || {
        workshop
            .repository
            .git(["rev-list", "--objects", "--quiet", "--all", "--reflog", "--indexed-objects"])
            .run()
    };
    let failure = if lost.is_some() || !problems.is_empty() && walk().is_err() {
        problems.into_iter().next().or(lost)
    } else {
        None
    };

    packs.sort_by(|a, b| a.path.cmp(&b.path));
    packs.dedup_by(|a, b| a.path == b.path);
    if let Some(failure) = failure {
        // What could be read stays as a cache, so that git has it whatever befalls the store.
        let is_new = |pack: &&Pack| {
            inventory.packs.iter().all(|(old, _)| old.path.file_name() != pack.path.file_name())
        };
        packs
            .iter()
            .filter(is_new)
            .try_for_each(|pack| pack.install(objects, true, None).map(drop))?;
        return Err(match failure {
            Error::MissingStore(_) => failure,
            _ => Error::PartlyUnpacked(failure.into()),
        });
    }
    // `git gc` deletes what only a promisor pack points at, unless that is in one too or is kept.
    // A partial clone's promisor packs stay, and may point at anything restored.
    let installed = packs
        .iter()
        .map(|pack| pack.install(objects, is_partial_clone, Some(store::UNPACK)))
        .collect::<Result<Vec<_>>>()?;
    ours.remove(objects, &installed)?;
    // A read since the inventory was taken may have left another cache pack.
    for pack in Pack::list(objects)?.iter().filter(|_| !is_partial_clone) {
        disk::remove(&pack.file("promisor"))?;
    }
    Ok(restored.len())
}
