//! Copies of the stored objects that refs, the index or notes have come to need since the last repack.

use coppice_repo::{ObjectId, Repository};
use foldhash::HashSet;

use crate::Result;
use crate::fs::Lock;
use crate::odb::{Marks, ObjectDir, Quarantine, Role, parse_ids};
use crate::state::{Keep, State};
use crate::store::{self, Store};

/// The objects that git fails without, and will not fetch.
pub(crate) fn needed_by_git(
    quarantine: &Quarantine,
    stores: &[Store],
    at_hand: &HashSet<ObjectId>,
) -> Result<HashSet<ObjectId>> {
    store::materialize_ref_targets(quarantine, stores, |id| at_hand.contains(id))?;
    Ok(parse_ids(&Keep::None.list(quarantine, stores)?).collect())
}

/// Gives git those that it lacks, as after a mount has shown them. Returns whether there were any.
pub(crate) fn add_late_copies(repository: &Repository, objects: &ObjectDir) -> Result<bool> {
    let _stores = Lock::Readers.shared(repository, &objects.access)?;
    let quarantine = Quarantine::for_cache(repository, objects)?;
    let State { inventory, stores, .. } = State::read(repository)?;
    let (at_hand, stores) = (HashSet::from_iter(inventory.ids()), stores.require_all()?);
    let is_late = |id: &ObjectId| {
        !at_hand.contains(id) && stores.iter().any(|it| it.contains(*id).unwrap_or(false))
    };
    let late = needed_by_git(&quarantine, &stores, &at_hand)?.into_iter().filter(is_late);
    let Some(pack) = quarantine.pack_all(&Vec::from_iter(late), &[])? else { return Ok(false) };
    objects.install(&pack, &Marks::kept(Role::LateCopies)).map(|_| true)
}
