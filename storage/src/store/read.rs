//! Decodes blocks into objects, and objects into packs.

use std::collections::VecDeque;
use std::sync::{Arc, PoisonError};

use coppice_codec::wire::Reader;
use coppice_codec::{History, HistoryReader, Origin};
use coppice_repo::{ObjectId, ObjectKind};
use foldhash::{HashMap, HashSet};

use super::Store;
use crate::error::{damaged, ensure};
use crate::format::commits::Commits;
use crate::format::frame::Kind;
use crate::format::trees::{self, Trees};
use crate::format::{BLOBS_LIMIT, binaries};
use crate::odb::{Entries, PackFile, hash};
use crate::{Error, Progress, Result, parallel};

/// How much of a file's earlier versions comes along with one that is asked for.
const EARLIER_BYTES: usize = 1 << 20;
/// How much of what was packed is kept at hand as bases for deltas.
const BASE_BYTES: usize = 32 << 20;

/// Which objects of a block to decode.
#[derive(Clone, Copy)]
pub(crate) enum Choice<'a> {
    All,
    /// These, with the subtrees of a tree and the last few versions before a blob.
    Around(&'a HashSet<ObjectId>),
}

pub(crate) struct Object<'a> {
    /// Its place in the block, and that of a similar object.
    index: usize,
    base: Option<usize>,
    pub id: ObjectId,
    pub kind: ObjectKind,
    pub data: &'a [u8],
}

/// Takes an object's place in its block, that of its base, its kind and its bytes.
type Emit<'a> = &'a mut dyn FnMut(usize, Option<usize>, ObjectKind, &[u8]) -> Result<()>;

impl Store {
    /// Calls `visit` with the chosen objects of a block. Each id is worked out from the bytes.
    pub fn read(
        &self,
        index: usize,
        choice: Choice,
        visit: &mut dyn FnMut(Object) -> Result<()>,
    ) -> Result<()> {
        let block = &self.blocks[index];
        let listed = block.promised.as_ref().filter(|_| block.kind().holds_blobs());
        let mut ids = Vec::new();
        let mut emit = |index, base, kind, data: &[u8]| {
            let id = hash(self.format, kind, data);
            ensure(
                listed.is_none_or(|listed| listed.get(index) == Some(&id)),
                "an object does not match its id",
            )?;
            ids.push(id);
            visit(Object { index, base, id, kind, data })
        };
        let read = match block.kind() {
            Kind::Texts => self.read_texts(index, choice, &mut emit),
            Kind::Binaries => self.read_binaries(index, choice, &mut emit),
            Kind::Trees => self.read_trees(index, choice, &mut emit),
            Kind::Commits => self.read_commits(index, &mut emit),
            Kind::Refs | Kind::Pack | Kind::End => Ok(()),
        };
        read.map_err(|cause| self.blame(index, cause))?;
        if ids.len() == block.count() {
            block.decoded.get_or_init(|| ids);
        }
        Ok(())
    }

    /// The chosen objects of a block for which `is_wanted` holds, ready for a pack.
    pub fn entries(
        &self,
        index: usize,
        choice: Choice,
        is_cache: bool,
        is_wanted: &(dyn Fn(&ObjectId) -> bool + Sync),
    ) -> Result<Entries> {
        let mut entries = Entries::new(is_cache);
        let (mut bases, mut order, mut bytes) =
            (HashMap::<usize, (usize, Vec<u8>)>::default(), VecDeque::new(), 0);
        self.read(index, choice, &mut |object| {
            if !is_wanted(&object.id) {
                return Ok(());
            }
            let base = object.base.and_then(|base| bases.get(&base).or(bases.get(order.back()?)));
            let number = entries.push(
                object.kind,
                object.data,
                base.map(|(number, data)| (*number, &data[..])),
            )?;
            while bytes > BASE_BYTES
                && let Some(oldest) = order.pop_front()
            {
                bytes -= bases.remove(&oldest).map_or(0, |(_, data)| data.len());
            }
            bytes += object.data.len();
            bases.insert(object.index, (number, object.data.to_vec()));
            order.push_back(object.index);
            Ok(())
        })?;
        Ok(entries)
    }

    /// Adds to `pack` every object for which `is_wanted` holds. Returns what could not be read.
    pub fn expand(
        &self,
        pack: &mut PackFile,
        is_cache: bool,
        is_wanted: &(dyn Fn(&ObjectId) -> bool + Sync),
        progress: &dyn Progress,
    ) -> Result<Vec<Error>> {
        let mut problems = self.missing_frames();
        for stage in self.stages() {
            parallel::in_order(
                &stage,
                |&index| Ok(self.entries(index, Choice::All, is_cache, is_wanted)),
                |&index, entries| {
                    progress.advance(self.blocks[index].count() as u64);
                    match entries {
                        Ok(entries) => pack.append(&entries)?,
                        Err(problem) => problems.push(problem),
                    }
                    Ok(())
                },
            )?;
        }
        Ok(problems)
    }

    /// The places of the chosen blobs, in order.
    fn chosen_blobs(&self, index: usize, choice: Choice) -> Result<Vec<usize>> {
        Ok(match choice {
            Choice::All => (0..self.blocks[index].count()).collect(),
            Choice::Around(ids) => self
                .blob_ids(index)?
                .iter()
                .zip(0..self.blocks[index].count())
                .filter(|(id, _)| ids.contains(id))
                .map(|(_, place)| place)
                .collect(),
        })
    }

    /// Decodes a text block's history as far as its first `count` blobs.
    fn history(&self, index: usize, count: usize) -> Result<(History, usize)> {
        let body = self.body(index)?;
        let mut reader = Reader(&body);
        let start = match self.blocks[index].frame.header.parent {
            None => History::new(Origin::read(&mut reader)?)?,
            Some(parent) => {
                let parent = self.blocks.iter().position(|block| {
                    block.frame.header.number == parent && block.kind() == Kind::Texts
                });
                parent
                    .and_then(|parent| self.primer(parent)?.ok())
                    .ok_or(damaged("the block that it goes on from is damaged"))?
                    .clone()
            }
        };
        let first = start.document_count();
        Ok((HistoryReader::new(start, reader.0)?.finish_at(first + count)?, first))
    }

    fn primer(&self, index: usize) -> Option<std::result::Result<&History, &String>> {
        let decode = || {
            self.history(index, self.blocks[index].count())
                .map(|(history, _)| history)
                .map_err(|cause| cause.to_string())
        };
        Some(self.blocks[index].primer.as_ref()?.get_or_init(decode).as_ref())
    }

    fn read_texts(&self, index: usize, choice: Choice, emit: Emit) -> Result<()> {
        let mut chosen = self.chosen_blobs(index, choice)?;
        let own;
        let (history, first) = match self.primer(index) {
            Some(Ok(history)) => (history, 0),
            _ => {
                own = self.history(index, chosen.last().map_or(0, |last| last + 1))?;
                (&own.0, own.1)
            }
        };
        let base =
            |place: usize| history.base(first + place).and_then(|base| base.checked_sub(first));
        if let (Choice::Around(_), &[.., last]) = (choice, &chosen[..])
            && chosen.len() <= 2
        {
            let count = EARLIER_BYTES / (history.content(first + last)?.len() + 1);
            chosen.extend(
                (1..=last)
                    .rev()
                    .take_while(|&place| base(place).is_some())
                    .take(count)
                    .map(|place| place - 1),
            );
            chosen.sort_unstable();
            chosen.dedup();
        }
        let mut bytes = 0;
        chosen.into_iter().try_for_each(|place| {
            let content = history.content(first + place)?;
            bytes += content.len() as u64;
            ensure(bytes <= BLOBS_LIMIT, "a block is larger than it may be")?;
            emit(place, base(place), ObjectKind::Blob, &content)
        })
    }

    fn read_binaries(&self, index: usize, choice: Choice, emit: Emit) -> Result<()> {
        let chosen = self.chosen_blobs(index, choice)?;
        let mut places = 0usize..;
        binaries::decode(
            &self.body(index)?,
            chosen.last().map_or(0, |last| last + 1),
            |blob, back| match places.next().filter(|place| chosen.binary_search(place).is_ok()) {
                Some(place) => emit(
                    place,
                    back.and_then(|back| place.checked_sub(back)),
                    ObjectKind::Blob,
                    blob,
                ),
                None => Ok(()),
            },
        )
    }

    pub(super) fn trees(&self, index: usize) -> Result<Arc<Trees>> {
        let last = || self.last_trees.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, trees)) = last().clone().filter(|(block, _)| *block == index) {
            return Ok(trees);
        }
        let block = &self.blocks[index];
        let trees =
            Arc::new(trees::decode(self.format, &self.body(index)?, block.count(), &|number| {
                self.blob_id(number)
            })?);
        block.decoded.get_or_init(|| trees.ids.clone());
        block.roots.get_or_init(|| trees.roots.iter().map(|&root| trees.ids[root]).collect());
        *last() = Some((index, trees.clone()));
        Ok(trees)
    }

    fn read_trees(&self, index: usize, choice: Choice, emit: Emit) -> Result<()> {
        let trees = self.trees(index)?;
        let mut is_chosen: Vec<bool> = trees
            .ids
            .iter()
            .map(|id| if let Choice::Around(ids) = choice { ids.contains(id) } else { true })
            .collect();
        if let Choice::Around(_) = choice {
            for tree in (0..is_chosen.len()).rev() {
                if is_chosen[tree] {
                    trees.children(tree).for_each(|child| is_chosen[child] = true);
                }
            }
        }
        (0..is_chosen.len())
            .filter(|&tree| is_chosen[tree])
            .try_for_each(|tree| emit(tree, trees.base(tree), ObjectKind::Tree, &trees.data(tree)))
    }

    fn read_commits(&self, index: usize, emit: Emit) -> Result<()> {
        let mut roots = Vec::new();
        ensure(self.missing_frames().is_empty(), "it needs every block of trees")?;
        for block in self.blocks_of(&[Kind::Trees]) {
            self.decoded_ids(block)
                .map_err(|_| damaged("a block of trees that it needs is damaged"))?;
            roots.extend(self.blocks[block].roots.get().into_iter().flatten());
        }
        let body = self.body(index)?;
        let mut commits = Commits::decoder(self.format, &roots, &body)?;
        for place in 0..self.blocks[index].count() {
            let (kind, data) = commits.code(None)?;
            emit(place, None, kind, &data)?;
        }
        Ok(())
    }
}
