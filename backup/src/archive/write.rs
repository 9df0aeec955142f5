//! Codes objects and snapshots into an archive, and reads them back.

use std::fs::File;
use std::io::{self, Read};

use coppice_pack::Parity;
use coppice_pack::internal::Earlier;
use coppice_pack::internal::{
    Category, Graph, Kind, NewSnapshot, Objects, Plan, Sizes, Writer, add_parity,
};
use coppice_repo::ObjectId;
use coppice_storage::Error::Unverified;
use coppice_storage::fs::{Output, disk};
use coppice_storage::odb::{Quarantine, describe, id_lines, lfs};
use coppice_storage::store::{self, Input, SeedSource, Store};
use coppice_storage::{Progress, ensure};

use super::{closure, read};
use crate::{Error, Result};

pub(super) struct Addition<'a> {
    pub quarantine: &'a Quarantine,
    pub ids: &'a [ObjectId],
    /// The archive that they are added to, and what it has.
    pub earlier: Option<(&'a Store, SeedSource<'a>)>,
    pub snapshots: &'a [NewSnapshot],
    pub parity: Parity,
}

impl Addition<'_> {
    /// Returns the file of `output`, which is synced and checked.
    pub fn write(&self, mut output: Output, progress: &dyn Progress) -> Result<Store> {
        let Addition { quarantine, snapshots, .. } = *self;
        let objects = describe(&quarantine.repository, self.ids)?;
        let (old, earlier) = self.earlier.as_ref().map(|(old, it)| (old.file(), it)).unzip();
        let input = Input { quarantine, earlier, progress };
        let sizes = store::block_sizes(Sizes::ARCHIVE)?;
        let is_elsewhere = |id| earlier.is_some_and(|it| it.home(id).is_some());
        let graph = Graph::survey(&input, &objects, &is_elsewhere, sizes)?;
        // Git's own walk may have trusted a commit graph.
        let is_cut_short = |id: ObjectId| graph.incomplete.binary_search(&id).is_ok();
        let mut refs = snapshots.iter().flat_map(|snapshot| &snapshot.roots.refs);
        if let Some(found) = refs.find(|found| found.id.is_some_and(is_cut_short)) {
            return Err(Error::IncompleteRef(found.name.clone()));
        }
        let plan = Plan::new(&input, graph, sizes, old)?;
        let others = id_lines(plan.graph.oversized.iter().chain(&plan.graph.incomplete).copied());
        let mut pack: Box<dyn Read> = match quarantine.pack(others, &["--threads=1"])? {
            Some(pack) => Box::new(File::open(&pack.path).map_err(Error::at(&pack.path))?),
            None => Box::new(io::empty()),
        };
        let path = output.path;
        let mut writer = Writer::new(&input, &plan, old, &mut output, path)?;
        writer.note(Category::LfsPointers, lfs::count_pointers(quarantine, &plan.graph.blobs)?);
        writer.archive(&objects, &mut pack, snapshots)?;
        add_parity(path, self.parity, &mut output)?;
        disk::sync(path)?;

        let written = Store::open(path, None)?;
        written.blocks().assume_seeds(plan.seeds());
        self.read_back(&written, &objects, progress).map(|()| written)
    }

    /// The earlier blocks were decoded when they were new, and now only have to match their checksums.
    fn read_back(&self, written: &Store, objects: &Objects, progress: &dyn Progress) -> Result<()> {
        progress.phase("Verifying", objects.len() as u64);
        let first = self.earlier.as_ref().map_or(0, |(old, _)| old.file().block_count() - 1);
        let (ids, problems) = read::objects_from(written, first, progress)?;
        let unverified =
            objects.keys().find(|id| !ids.contains(id)).map(|&id| Unverified(id).into());
        problems.into_iter().next().or(unverified).map_or(Ok(()), Err)?;
        let is_earlier = |id| self.earlier.as_ref().is_some_and(|it| it.1.home(id).is_some());
        let blocks = written.file().blocks_of(&[Kind::Snapshot]).filter(|&it| it >= first);
        let blocks = Vec::from_iter(blocks);
        let mut roots = written.file().roots_of_each(&blocks);
        for snapshot in self.snapshots {
            ensure(
                roots.next().transpose()?.as_ref() == Some(&snapshot.roots),
                "the refs did not come back as they went in",
            )?;
            let lacking = closure::tips(&snapshot.roots.refs)
                .find(|&id| !ids.contains(&id) && !is_earlier(id));
            lacking.map_or(Ok(()), |id| Err(Unverified(id)))?;
        }
        Ok(())
    }
}

pub(super) fn lfs_pointers(archive: &Store) -> Result<usize> {
    Ok(archive.summary()?.total(Category::LfsPointers) as usize)
}
