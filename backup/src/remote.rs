//! An archive as the source of a clone or fetch, which gets what one snapshot's refs lead to.

use std::path::Path;

use coppice_pack::Ref;
use coppice_pack::internal::{Effort, Kind};
use coppice_repo::{ObjectFormat, ObjectId};
use coppice_storage::Silent;
use coppice_storage::odb::{Inventory, PackWriter, pipe};
use coppice_storage::store::Store;
use coppice_storage::transport::helper::{self, Destination};
use foldhash::HashSet;

use crate::archive::read::{self, Expanded, read_refs};
use crate::{Error, Result};

/// The setting by which a clone or fetch also gets the objects that no ref leads to.
pub const UNREACHABLE_KEY: &str = "coppice.unreachable";

/// An archive as it was when the snapshot that an address names was its last.
pub struct ArchiveRemote(Store);

impl helper::Archive for ArchiveRemote {
    type Error = Error;

    fn open(address: &Path) -> Result<Self> {
        read::open(address).map(ArchiveRemote)
    }

    fn object_format(&self) -> ObjectFormat {
        self.0.object_format()
    }

    fn refs(&self) -> Result<Vec<Ref>> {
        read_refs(&self.0)
    }

    fn fetch(&self, destination: &Destination, wanted: &[ObjectId]) -> Result<Vec<u8>> {
        let archive = &self.0;
        // Git's checks would not reach the others.
        let unreachable = !destination.checks_objects()
            && destination.repository.config().get_bool(UNREACHABLE_KEY)? == Some(true);
        if !destination.checks_objects() && is_all_wanted(archive, unreachable)? {
            return send_all(archive, destination);
        }
        let mut expanded = Expanded::new(archive, Effort::Best, &Silent)?;
        let held = expanded.last_snapshot(archive, unreachable)?;
        if let Some(&id) = wanted.iter().find(|id| !held.ids.contains(id)) {
            return Err(Error::Unreachable(id));
        }
        let source = &expanded.scratch.repository;
        if destination.checks_objects() {
            // Git's checks follow links, so they hold only for one pack that is whole.
            let tips = read_refs(archive)?.into_iter().filter_map(|found| found.id);
            let revisions = destination.revisions(&Vec::from_iter(tips), &held.ids)?;
            return Ok(destination.take_history(source, &revisions)?);
        }
        let list = held.list(&present(destination)?);
        if list.is_empty() {
            return Ok(Vec::new());
        }
        let pack_objects = source.git(["pack-objects", "--stdout", "-q", "--delta-base-offset"]);
        Ok(destination.receive(|index_pack| pipe(pack_objects, &list, index_pack))?)
    }
}

/// Whether the file has nothing but what is to be handed over.
fn is_all_wanted(archive: &Store, unreachable: bool) -> Result<bool> {
    let file = archive.file();
    let [only] = Vec::from_iter(file.blocks_of(&[Kind::Snapshot]))[..] else { return Ok(false) };
    Ok(if unreachable { file.is_all_in(only)? } else { file.is_all_reachable_in(only)? })
}

/// The objects that `destination` does not need again.
fn present(destination: &Destination) -> Result<HashSet<ObjectId>> {
    let inventory = (!destination.refetches).then(|| Inventory::take(&destination.repository));
    Ok(inventory.transpose()?.iter().flat_map(Inventory::ids).collect())
}

/// Hands over every object in the file, with no repository in between.
fn send_all(archive: &Store, destination: &Destination) -> Result<Vec<u8>> {
    let mut pack = PackWriter::new()?;
    let problems = archive.expand(&mut pack, Effort::Best, &present(destination)?, &Silent)?;
    problems.into_iter().next().map_or(Ok(()), Err)?;
    // Git takes one lock, and the last pack has the commits.
    archive
        .file()
        .packs()
        .into_iter()
        .try_for_each(|it| archive.send_pack(it, destination.index_pack()))?;
    if pack.is_empty() {
        return Ok(Vec::new());
    }
    Ok(destination.receive(|index_pack| pack.send(archive.object_format(), index_pack))?)
}
