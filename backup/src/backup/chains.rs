//! Adds the objects of repositories to chains. Those with a first commit in common share one.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use coppice_codec::wire::digest;
use coppice_pack::internal::Summary;
use coppice_pack::internal::backup::{Backup, Chain, Chunk, Lane, Sink, Snapshot, State};
use coppice_repo::{ObjectFormat, ObjectId};
use coppice_storage::Silent;
use coppice_storage::odb::{id_lines, parse_ids};
use coppice_storage::store::{Input, Store};
use foldhash::{HashMap, HashSet};

use crate::Result;
use crate::archive::contents::Contents;
use crate::archive::write::Segment;
use crate::archive::{closure, known};

const ORIGINS_LIMIT: usize = 8;

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A chain, as it is and as it grows.
#[derive(Default)]
pub struct Growing {
    /// 0 if it is new.
    pub id: u64,
    pub base: Chain,
    pub chain: Chain,
    frames: Vec<Chunk>,
    added: Vec<ObjectId>,
    summary: Summary,
}

#[derive(Default)]
struct Registry {
    slots: Vec<Arc<Mutex<Growing>>>,
    /// `None` for one that has lost data, and so is not added to.
    by_id: HashMap<u64, Option<usize>>,
    new_origins: HashMap<Vec<u8>, usize>,
}

pub struct Chains<'a> {
    backup: &'a Backup,
    state: &'a State,
    sink: &'a Sink<'a>,
    by_origin: HashMap<&'a [u8], u64>,
    registry: Mutex<Registry>,
}

/// A repository's history, now that it is in a chain.
pub struct Added {
    /// It has yet to get its number, date, name, chain and files.
    pub snapshot: Snapshot,
    /// Which of [`Chains::finish`] has its objects.
    pub slot: Option<usize>,
    /// The objects that the chain lacked.
    pub new: Vec<ObjectId>,
    /// Whether its history begins with none of the commits that its chain has begun with.
    pub is_unrelated: bool,
}

/// The commits that its history begins with.
fn origins_of(contents: &Contents) -> Result<Vec<Vec<u8>>> {
    let list =
        contents.quarantine.repository.git(["rev-list", "--max-parents=0", "--reverse", "--stdin"]);
    let list = list.input(id_lines(closure::tips(&contents.roots.refs))).output()?;
    Ok(parse_ids(&list).map(|id| id.as_bytes().to_vec()).collect())
}

impl Growing {
    pub fn new(id: u64, chain: Chain, frames: Vec<Chunk>) -> Growing {
        Growing { id, base: chain.clone(), chain, frames, ..Growing::default() }
    }

    /// Returns the bytes that it adds.
    pub fn append(&mut self, sink: &Sink, input: &Input, ids: &[ObjectId]) -> Result<u64> {
        let start = self.chain.cursor;
        let Segment { file, summary, end } = Segment::write(input, ids, start)?;
        let chunks = sink.add_frames(&file, start.offset)?;
        self.chain.digest = digest(&Vec::from_iter(
            self.chain.digest.into_iter().chain(chunks.iter().flat_map(|it| it.hash)),
        ));
        (self.chain.cursor, self.chain.objects) = (end, self.chain.objects + ids.len() as u64);
        self.frames.extend(chunks);
        self.added.extend(ids);
        self.summary.merge(summary);
        Ok(end.offset - start.offset)
    }

    pub fn finish(&mut self, backup: &Backup, sink: &Sink) -> Result<()> {
        self.chain.frames = sink.join(Lane::Manifest, std::mem::take(&mut self.frames))?;
        self.summary.merge(
            backup.bytes(self.base.summary).and_then(|it| Summary::decode(&it)).unwrap_or_default(),
        );
        self.chain.summary = sink.add_bytes(Lane::Manifest, &self.summary.encode())?;
        Ok(())
    }
}

impl<'a> Chains<'a> {
    pub fn new(backup: &'a Backup, state: &'a State, sink: &'a Sink<'a>) -> Self {
        let by_origin = state
            .chains
            .iter()
            .flat_map(|(&id, chain)| chain.origins.iter().map(move |it| (&it[..], id)))
            .collect();
        Chains { backup, state, sink, by_origin, registry: Mutex::default() }
    }

    fn existing(&self, registry: &mut Registry, id: u64, format: ObjectFormat) -> Option<usize> {
        let chain = self.state.chains.get(&id).filter(|it| it.format() == format)?;
        *registry.by_id.entry(id).or_insert_with(|| {
            let mut is_whole = true;
            let frames = self
                .backup
                .chunks_visiting(chain.frames, &mut |it| is_whole &= self.backup.has(&it))
                .ok();
            let frames =
                frames.filter(|all| is_whole && all.iter().all(|it| self.backup.has(&it.hash)))?;
            registry.slots.push(Arc::new(Mutex::new(Growing::new(id, chain.clone(), frames))));
            Some(registry.slots.len() - 1)
        })
    }

    /// The chain for `contents`, and any origins that it is to be found by.
    fn choose(
        &self,
        contents: &Contents,
        last: Option<&Snapshot>,
    ) -> Result<(usize, Vec<Vec<u8>>)> {
        let format = contents.quarantine.repository.object_format();
        let own = last.and_then(|it| {
            Some((self.existing(&mut lock(&self.registry), it.chain, format)?, it.chain))
        });
        if let Some((slot, _)) = own.filter(|(_, id)| !self.state.chains[id].origins.is_empty()) {
            return Ok((slot, Vec::new()));
        }
        let origins = origins_of(contents)?;

        let registry = &mut *lock(&self.registry);
        let slot = own.map(|it| it.0).or_else(|| {
            origins.iter().find_map(|it| {
                registry
                    .new_origins
                    .get(it)
                    .copied()
                    .or_else(|| self.existing(registry, *self.by_origin.get(&it[..])?, format))
            })
        });
        let slot = slot.unwrap_or_else(|| {
            let chain = Chain { id_length: format.id_len() as u8, ..Chain::default() };
            registry.slots.push(Arc::new(Mutex::new(Growing::new(0, chain, Vec::new()))));
            registry.slots.len() - 1
        });
        origins.iter().for_each(|it| _ = registry.new_origins.entry(it.clone()).or_insert(slot));
        Ok((slot, origins))
    }

    /// `last` is the repository's last snapshot. `decoded` is all that the chain of that has, if it is known.
    pub fn add(
        &self,
        contents: &Contents,
        last: Option<&Snapshot>,
        decoded: Option<HashSet<ObjectId>>,
    ) -> Result<Added> {
        contents.roots.require_within_limits()?;
        let mut snapshot = Snapshot {
            id_length: contents.quarantine.repository.object_format().id_len() as u8,
            roots: self.sink.add_roots(&contents.roots)?,
            refs: contents.roots.refs.len() as u64,
            objects: contents.ids.len() as u64,
            is_closed: contents.is_closed,
            is_whole: contents.is_whole,
            ..Snapshot::default()
        };
        if contents.ids.is_empty() {
            return Ok(Added { snapshot, slot: None, new: Vec::new(), is_unrelated: false });
        }
        let (slot, mut origins) = self.choose(contents, last)?;
        let growing = lock(&self.registry).slots[slot].clone();
        let growing = &mut *lock(&growing);
        let last = last.filter(|it| it.chain == growing.id && it.chain != 0);
        let roots = last
            .filter(|it| it.is_closed)
            .and_then(|it| self.backup.roots(it).ok())
            .unwrap_or_default();
        let mut known =
            known::walk(contents, closure::tips(&roots.refs).chain(roots.dangling.iter().copied()));
        snapshot.has_all_before = last
            .is_some_and(|it| it.is_closed && it.objects == known.len() as u64)
            && known.is_subset(&contents.ids);

        let mut is_unrelated = false;
        if last.is_some_and(|it| it.is_whole)
            && contents.is_whole
            && known.is_empty()
            && origins.is_empty()
        {
            origins = origins_of(contents)?;
            is_unrelated =
                !origins.is_empty() && !origins.iter().any(|it| growing.chain.origins.contains(it));
        }
        let is_decoded_anyway = decoded.is_some();
        known.extend(
            decoded
                .filter(|_| last.is_some())
                .into_iter()
                .flatten()
                .chain(growing.added.iter().copied()),
        );
        let (count, key) =
            (growing.chain.objects as usize, u128::from_be_bytes(growing.chain.digest));
        if known.len() != count && !contents.ids.is_subset(&known) {
            known = match known::load(key, growing.chain.format()).filter(|it| it.len() == count) {
                Some(all) => all,
                None => {
                    let base =
                        Store::of(self.backup.view(&growing.base, growing.base.cursor.offset)?);
                    known::decode(&base, &Silent)?
                        .into_iter()
                        .chain(growing.added.iter().copied())
                        .collect()
                }
            };
        }
        let new = Vec::from_iter(contents.ids.difference(&known).copied());
        if !new.is_empty() {
            contents.provide(&new)?;
            let earlier = contents.seed_source(&known);
            let input = Input {
                quarantine: &contents.quarantine,
                earlier: (count > 0).then_some(&earlier),
                progress: &Silent,
            };
            snapshot.bytes = growing.append(self.sink, &input, &new)?;
        }
        // Next time the repository may be unable to tell what the chain has.
        let may_forget = count + new.len() != contents.ids.len()
            || !contents.roots.dangling.is_empty()
            || !contents.is_closed;
        if may_forget && known.len() == count && !is_decoded_anyway {
            known::save(key, u128::from_be_bytes(growing.chain.digest), known.iter().chain(&new));
        }
        let chain = &mut growing.chain;
        let origins = Vec::from_iter(origins.into_iter().filter(|it| !chain.origins.contains(it)));
        chain
            .origins
            .extend(origins.into_iter().take(ORIGINS_LIMIT.saturating_sub(chain.origins.len())));
        chain.has_gaps |= !contents.is_closed;
        snapshot.end = chain.cursor.offset;
        Ok(Added { snapshot, slot: Some(slot), new, is_unrelated })
    }

    /// Adds what has grown to `chains`, and returns the id of each slot.
    pub fn finish(&self, chains: &mut BTreeMap<u64, Chain>) -> Result<Vec<u64>> {
        let finish = |growing: &Arc<Mutex<Growing>>| {
            let growing = &mut *lock(growing);
            let now = chains.get_mut(&growing.id);
            if growing.added.is_empty() {
                if let Some(now) = now {
                    now.has_gaps |= growing.chain.has_gaps;
                    now.origins.clone_from(&growing.chain.origins);
                }
                return Ok(growing.id);
            }
            // If another run has added to it meanwhile, ours parts from that. They still share their chunks.
            if now.is_none_or(|it| it.digest != growing.base.digest) {
                growing.id = chains.last_key_value().map_or(0, |it| *it.0) + 1;
            }
            growing.finish(self.backup, self.sink)?;
            chains.insert(growing.id, growing.chain.clone());
            Ok(growing.id)
        };
        lock(&self.registry).slots.iter().map(finish).collect()
    }
}
