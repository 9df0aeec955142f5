//! Lets forks that share packs by hard links share their stores in the same way.
//!
//! One of them, the *leader*, is repacked first, and stores what all have by itself. The others link to
//! each of its stores that has nothing but what they have too.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_pack::Version;
use coppice_repo::{ObjectId, Repository};
use foldhash::HashSet;

use crate::Result;
use crate::fs::disk::{self, FileId};
use crate::odb::{Inventory, Marks, Pack, QUICK, Quarantine, Role};
use crate::state::{State, short_ids};
use crate::store::{self, Store, Stores};
use crate::transaction::Transaction;

/// The repositories that one shares files with, by their object directories.
#[derive(Clone, Debug, Default)]
pub struct Kin {
    /// It has been repacked already.
    pub leader: Option<PathBuf>,
    /// They are repacked later.
    pub followers: Vec<PathBuf>,
}

/// The objects in the ordinary packs that every follower has too.
pub(super) fn shared_objects(repository: &Repository, kin: &Kin) -> Result<HashSet<ObjectId>> {
    if kin.followers.is_empty() {
        return Ok(HashSet::default());
    }
    let is_shared = |pack: &Pack| {
        let there = |dir: &PathBuf| {
            FileId::at(&dir.join("pack").join(pack.path.file_name().unwrap_or_default()))
        };
        pack.role().is_none()
            && !pack.is_promisor()
            && kin.followers.iter().all(|dir| there(dir) == FileId::at(&pack.path))
    };
    Ok(Inventory::take(repository)?.select(|pack, _| pack.is_some_and(is_shared)).ids().collect())
}

/// The leader, if files from there would be just as this repository's own.
fn leader<'a>(transaction: &Transaction, kin: &'a Kin) -> Option<&'a PathBuf> {
    kin.leader.as_ref().filter(|dir| transaction.objects.access.is_as_in(dir))
}

/// Links to each store of the leader's whose objects are all in this repository's ordinary files.
pub(super) fn take_leaders_stores(transaction: &Transaction, kin: &Kin) -> Result<()> {
    let Transaction { repository, objects, .. } = transaction;
    let Some(leader) = leader(transaction, kin) else { return Ok(()) };
    let State { inventory, stores, .. } = State::read(repository)?;
    let own =
        HashSet::from_iter(inventory.select(|pack, _| !pack.is_some_and(Pack::is_ours)).ids());
    let theirs = Inventory::of_dir(leader, repository.object_format())?;
    let mut is_first = stores.is_empty();
    // The largest come first, and so each after those that it depends on.
    for store in Stores::in_dirs(repository, std::slice::from_ref(leader))?.open {
        let packs = theirs.select(|pack, _| pack.and_then(Pack::owner) == Some(store.name()));
        let (ids, is_listed) = store.promised();
        let is_here = |path: &Path| {
            store::dir(&objects.path).join(path.file_name().unwrap_or_default()).exists()
        };
        let fits = store.version() > Version::V1
            && is_listed
            && !packs.packs.is_empty()
            && !is_here(store.path())
            && store.blocks().earlier_stores().all(|(path, _)| is_here(path))
            && ids.into_iter().chain(packs.ids()).all(|id| own.contains(&id))
            && store.require_readable().is_ok();
        if fits {
            if std::mem::take(&mut is_first) {
                transaction
                    .pin_short_ids(short_ids::length_for(short_ids::counted_by_git(repository)?))?;
            }
            take(transaction, &store, &packs, &theirs)?;
        }
    }
    Ok(())
}

fn take(
    transaction: &Transaction,
    store: &Store,
    packs: &Inventory,
    theirs: &Inventory,
) -> Result<()> {
    let Transaction { repository, objects, .. } = transaction;
    let quarantine = Quarantine::inside(repository, objects)?;
    let link = |pack: &Pack| {
        let link = Pack {
            path: quarantine.path().join("pack").join(pack.path.file_name().unwrap_or_default()),
        };
        let mut extensions = ["pack", "idx"].into_iter();
        extensions
            .try_for_each(|it| disk::link_or_copy(&pack.file(it), &link.file(it), &objects.access))
            .map(|()| link)
    };
    let mut new = Vec::new();
    for (pack, _) in &packs.packs {
        new.push((link(pack)?, Marks::kept(Role::Store(store.name()))));
    }
    // The leader's own pack of lists may have those of other stores too.
    for (pack, _) in theirs.packs.iter().filter(|(pack, _)| pack.role() == Some(Role::Lists)) {
        link(pack)?;
    }
    let mut lists = store.blocks().list_ids();
    lists.sort_unstable();
    lists.dedup();
    new.extend(
        quarantine.pack_all(&lists, &QUICK)?.map(|pack| (pack, Marks::kept_promisor(Role::Lists))),
    );
    let file = quarantine.path().join("store");
    disk::link_or_copy(store.path(), &file, &objects.access)?;
    transaction.install_store(&file, &store.name(), &new)
}

/// Puts links in place of the stores and packs of ours that the leader has too, byte for byte.
pub(super) fn link_identical_files(transaction: &Transaction, kin: &Kin) -> Result<()> {
    let Some(leader) = leader(transaction, kin) else { return Ok(()) };
    let files = |objects: &Path| -> Result<Vec<PathBuf>> {
        let packs =
            Pack::list(objects)?.into_iter().filter(|pack| pack.is_ours() && !pack.is_cache());
        let packs = packs.flat_map(|pack| [pack.file("pack"), pack.file("idx")]);
        Ok(packs.chain(disk::list(&store::dir(objects))?).collect())
    };
    let theirs = files(leader)?;
    for own in files(&transaction.objects.path)? {
        let may_be_same = |it: &&PathBuf| {
            disk::size(it) == disk::size(&own) && FileId::at(it) != FileId::at(&own)
        };
        let is_same = |it: &&PathBuf| {
            fs::read(it).is_ok_and(|bytes| fs::read(&own).is_ok_and(|own| own == bytes))
        };
        if let Some(same) = theirs.iter().filter(may_be_same).find(is_same) {
            disk::link(same, &own)?;
        }
    }
    Ok(())
}
