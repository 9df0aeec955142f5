//! Decodes blocks into git's packs.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;

use coppice_pack::internal::{Effort, Entries, Kind, block_entries};
use coppice_repo::{Git, ObjectId};
use foldhash::{HashMap, HashSet};

use super::Store;
use crate::odb::{PackWriter, Quarantine, feed};
use crate::{Error, Progress, Result};

/// How much of what was packed is kept at hand as bases for deltas.
const BASE_BYTES: usize = 32 << 20;

impl Store {
    /// The objects at `positions` for which `is_wanted` holds, ready for a pack.
    pub fn entries(
        &self,
        block: usize,
        positions: &[usize],
        effort: Effort,
        is_wanted: &(dyn Fn(&ObjectId) -> bool + Sync),
    ) -> Result<Entries> {
        let mut entries = Entries::new(effort);
        let (mut bases, mut order, mut bytes) =
            (HashMap::<usize, (usize, Vec<u8>)>::default(), VecDeque::new(), 0);
        self.blocks().read(block, positions, &mut |object| {
            if !is_wanted(&object.id) {
                return Ok(());
            }
            let base = object.base.and_then(|base| bases.get(&base).or(bases.get(order.back()?)));
            let base = base.map(|(number, data)| (*number, &data[..]));
            let number = entries.push(object.id, object.kind, object.data, base)?;
            while bytes > BASE_BYTES
                && let Some(oldest) = order.pop_front()
            {
                bytes -= bases.remove(&oldest).map_or(0, |(_, data)| data.len());
            }
            bytes += object.data.len();
            bases.insert(object.position, (number, object.data.to_vec()));
            order.push_back(object.position);
            Ok(())
        })?;
        Ok(entries)
    }

    /// Adds to `pack` every object but those that are `present`. Returns what could not be read.
    pub fn expand(
        &self,
        pack: &mut PackWriter,
        effort: Effort,
        present: &HashSet<ObjectId>,
        progress: &dyn Progress,
    ) -> Result<Vec<Error>> {
        self.expand_with(None, effort, present, progress, |_, entries| pack.append(entries))
    }

    /// Hands `sink` the objects of each block of some `kinds`, or of all, but for those that are `present`.
    /// Returns what could not be read.
    pub fn expand_with(
        &self,
        kinds: Option<&[Kind]>,
        effort: Effort,
        present: &HashSet<ObjectId>,
        progress: &dyn Progress,
        mut sink: impl FnMut(usize, Entries) -> Result<()>,
    ) -> Result<Vec<Error>> {
        let mut problems = self.missing_frames();
        let decode = |block| {
            if effort == Effort::Best && present.is_empty() {
                return Ok(block_entries(self.blocks(), block)?);
            }
            let all = Vec::from_iter(0..self.file().count(block));
            self.entries(block, &all, effort, &|id| !present.contains(id))
        };
        let _parts = kinds.is_none().then(|| self.blocks().prepare());
        let is_wanted = |block| kinds.is_none_or(|it| it.contains(&self.file().kind(block)));
        self.blocks().in_stages(is_wanted, decode, |block, entries| {
            progress.advance(self.file().count(block) as u64);
            match entries {
                Ok(entries) => sink(block, entries)?,
                Err(problem) => problems.push(problem),
            }
            self.require_within_budget()
        })?;
        Ok(problems)
    }

    /// Runs `index_pack` on one of the git packs that an archive has inside.
    pub fn send_pack(&self, mut parts: Range<usize>, index_pack: Git) -> Result<()> {
        parts.clone().try_for_each(|part| self.file().body(part).map(drop))?;
        self.blocks().require_packs_within_budget()?;
        let send = |input: &mut dyn io::Write| {
            parts.try_for_each(|it| {
                input.write_all(&self.file().body(it).map_err(io::Error::other)?)
            })
        };
        feed(index_pack, send).map(drop)
    }

    /// Makes the objects in blocks of these kinds visible in the quarantine, and returns their ids.
    pub fn copy_into(
        &self,
        quarantine: &Quarantine,
        kinds: &[Kind],
        effort: Effort,
        progress: &dyn Progress,
    ) -> Result<Vec<ObjectId>> {
        let file = self.file();
        progress.phase("Decoding", file.blocks_of(kinds).map(|it| file.count(it) as u64).sum());
        let (mut pack, mut ids, nothing) = (PackWriter::new()?, Vec::new(), HashSet::default());
        let problems =
            self.expand_with(Some(kinds), effort, &nothing, progress, |_, entries| {
                ids.extend(entries.index.iter().map(|entry| entry.id));
                pack.append(entries)
            })?;
        problems.into_iter().next().map_or(Ok(()), Err)?;
        quarantine.add_copies(pack).map(|()| ids)
    }
}

/// Makes all objects of `stores` visible in the quarantine, and returns their ids.
pub fn expand_into(
    quarantine: &Quarantine,
    stores: &[&Store],
    effort: Effort,
    progress: &dyn Progress,
) -> Result<Vec<ObjectId>> {
    let mut ids = Vec::new();
    for store in stores {
        progress.phase("Decoding", store.object_count() as u64);
        let mut pack = PackWriter::new()?;
        let problems = store.expand(&mut pack, effort, &HashSet::default(), progress)?;
        problems.into_iter().next().map_or(Ok(()), Err)?;
        if let Some(pack) = quarantine.add(pack)? {
            ids.extend(pack.ids(store.object_format())?);
        }
    }
    Ok(ids)
}
