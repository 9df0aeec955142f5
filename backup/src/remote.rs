//! An archive as the source of a clone or fetch.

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
        match destination.checks_objects() {
            true => restore_history(&self.0, destination, wanted),
            false => restore(&self.0, destination),
        }
    }
}

/// Hands over every object of the last snapshot that `destination` lacks, reachable or not, as a
/// backup should.
fn restore(archive: &Store, destination: &Destination) -> Result<Vec<u8>> {
    let mut present = HashSet::default();
    if !destination.refetches {
        present.extend(Inventory::take(&destination.repository)?.ids());
    }
    let file = archive.file();
    let snapshots = Vec::from_iter(file.blocks_of(&[Kind::Snapshot]));
    let has_others = match snapshots[..] {
        [only] => {
            (1..file.object_count() + file.packed_count()).contains(&file.snapshot_objects(only)?)
        }
        _ => true,
    };
    if has_others {
        let mut expanded = Expanded::new(archive, Effort::Best, &Silent)?;
        let list = expanded.list(archive, &present)?;
        if list.is_empty() {
            return Ok(Vec::new());
        }
        let pack_objects = expanded.scratch.repository.git([
            "pack-objects",
            "--stdout",
            "-q",
            "--delta-base-offset",
        ]);
        return Ok(destination.receive(|index_pack| pipe(pack_objects, &list, index_pack))?);
    }
    let mut pack = PackWriter::new()?;
    let problems = archive.expand(&mut pack, Effort::Best, &present, &Silent)?;
    problems.into_iter().next().map_or(Ok(()), Err)?;
    // Git takes one lock, and the last pack has the commits.
    file.packs().into_iter().try_for_each(|it| archive.send_pack(it, destination.index_pack()))?;
    if pack.is_empty() {
        return Ok(Vec::new());
    }
    Ok(destination.receive(|index_pack| pack.send(archive.object_format(), index_pack))?)
}

/// Hands over what `wanted` and the archive's refs lead to. Git's checks follow links, so they
/// hold only for one pack that is whole; and no object may slip in beside it.
fn restore_history(
    archive: &Store,
    destination: &Destination,
    wanted: &[ObjectId],
) -> Result<Vec<u8>> {
    let Expanded { scratch, problems } = Expanded::new(archive, Effort::Best, &Silent)?;
    problems.into_iter().next().map_or(Ok(()), Err)?;
    let held = Inventory::take(&scratch.repository)?.ids().collect();
    let tips = read_refs(archive)?.into_iter().filter_map(|found| found.id);
    let revisions = destination.revisions(&Vec::from_iter(tips.chain(wanted.to_vec())), &held)?;
    Ok(destination.take_history(&scratch.repository, &revisions)?)
}
