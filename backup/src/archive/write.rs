//! Codes objects and snapshots into an archive, and reads them back.

use std::io::Read;

use coppice_pack::Parity;
use coppice_pack::internal::Earlier;
use coppice_pack::internal::{
    Category, Cursor, FrameFile, Graph, Kind, NewSnapshot, Objects, Plan, Sizes, Summary, Writer,
    add_parity,
};
use coppice_repo::ObjectId;
use coppice_storage::Error::Unverified;
use coppice_storage::fs::{Output, disk};
use coppice_storage::odb::{Quarantine, describe, lfs};
use coppice_storage::store::{self, Input, SeedSource, Store};
use coppice_storage::{Progress, ensure};

use super::{closure, large, read};
use crate::{Error, Result};

pub(super) struct Addition<'a> {
    pub quarantine: &'a Quarantine,
    pub ids: &'a [ObjectId],
    /// The archive that they are added to, and what it has.
    pub earlier: Option<(&'a Store, SeedSource<'a>)>,
    pub snapshots: &'a [NewSnapshot],
    pub parity: Parity,
}

struct Planned {
    objects: Objects,
    plan: Plan,
    /// Of the objects that no block can hold.
    pack: Box<dyn Read>,
}

impl Planned {
    fn new(
        input: &Input,
        ids: &[ObjectId],
        is_elsewhere: &dyn Fn(ObjectId) -> bool,
        after: Cursor,
    ) -> Result<Planned> {
        let (objects, sizes) =
            (describe(&input.quarantine.repository, ids)?, store::block_sizes(Sizes::ARCHIVE)?);
        let plan =
            Plan::new(input, Graph::survey(input, &objects, is_elsewhere, sizes)?, sizes, after)?;
        let pack = large::pack(
            input.quarantine,
            [&plan.graph.oversized[..], &plan.graph.incomplete].concat(),
        )?;
        Ok(Planned { objects, plan, pack })
    }
}

/// What one run adds to a history in a backup.
pub(crate) struct Segment {
    /// It has the frames at their own offset.
    pub file: std::fs::File,
    pub summary: Summary,
    /// Where the next one goes on from.
    pub end: Cursor,
}

impl Segment {
    /// Codes `ids`, whatever they lead to, and reads them back.
    pub fn write(input: &Input, ids: &[ObjectId], start: Cursor) -> Result<Segment> {
        let Planned { objects, plan, mut pack } = Planned::new(input, ids, &|_| true, start)?;
        let file = tempfile::tempfile().map_err(coppice_repo::Error::Temporary)?;
        let summary = Writer::segment(input, &plan, start, (&objects, &mut pack), &file)?;
        let copy = file.try_clone().map_err(coppice_repo::Error::Temporary)?;
        let written = Store::of(FrameFile::of(&std::env::temp_dir(), copy, Some(start))?);
        written.blocks().assume_seeds(plan.seeds());
        input.progress.phase("Verifying", ids.len() as u64);
        let (found, problems) =
            read::objects_from(&written, 0, written.decode_from(0, input.progress))?;
        let unverified = ids.iter().find(|id| !found.contains(id)).map(|&id| Unverified(id).into());
        problems
            .into_iter()
            .next()
            .or(unverified)
            .map_or(Ok(Segment { file, summary, end: written.file().cursor() }), Err)
    }
}

impl Addition<'_> {
    /// Returns the file of `output`, which is synced and checked.
    pub fn write(&self, mut output: Output, progress: &dyn Progress) -> Result<Store> {
        let Addition { quarantine, snapshots, .. } = *self;
        let (old, earlier) = self.earlier.as_ref().map(|(old, it)| (old.file(), it)).unzip();
        let input = Input { quarantine, earlier, progress };
        let is_elsewhere = |id| earlier.is_some_and(|it| it.home(id).is_some());
        let Planned { objects, plan, mut pack } = Planned::new(
            &input,
            self.ids,
            &is_elsewhere,
            old.map(|it| it.cursor()).unwrap_or_default(),
        )?;
        // Git's own walk may have trusted a commit graph.
        let is_cut_short = |id: ObjectId| plan.graph.incomplete.binary_search(&id).is_ok();
        let mut refs = snapshots.iter().flat_map(|snapshot| &snapshot.roots.refs);
        if let Some(found) = refs.find(|found| found.id.is_some_and(is_cut_short)) {
            return Err(Error::IncompleteRef(found.name.clone()));
        }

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
        let (ids, problems) =
            read::objects_from(written, first, written.check_from(first, progress))?;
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
