//! Brings the stores that are there up to date, without coding them again.

use std::sync::atomic::AtomicBool;

use coppice_pack::internal::OBJECT_LIMIT;
use coppice_pack::{Parity, Version};
use coppice_repo::ObjectKind;

use crate::Result;
use crate::odb::{Inventory, Marks, Pack, Quarantine, Role, describe, id_lines, parse_ids};
use crate::ops::repair;
use crate::store::Stores;
use crate::transaction::{Retired, Transaction};

/// Gives each store an envelope and any new `parity`, and puts its commits where libgit2 cannot read them.
/// Returns whether anything had to change. A store in format 1 is coded again anyway.
pub(super) fn bring_up_to_date(transaction: &Transaction, parity: Option<Parity>) -> Result<bool> {
    let Transaction { repository, objects, progress, .. } = transaction;
    let stores = Stores::in_dirs(repository, std::slice::from_ref(&objects.path))?.open;
    let mut has_changed = false;
    for store in
        stores.iter().filter(|it| it.version() > Version::V1 && it.require_readable().is_ok())
    {
        if !store.file().has_envelope()
            || parity.is_some_and(|it| store.file().parity() != Some(it))
        {
            repair::rewrite(store.path(), parity, true, *progress)?;
            has_changed = true;
        }
        let mut packs = Pack::list(&objects.path)?;
        packs.retain(|pack| pack.owner() == Some(store.name()));
        // After a kill the new pack is there already, and the repack codes the store again.
        if !packs.iter().any(Pack::is_version_3) {
            for pack in &packs {
                has_changed |= pack_commits_again(transaction, pack, store.name())?;
            }
        }
    }
    if has_changed {
        transaction.connect_borrowers(false)?;
    }
    Ok(has_changed)
}

/// Returns false if `pack` has something else than commits and tags.
fn pack_commits_again(transaction: &Transaction, pack: &Pack, store: String) -> Result<bool> {
    let Transaction { repository, objects, progress, .. } = transaction;
    let (quarantine, ids) =
        (Quarantine::inside(repository, objects)?, pack.ids(repository.object_format())?);
    let kinds = describe(&quarantine.repository, &ids)?;
    let is_packed_by_us = |&(kind, size): &(ObjectKind, u64)| {
        matches!(kind, ObjectKind::Commit | ObjectKind::Tag) && size <= OBJECT_LIMIT as u64
    };
    if !kinds.values().all(is_packed_by_us) {
        return Ok(false);
    }
    progress.phase("Packing commits", 1);
    // Neighbours in time make the best deltas.
    let by_date = quarantine.repository.git(["rev-list", "--no-walk", "--stdin"]);
    let commits = ids.iter().copied().filter(|id| kinds[id].0 == ObjectKind::Commit);
    let mut ordered = Vec::from_iter(parse_ids(&by_date.input(id_lines(commits)).output()?));
    ordered.extend(ids.iter().filter(|id| kinds[id].0 == ObjectKind::Tag));
    let new =
        quarantine.add_all(quarantine.pack_commits(&ordered, &AtomicBool::new(true))?, &ids)?;
    new.iter().try_for_each(|new| {
        objects.install(new, &Marks::kept(Role::Store(store.clone()))).map(drop)
    })?;
    let files = Inventory { packs: vec![(pack.clone(), ids.into())], loose: Vec::new() };
    transaction.retire(&Retired {
        files: &files,
        stores: Vec::new(),
        is_dispensable: &|_| true,
        may_be_promisor: None,
    })?;
    Ok(true)
}
