//! Cuts new data into chunks, and writes those that a backup lacks into volumes.

use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use coppice_codec::wire::digest;
use coppice_repo::Temporary;
use fastcdc::v2020::FastCDC;
use foldhash::HashSet;
use rayon::prelude::*;
use serde::Serialize;

use super::volume::{Draft, Packed};
use super::{Backup, Blob, Chunk, DATA_DIR, Hash, blob};
use crate::budget::lock;
use crate::error::ensure;
use crate::{Error, Parity, Result};

const BLOCK_BYTES: usize = 1 << 20;
const VOLUME_BYTES: u64 = 64 << 20;
/// Less than this shares the head, and so its parity.
const OWN_VOLUME: u64 = 128 << 10;
const READ_BYTES: u64 = 8 << 20;

/// Kinds of data that are forgotten at different times. Each has volumes of its own.
#[derive(Clone, Copy, PartialEq)]
pub enum Lane {
    History,
    Files,
    Manifest,
}

/// How long chunks are on average.
#[derive(Clone, Copy)]
pub enum Grain {
    /// For what is small and changes a little each night.
    Fine = 1 << 10,
    Finest = 1 << 8,
    Coarse = 128 << 10,
}

impl Lane {
    const ALL: [Lane; 3] = [Lane::History, Lane::Files, Lane::Manifest];

    fn level(self) -> i32 {
        match self {
            Lane::History => 1,
            Lane::Files => 3,
            Lane::Manifest => 12,
        }
    }
}

#[derive(Default)]
struct Open {
    chunks: Vec<Chunk>,
    bytes: Vec<u8>,
}

#[derive(Default)]
struct Filling {
    /// Until there is enough for a volume of its own.
    waiting: Vec<Packed>,
    draft: Option<Draft>,
}

pub struct Sink<'a> {
    backup: &'a Backup,
    dir: PathBuf,
    parity: Parity,
    /// Gives a volume that is whole its name.
    publish: &'a (dyn Fn(Temporary, &str) -> Result<()> + Sync),
    new: Mutex<HashSet<Hash>>,
    open: [Mutex<Open>; 3],
    filling: [Mutex<Filling>; 3],
    bytes: AtomicU64,
    has_failed: AtomicBool,
}

impl<'a> Sink<'a> {
    pub fn new(
        backup: &'a Backup,
        parity: Parity,
        publish: &'a (dyn Fn(Temporary, &str) -> Result<()> + Sync),
    ) -> Self {
        let (new, open, filling, bytes, has_failed) = Default::default();
        Sink {
            backup,
            dir: backup.root.join(DATA_DIR),
            parity,
            publish,
            new,
            open,
            filling,
            bytes,
            has_failed,
        }
    }

    /// What the blocks that are full so far take.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    /// Adds these very chunks.
    pub fn add_chunks(&self, lane: Lane, pieces: &[&[u8]]) -> Result<Vec<Chunk>> {
        let chunks: Vec<_> = pieces
            .par_iter()
            .with_min_len(8)
            .map(|it| Chunk { hash: digest(it), length: it.len() as u32 })
            .collect();
        let (mut open, mut full) = (lock(&self.open[lane as usize]), Vec::new());
        for (chunk, piece) in chunks.iter().zip(pieces) {
            if !self.backup.has(&chunk.hash) && lock(&self.new).insert(chunk.hash) {
                open.chunks.push(*chunk);
                open.bytes.extend_from_slice(piece);
                if open.bytes.len() >= BLOCK_BYTES {
                    full.push(std::mem::take(&mut *open));
                }
            }
        }
        drop(open);
        let packed: Vec<_> =
            full.into_par_iter().map(|it| Packed::new(it.chunks, it.bytes, lane.level())).collect();
        packed.into_iter().try_for_each(|block| self.add_block(lane, block)).map(|()| chunks)
    }

    /// Whether a write has failed. Chunks that it seems to have may then be nowhere.
    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }

    fn add_block(&self, lane: Lane, block: Packed) -> Result<()> {
        self.write_block(lane, block)
            .inspect_err(|_| self.has_failed.store(true, Ordering::Relaxed))
    }

    fn write_block(&self, lane: Lane, block: Packed) -> Result<()> {
        self.bytes.fetch_add(block.size(), Ordering::Relaxed);
        let mut filling = lock(&self.filling[lane as usize]);
        filling.waiting.push(block);
        if filling.draft.is_none()
            && filling.waiting.iter().map(Packed::size).sum::<u64>() < OWN_VOLUME
        {
            return Ok(());
        }
        let mut draft = filling
            .draft
            .take()
            .map_or_else(|| Draft::begin(&self.dir), Ok)
            .map_err(Error::at(&self.dir))?;
        filling.waiting.drain(..).try_for_each(|it| draft.add(it)).map_err(Error::at(&self.dir))?;
        if draft.size < VOLUME_BYTES {
            filling.draft = Some(draft);
            return Ok(());
        }
        drop(filling);
        self.finish(draft)
    }

    fn finish(&self, draft: Draft) -> Result<()> {
        let (file, name) = draft.finish(None, self.parity).map_err(Error::at(&self.dir))?;
        (self.publish)(file, &name)
    }

    /// Adds all of `input`. The outer error is the backup's, and the inner the input's.
    pub fn add_stream(
        &self,
        lane: Lane,
        grain: Grain,
        mut input: impl Read,
    ) -> Result<io::Result<Vec<Chunk>>> {
        let (mut chunks, mut bytes) = (Vec::new(), Vec::new());
        loop {
            let is_last = match input.by_ref().take(READ_BYTES).read_to_end(&mut bytes) {
                Ok(count) => (count as u64) < READ_BYTES,
                Err(cause) => return Ok(Err(cause)),
            };
            let mut pieces = cut(&bytes, grain);
            // Only the end of the buffer has cut that one.
            let rest = pieces.pop_if(|_| !is_last).unwrap_or_default().len();
            chunks.extend(self.add_chunks(lane, &pieces)?);
            if is_last {
                return Ok(Ok(chunks));
            }
            bytes.drain(..bytes.len() - rest);
        }
    }

    /// The blob whose content is these chunks.
    pub fn join(&self, lane: Lane, mut chunks: Vec<Chunk>) -> Result<Blob> {
        let mut blob =
            Blob { length: chunks.iter().map(|it| u64::from(it.length)).sum(), ..Blob::default() };
        while chunks.len() > 1 {
            chunks = self.add_chunks(lane, &cut_list(&blob::encode(&chunks)?))?;
            blob.depth += 1;
        }
        Ok(Blob { hash: chunks.first().map(|it| it.hash).unwrap_or_default(), ..blob })
    }

    pub fn add_bytes(&self, lane: Lane, bytes: &[u8]) -> Result<Blob> {
        self.join(lane, self.add_chunks(lane, &cut_list(bytes))?)
    }

    pub fn add_list<'b, T: Serialize + 'b>(
        &self,
        records: impl IntoIterator<Item = &'b T>,
    ) -> Result<Blob> {
        self.add_bytes(Lane::Manifest, &blob::encode(records)?)
    }

    fn close_block(&self, lane: Lane) -> Option<Packed> {
        let Open { chunks, bytes } = std::mem::take(&mut *lock(&self.open[lane as usize]));
        (!chunks.is_empty()).then(|| Packed::new(chunks, bytes, lane.level().max(9)))
    }

    /// Publishes each volume that has been begun. What is too little for one is left for the head.
    pub fn flush(&self) -> Result<()> {
        for lane in Lane::ALL {
            self.close_block(lane).map_or(Ok(()), |block| self.add_block(lane, block))?;
            let draft = lock(&self.filling[lane as usize]).draft.take();
            draft.map_or(Ok(()), |draft| self.finish(draft))?;
        }
        Ok(())
    }

    /// Writes all that is left into a head.
    pub fn head(&self, manifest: Blob) -> Result<Temporary> {
        ensure(!self.has_failed(), "an earlier write has failed")?;
        let write = || {
            let begun = lock(&self.filling[Lane::Manifest as usize]).draft.take();
            let mut draft = begun.map_or_else(|| Draft::begin(&self.dir), Ok)?;
            for lane in Lane::ALL {
                let waiting = std::mem::take(&mut lock(&self.filling[lane as usize]).waiting);
                waiting
                    .into_iter()
                    .chain(self.close_block(lane))
                    .try_for_each(|it| draft.add(it))?;
            }
            draft.finish(Some(manifest), self.parity)
        };
        write().map(|it| it.0).map_err(Error::at(&self.dir))
    }
}

fn cut(bytes: &[u8], grain: Grain) -> Vec<&[u8]> {
    let usual = grain as u32;
    FastCDC::new(bytes, usual / 4, usual, usual * 4)
        .map(|it| &bytes[it.offset..][..it.length])
        .collect()
}

/// Most lists grow at their end each night. So that is cut more finely, until it is the end no more.
fn cut_list(bytes: &[u8]) -> Vec<&[u8]> {
    let mut pieces = cut(bytes, Grain::Fine);
    let end = pieces.split_off(pieces.len().saturating_sub(2));
    pieces.extend(end.into_iter().flat_map(|it| cut(it, Grain::Finest)));
    pieces
}
