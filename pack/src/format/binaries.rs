//! A block of blobs that are not text: each as pieces of a recent one.

use std::collections::VecDeque;
use std::sync::Arc;

use coppice_codec::wire::{Reader, put_sized, put_varint, put_zigzag};

use super::limits::{BLOBS_LIMIT, OBJECT_LIMIT};
use super::streams::{self, Care, STREAM_LIMIT};
use crate::Result;
use crate::delta::{self, Piece};
use crate::error::{damaged, ensure};

/// A base is one of this many blobs before, so that a reader need hold no more.
pub(crate) const WINDOW: usize = 4;
/// The encoder's choice. Xz finds shorter ones for less, and they would cut up its contexts.
const SHORTEST_COPY: usize = 200;

#[derive(Default)]
pub(crate) struct Encoder {
    instructions: Vec<u8>,
    new: Vec<u8>,
    recent: VecDeque<Vec<u8>>,
    has_seeds: bool,
}

/// How many kinds of base there are: none, each of the window, and perhaps the next seed.
fn choices(has_seeds: bool) -> usize {
    WINDOW + 1 + usize::from(has_seeds)
}

fn remember<T>(recent: &mut VecDeque<T>, blob: T) {
    recent.truncate(WINDOW - 1);
    recent.push_front(blob);
}

impl Encoder {
    pub fn new(has_seeds: bool) -> Encoder {
        Encoder { has_seeds, ..Encoder::default() }
    }

    /// The bytes so far, before compression.
    pub fn len(&self) -> usize {
        self.instructions.len() + self.new.len()
    }

    /// `back` says how many blobs ago a similar one came, unless the next `seed` is that.
    pub fn push(&mut self, blob: Vec<u8>, back: usize, seed: Option<&[u8]>) {
        let back = if back <= WINDOW { back } else { 1 }.min(self.recent.len());
        let base = back.checked_sub(1).map_or(&[][..], |index| &self.recent[index]);
        let (base, back) = seed.map_or((base, back), |seed| (seed, WINDOW + 1));
        // Xz has no seed in its window.
        let (stride, least) = if seed.is_some() { (2, 0) } else { (16, SHORTEST_COPY) };
        let pieces = delta::without_short_copies(delta::pieces(base, &blob, stride), &blob, least);
        let head = pieces.len() * choices(self.has_seeds) + back;
        put_varint(&mut self.instructions, head as u64);
        let mut offset = 0;
        for Piece { new, copy } in pieces {
            // A copy that runs to the base's end, as the last one usually does, has length 0.
            let length = if copy.end == base.len() { 0 } else { copy.len() + 1 };
            put_varint(&mut self.instructions, new.len() as u64);
            put_zigzag(&mut self.instructions, offset, copy.start);
            put_varint(&mut self.instructions, length as u64);
            self.new.extend(new);
            offset = copy.end;
        }
        remember(&mut self.recent, blob);
    }

    pub fn finish(self, care: Care) -> Result<Vec<u8>> {
        let mut body = Vec::new();
        for stream in [&self.instructions, &self.new] {
            put_varint(&mut body, stream.len() as u64);
            put_sized(&mut body, &streams::encode(stream, care)?);
        }
        Ok(body)
    }
}

/// A block with its streams decompressed.
pub(crate) struct Binaries {
    instructions: Vec<u8>,
    new: Vec<u8>,
    seeds: Vec<Vec<u8>>,
}

/// How far a block has been read.
#[derive(Clone, Default)]
pub(crate) struct Cursor {
    /// Of the blobs so far.
    pub count: usize,
    expanded: u64,
    seeds_used: usize,
    /// Into the instructions, and into the new bytes.
    offsets: (usize, usize),
    recent: VecDeque<Arc<Vec<u8>>>,
    /// Whether the next blob has failed. None after it can be found, and a salvage asks for each.
    is_stuck: bool,
}

impl Cursor {
    pub fn memory(&self) -> usize {
        self.recent.iter().map(|blob| blob.len()).sum()
    }
}

impl Binaries {
    /// What [`Binaries::decode`] will take.
    pub fn decoded_size(body: &[u8]) -> Result<usize> {
        let mut reader = Reader(body);
        let instructions = reader.count(STREAM_LIMIT)?;
        reader.sized()?;
        Ok(instructions + reader.count(STREAM_LIMIT)?)
    }

    pub fn decode(body: &[u8], seeds: Vec<Vec<u8>>) -> Result<Binaries> {
        let mut reader = Reader(body);
        let instructions = streams::decode(&mut reader)?;
        Ok(Binaries { instructions, new: streams::decode(&mut reader)?, seeds })
    }

    pub fn memory(&self) -> usize {
        self.instructions.len() + self.new.len() + self.seeds.iter().map(Vec::len).sum::<usize>()
    }

    /// A blob's count of pieces, and the choice of its base.
    fn head(&self, instructions: &mut Reader) -> Result<(usize, usize)> {
        let (head, choices) =
            (instructions.count(u32::MAX as usize)?, choices(!self.seeds.is_empty()));
        Ok((head / choices, head % choices))
    }

    /// For each of the first `count` blobs, the position of its base.
    pub fn bases(&self, count: usize) -> Result<Vec<Option<usize>>> {
        let mut instructions = Reader(&self.instructions);
        let base = |position: usize| {
            let (pieces, back) = self.head(&mut instructions)?;
            (0..pieces * 3).try_for_each(|_| instructions.count(usize::MAX).map(drop))?;
            Ok(position.checked_sub(back).filter(|_| (1..=WINDOW).contains(&back)))
        };
        (0..count).map(base).collect()
    }

    /// The blob at `cursor`, and how far back its base is.
    pub fn next(&self, cursor: &mut Cursor) -> Result<(Arc<Vec<u8>>, Option<usize>)> {
        let was_stuck = std::mem::replace(&mut cursor.is_stuck, true);
        ensure(!was_stuck, "a blob's instructions are damaged")?;
        let mut instructions = Reader(&self.instructions[cursor.offsets.0..]);
        let mut new = Reader(&self.new[cursor.offsets.1..]);
        let (pieces, back) = self.head(&mut instructions)?;
        let base = match back {
            0 => Some(&[][..]),
            1..=WINDOW => cursor.recent.get(back - 1).map(|blob| &blob[..]),
            _ => self.seeds.get(cursor.seeds_used).map(Vec::as_slice),
        };
        let base = base.ok_or(damaged("a blob's base is missing"))?;
        cursor.seeds_used += usize::from(back > WINDOW);
        let (mut blob, mut offset) = (Vec::new(), 0usize);
        for _ in 0..pieces {
            let fresh = new.bytes(instructions.count(OBJECT_LIMIT)?)?;
            let start = instructions.zigzag(offset, base.len())?;
            offset = instructions
                .count(OBJECT_LIMIT + 1)?
                .checked_sub(1)
                .map_or(base.len(), |length| start + length);
            let copy = base.get(start..offset).ok_or(damaged("a copy lies outside its source"))?;
            ensure(
                blob.len() + fresh.len() + copy.len() <= OBJECT_LIMIT,
                "a blob is larger than it may be",
            )?;
            blob.extend(fresh);
            blob.extend(copy);
        }
        cursor.expanded += blob.len() as u64;
        ensure(cursor.expanded <= BLOBS_LIMIT, "a block is larger than it may be")?;
        cursor.count += 1;
        cursor.offsets =
            (self.instructions.len() - instructions.0.len(), self.new.len() - new.0.len());
        let blob = Arc::new(blob);
        remember(&mut cursor.recent, blob.clone());
        cursor.is_stuck = false;
        Ok((blob, (1..=WINDOW).contains(&back).then_some(back)))
    }
}
