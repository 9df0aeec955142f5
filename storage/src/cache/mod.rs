//! The packs in which git keeps what it has read back.

pub(crate) mod checkouts;
pub(crate) mod delivered;
mod evict;
pub(crate) mod expiry;

use coppice_repo::Repository;

use crate::Result;
use crate::fs::disk;
use crate::odb::{Marks, ObjectDir, Pack, PackWriter, QUICK, Quarantine, id_lines};
use crate::transaction::remove_copies;

/// This many packs below this size are folded into one.
const PILE: usize = 6;
const SMALL: u64 = 1 << 20;

/// Gives git a pack of copies. The caller holds the readers' lock.
pub(crate) fn add(
    repository: &Repository,
    objects: &ObjectDir,
    pack: PackWriter,
    marks: &Marks,
) -> Result<()> {
    let quarantine = Quarantine::for_cache(repository, objects)?;
    // Only tidiness depends on it.
    let _ = fold_small_packs(&quarantine, objects, marks);
    let draft = Pack { path: quarantine.path().join("cache.pack") };
    pack.save(repository.object_format(), &draft)?;
    objects.install(&draft, marks).map(drop)
}

fn fold_small_packs(quarantine: &Quarantine, objects: &ObjectDir, marks: &Marks) -> Result<()> {
    let is_small =
        |pack: &Pack| pack.is_cache() && pack.has(marks) && disk::size(&pack.path) < SMALL;
    let small: Vec<Pack> = Pack::list(&objects.path)?.into_iter().filter(is_small).collect();
    if small.len() < PILE {
        return Ok(());
    }
    let Some(_lock) = objects.lock_multi_pack_index()? else { return Ok(()) };
    let mut list = Vec::new();
    for pack in &small {
        list.extend(id_lines(pack.ids(quarantine.repository.object_format())?));
    }
    let Some(folded) = quarantine.pack(list, &QUICK)? else { return Ok(()) };
    objects.install(&folded, marks)?;
    remove_copies(objects, &small)
}
