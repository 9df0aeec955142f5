//! A block of blobs that are not text: each as pieces of a recent one, all under zstd or PPMd.

use std::collections::VecDeque;
use std::sync::Arc;

use coppice_codec::container::is_noise;
use coppice_codec::ppm;
use coppice_codec::wire::{Reader, put_sized, put_varint, put_zigzag};

use super::limits::{BLOBS_LIMIT, OBJECT_LIMIT};
use crate::Result;
use crate::delta::{self, Piece};
use crate::error::{damaged, ensure};

/// A base is one of this many blobs before, so that a reader need hold no more.
pub(crate) const WINDOW: usize = 4;
/// The most new bytes, and the most bytes of instructions, in a block.
const STREAM_LIMIT: usize = 2 * OBJECT_LIMIT;
/// The most that is under PPMd, which decodes a few megabytes a second.
const PPM_LIMIT: usize = 16 << 20;
const ZSTD_MAGIC: [u8; 4] = [0x28, 0xB5, 0x2F, 0xFD];
/// The encoder's choice, as are the rest.
const LEVEL: i32 = 19;
/// zstd's strongest levels manage only a few megabytes a second.
const QUICK_LEVEL: i32 = 12;
const QUICK_FROM: usize = 24 << 20;
/// In noise there are only long repeats to find.
const NOISE_LEVEL: i32 = 3;
/// The encoder tries PPMd on no more than this, for the sake of readers.
pub(crate) const PPM_TRIED: usize = 4 << 20;
const PPM_SAMPLE: usize = 48 << 10;

/// PPMd must save a twentieth of zstd's size, and a hundredth of each byte that it spends time on.
fn ppm_pays(length: usize, zstd: usize, ppm: usize) -> bool {
    ppm + (zstd / 20).max(length / 100) <= zstd
}

/// Whether a sample of `bytes` shows that PPMd may pay.
pub(crate) fn suits_ppm(bytes: &[u8]) -> bool {
    let sample =
        &bytes[bytes.len().saturating_sub(PPM_SAMPLE) / 2..][..bytes.len().min(PPM_SAMPLE)];
    let sizes = zstd::bulk::compress(sample, QUICK_LEVEL).ok().zip(ppm::encode(sample).ok());
    sizes.is_some_and(|(zstd, ppm)| ppm_pays(sample.len(), zstd.len(), ppm.len()))
}

fn compress_stream(stream: &[u8]) -> Result<Vec<u8>> {
    if is_noise(stream) {
        return compress(stream, NOISE_LEVEL, b"");
    }
    let zstd = compress(stream, if stream.len() < QUICK_FROM { LEVEL } else { QUICK_LEVEL }, b"")?;
    let is_tried = stream.len() <= 4 * PPM_SAMPLE || stream.len() <= PPM_TRIED && suits_ppm(stream);
    let ppm = is_tried.then(|| ppm::encode(stream)).transpose()?;
    Ok(ppm.filter(|ppm| ppm_pays(stream.len(), zstd.len(), ppm.len())).unwrap_or(zstd))
}

fn decompress_stream(reader: &mut Reader) -> Result<Vec<u8>> {
    let mut rest = *reader;
    let (length, coded) = (rest.count(STREAM_LIMIT)?, rest.sized()?);
    if coded.starts_with(&ZSTD_MAGIC) {
        return decompress(reader, STREAM_LIMIT, b"");
    }
    *reader = rest;
    ensure(length <= PPM_LIMIT, "a block is larger than it may be")?;
    Ok(ppm::decode(coded, length)?)
}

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
        let pieces = delta::pieces(base, &blob, 2);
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

    pub fn finish(self) -> Result<Vec<u8>> {
        let mut body = Vec::new();
        for stream in [&self.instructions, &self.new] {
            put_varint(&mut body, stream.len() as u64);
            put_sized(&mut body, &compress_stream(stream)?);
        }
        Ok(body)
    }
}

/// `dictionary` is raw content, and must not begin as a trained one does.
pub(super) fn compress(stream: &[u8], level: i32, dictionary: &[u8]) -> Result<Vec<u8>> {
    let compress = || {
        let mut compressor = zstd::bulk::Compressor::with_dictionary(level, dictionary)?;
        compressor.long_distance_matching(true)?;
        compressor.window_log(STREAM_LIMIT.ilog2())?;
        compressor.compress(stream)
    };
    Ok(compress().map_err(coppice_codec::Error::from)?)
}

/// Reads a length of `limit` at most, and a zstd frame with up to that many bytes.
pub(super) fn decompress(reader: &mut Reader, limit: usize, dictionary: &[u8]) -> Result<Vec<u8>> {
    let (length, frame) = (reader.count(limit)?, reader.sized()?);
    ensure(frame.starts_with(&ZSTD_MAGIC), "its zstd stream does not decode")?;
    coppice_codec::budget::charge(length, length / 256)?;
    zstd::bulk::Decompressor::with_dictionary(dictionary)
        .and_then(|mut it| it.decompress(frame, length))
        .map_err(|_| damaged("its zstd stream does not decode"))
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
        let instructions = decompress_stream(&mut reader)?;
        Ok(Binaries { instructions, new: decompress_stream(&mut reader)?, seeds })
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
