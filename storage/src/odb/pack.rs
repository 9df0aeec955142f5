//! Writes git's packs.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

use coppice_pack::internal::{Hasher, git_delta, reproduces};
use coppice_repo::{Git, ObjectFormat, ObjectId, ObjectKind};
use flate2::{Compress, Compression, FlushCompress};

use super::{Pack, feed};
use crate::{Error, Result, disk};

const OFFSET_DELTA: u8 = 6;
/// Git's own default bound on chains of deltas.
const DEPTH_LIMIT: u8 = 50;
/// In a pack that will soon go, small objects have longer chains, until rebuilding one copies this much.
const CHAIN_BYTES: usize = 4 << 20;
const HEADER_SIZE: u64 = 12;
/// Marks an offset in an index as a pointer into its table of 64-bit ones.
const LARGE_OFFSET: u32 = 1 << 31;

/// How hard to deflate.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    /// For a large pack that will soon go.
    Fast,
    /// For one that stays, or is small.
    Best,
}

/// What a pack's index says of an object.
#[derive(Clone, Copy)]
struct IndexEntry {
    id: ObjectId,
    offset: u64,
    crc: u32,
}

/// Consecutive entries of a pack. Their deltas refer only to each other.
pub(crate) struct Entries {
    bytes: Vec<u8>,
    /// Each with the depth of its chain of deltas.
    placed: Vec<(IndexEntry, u8)>,
    effort: Effort,
    deflate: Compress,
}

impl Entries {
    pub fn new(effort: Effort) -> Self {
        let level = if effort == Effort::Fast { Compression::fast() } else { Compression::best() };
        Entries {
            bytes: Vec::new(),
            placed: Vec::new(),
            effort,
            deflate: Compress::new(level, true),
        }
    }

    /// Adds an object and returns its number. `base` is the number and data of a similar one.
    pub fn push(
        &mut self,
        id: ObjectId,
        kind: ObjectKind,
        data: &[u8],
        base: Option<(usize, &[u8])>,
    ) -> Result<usize, coppice_codec::Error> {
        let offset = self.bytes.len();
        let longer = if self.effort == Effort::Fast { CHAIN_BYTES / (data.len() + 1) } else { 0 };
        let limit = longer.clamp(DEPTH_LIMIT.into(), u8::MAX.into()) as u8;
        let delta = base.and_then(|(number, base)| {
            let (entry, depth) = *self.placed.get(number).filter(|(_, depth)| *depth < limit)?;
            let delta = git_delta(base, data);
            // Git does not hash what it reads from a pack that it has an index for.
            let is_good = delta.len() < data.len() * 3 / 4 && reproduces(base, &delta, data);
            is_good.then_some((delta, entry.offset as usize, depth + 1))
        });
        let (kind, body) = match (&delta, kind) {
            (Some((delta, ..)), _) => (OFFSET_DELTA, &delta[..]),
            (None, ObjectKind::Commit) => (1, data),
            (None, ObjectKind::Tree) => (2, data),
            (None, ObjectKind::Blob) => (3, data),
            (None, ObjectKind::Tag) => (4, data),
        };
        let high = body.len() as u64 >> 4;
        self.bytes.push(u8::from(high != 0) << 7 | kind << 4 | body.len() as u8 & 15);
        if high != 0 {
            coppice_codec::wire::put_varint(&mut self.bytes, high);
        }
        if let Some((_, base_offset, _)) = delta {
            // Highest digit first, and each but the last counts from one.
            let (mut distance, at) = (offset - base_offset, self.bytes.len());
            self.bytes.push(distance as u8 & 0x7F);
            while distance >= 0x80 {
                distance = (distance >> 7) - 1;
                self.bytes.insert(at, distance as u8 | 0x80);
            }
        }
        self.deflate.reset();
        // Into a slice, since a vector's whole spare room would be zeroed for every object.
        let start = self.bytes.len();
        self.bytes.resize(start + body.len() + body.len() / 4 + 128, 0);
        let status = self.deflate.compress(body, &mut self.bytes[start..], FlushCompress::Finish);
        if !matches!(status, Ok(flate2::Status::StreamEnd)) {
            return Err(coppice_codec::Error::Damaged("an object does not deflate"));
        }
        self.bytes.truncate(start + self.deflate.total_out() as usize);
        let mut crc = flate2::Crc::new();
        crc.update(&self.bytes[offset..]);
        let entry = IndexEntry { id, offset: offset as u64, crc: crc.sum() };
        self.placed.push((entry, delta.map_or(0, |(.., depth)| depth)));
        Ok(self.placed.len() - 1)
    }
}

/// A pack that grows in a temporary file, since its header must say how many objects it has.
pub(crate) struct PackFile {
    file: File,
    length: u64,
    entries: Vec<IndexEntry>,
}

fn temporary(cause: io::Error) -> Error {
    coppice_repo::Error::Temporary(cause).into()
}

impl PackFile {
    pub fn new() -> Result<Self> {
        let file = tempfile::tempfile().map_err(temporary)?;
        Ok(PackFile { file, length: HEADER_SIZE, entries: Vec::new() })
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn append(&mut self, entries: Entries) -> Result<()> {
        let moved = |(it, _): (IndexEntry, _)| IndexEntry { offset: self.length + it.offset, ..it };
        self.entries.extend(entries.placed.into_iter().map(moved));
        self.length += entries.bytes.len() as u64;
        self.file.write_all(&entries.bytes).map_err(temporary)
    }

    /// Returns its checksum.
    fn write(&self, format: ObjectFormat, output: &mut dyn Write) -> io::Result<ObjectId> {
        (&self.file).rewind()?;
        let count = self.entries.len() as u32;
        let header = [*b"PACK", 2u32.to_be_bytes(), count.to_be_bytes()].concat();
        let mut pack = BufReader::with_capacity(1 << 16, io::Read::chain(&header[..], &self.file));
        let mut hasher = Hasher::new(format);
        while let bytes @ [_, ..] = pack.fill_buf()? {
            hasher.update(bytes);
            output.write_all(bytes)?;
            let length = bytes.len();
            pack.consume(length);
        }
        let checksum = hasher.finish();
        output.write_all(checksum.as_bytes()).map(|()| checksum)
    }

    /// Runs `index_pack` on the pack, which works out every id again. Returns what it printed.
    pub fn send(self, format: ObjectFormat, index_pack: Git) -> Result<Vec<u8>> {
        feed(index_pack, |input| self.write(format, input).map(drop))
    }

    /// Writes it with an index of our own, and syncs both. That is several times as quick as
    /// [`Self::send`], and for copies only.
    pub fn save(mut self, format: ObjectFormat, pack: &Pack) -> Result<()> {
        let checksum = create(&pack.path, |file| self.write(format, file))?;
        self.entries.sort_unstable_by_key(|entry| entry.id);
        let mut index = b"\xFFtOc\0\0\0\x02".to_vec();
        for byte in 0..=u8::MAX {
            let count = self.entries.partition_point(|entry| entry.id.as_bytes()[0] <= byte);
            index.extend((count as u32).to_be_bytes());
        }
        self.entries.iter().for_each(|entry| index.extend(entry.id.as_bytes()));
        self.entries.iter().for_each(|entry| index.extend(entry.crc.to_be_bytes()));
        let mut large = Vec::new();
        for &IndexEntry { offset, .. } in &self.entries {
            let small = u32::try_from(offset).ok().filter(|&offset| offset < LARGE_OFFSET);
            index.extend(small.unwrap_or(LARGE_OFFSET | (large.len() / 8) as u32).to_be_bytes());
            large.extend(small.is_none().then(|| offset.to_be_bytes()).into_iter().flatten());
        }
        index.extend(large.iter().chain(checksum.as_bytes()));
        let mut hasher = Hasher::new(format);
        hasher.update(&index);
        index.extend(hasher.finish().as_bytes());
        create(&pack.file("idx"), |file| file.write_all(&index))
    }
}

/// Makes a read-only file, as git does.
fn create<T>(
    path: &std::path::Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<T>,
) -> Result<T> {
    disk::step(path, || {
        let mut output = BufWriter::new(File::create(path)?);
        let result = write(&mut output)?;
        let file = output.into_inner()?;
        file.sync_all()?;
        disk::make_read_only(path);
        Ok(result)
    })
}
