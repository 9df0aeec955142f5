//! Checks pushed objects from a `pre-receive` hook, in place of `receive.fsckObjects`.
//!
//! Git's own check also wants every object that the pushed ones point at, and will not ask the store.
//! This one leaves that to git's check of connectivity, which knows what is stored.

use coppice_repo::{ObjectKind, Repository, platform, tree_entries};
use foldhash::HashSet;

use crate::odb::{Inventory, Pack, QUICK, Quarantine, describe, fsck_option, id_lines};
use crate::store::{Store, Stores, materialize};
use crate::{Error, Result};

/// Fails if the push that git is receiving has an object that `receive.fsckObjects` would refuse.
pub fn check(repository: &Repository) -> Result<()> {
    // A push that only deletes refs has no quarantine.
    let Some(incoming) = std::env::var_os("GIT_QUARANTINE_PATH") else { return Ok(()) };
    let pushed = Inventory::of_dir(incoming.as_ref(), repository.object_format())?;
    let quarantine = Quarantine::outside(repository)?;
    let stores = Stores::visible(repository)?.require_all()?;
    show_special_files(&quarantine, &stores, &pushed)?;
    let loose = quarantine.pack(id_lines(pushed.loose.iter().map(|(_, id)| *id)), &QUICK)?;
    let option = platform::os_string(&fsck_option(repository, "--fsck-objects", "receive")?);
    let check = |pack: &Pack| {
        let check = quarantine.repository.git(["index-pack", "--verify"]).arg(&option);
        check.arg(&pack.path).run().map_err(Error::RefusedPush)
    };
    for (pack, ids) in pushed.packs.iter().filter(|(pack, _)| check(pack).is_err()) {
        // Git has added the bases of a thin pack to it, and does not check those.
        let objects = repository.common_dir().join("objects");
        let old = Inventory::of_dir(&objects, repository.object_format())?;
        let old = HashSet::from_iter(old.ids());
        let is_stored = |id| stores.iter().any(|it| it.contains(id).unwrap_or(false));
        let new =
            Vec::from_iter(ids.iter().copied().filter(|&id| !old.contains(&id) && !is_stored(id)));
        if new.len() == ids.len() {
            return check(pack);
        }
        quarantine.pack_all(&new, &QUICK)?.iter().try_for_each(check)?;
    }
    loose.iter().try_for_each(check)
}

/// Git checks the content of `.gitmodules` and `.gitattributes`, but passes over one that is stored.
fn show_special_files(quarantine: &Quarantine, stores: &[Store], pushed: &Inventory) -> Result<()> {
    // On some file system, any such name may stand for one of those.
    let is_suspect = |name: &[u8]| {
        name.starts_with(b".") || name.iter().any(|byte| b"~\\".contains(byte) || !byte.is_ascii())
    };
    let (mut reader, mut ids) = (quarantine.reader(), HashSet::default());
    let objects = describe(&quarantine.repository, &Vec::from_iter(pushed.ids()))?;
    for (&id, _) in objects.iter().filter(|(_, (kind, _))| *kind == ObjectKind::Tree) {
        let tree = reader.require(id)?;
        let entries = tree_entries(&tree, id.format()).into_iter().flatten();
        ids.extend(entries.filter(|it| is_suspect(it.name())).map(|it| it.id));
    }
    ids.retain(|id| !objects.contains_key(id));
    materialize(quarantine, stores, &ids)
}
