//! Writes packs for `git index-pack` to take in, which works out every id for itself.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, Write};

use coppice_repo::{Git, ObjectFormat, ObjectKind};
use flate2::{Compress, Compression, FlushCompress};

use super::feed;
use super::object::Hasher;
use crate::{Error, Result, delta};

const OFFSET_DELTA: u8 = 6;
/// Git's own default bound on chains of deltas.
const DEPTH_LIMIT: u8 = 50;

/// Consecutive entries of a pack. Their deltas refer only to each other.
pub(crate) struct Entries {
    bytes: Vec<u8>,
    /// The offset and chain depth of each.
    placed: Vec<(usize, u8)>,
    deflate: Compress,
}

impl Entries {
    /// A cache wants speed, and a pack that stays wants to be small.
    pub fn new(is_cache: bool) -> Self {
        let level = if is_cache { Compression::fast() } else { Compression::best() };
        Entries { bytes: Vec::new(), placed: Vec::new(), deflate: Compress::new(level, true) }
    }

    /// Adds an object and returns its number. `base` is the number and data of a similar one.
    pub fn push(
        &mut self,
        kind: ObjectKind,
        data: &[u8],
        base: Option<(usize, &[u8])>,
    ) -> Result<usize> {
        let offset = self.bytes.len();
        let delta = base.and_then(|(number, base)| {
            let (base_offset, depth) =
                *self.placed.get(number).filter(|(_, depth)| *depth < DEPTH_LIMIT)?;
            Some((delta::for_git(base, data), base_offset, depth + 1))
                .filter(|(delta, ..)| delta.len() < data.len() * 3 / 4)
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
            coppice_codec::wire::put_number(&mut self.bytes, high);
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
        crate::error::ensure(
            matches!(status, Ok(flate2::Status::StreamEnd)),
            "an object does not deflate",
        )?;
        self.bytes.truncate(start + self.deflate.total_out() as usize);
        self.placed.push((offset, delta.map_or(0, |(.., depth)| depth)));
        Ok(self.placed.len() - 1)
    }
}

/// A pack that grows in a temporary file, since its header must say how many objects it has.
pub(crate) struct PackFile {
    file: File,
    count: u32,
}

fn temporary(cause: io::Error) -> Error {
    coppice_repo::Error::Temporary(cause).into()
}

impl PackFile {
    pub fn new() -> Result<Self> {
        Ok(PackFile { file: tempfile::tempfile().map_err(temporary)?, count: 0 })
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn append(&mut self, entries: &Entries) -> Result<()> {
        self.count += entries.placed.len() as u32;
        self.file.write_all(&entries.bytes).map_err(temporary)
    }

    /// Runs `index_pack` on the pack, and returns what it printed.
    pub fn send(mut self, format: ObjectFormat, index_pack: Git) -> Result<Vec<u8>> {
        self.file.rewind().map_err(temporary)?;
        let header = [*b"PACK", 2u32.to_be_bytes(), self.count.to_be_bytes()].concat();
        feed(index_pack, |input| {
            let mut hasher = Hasher::new(format);
            let mut pack =
                BufReader::with_capacity(1 << 16, io::Read::chain(&header[..], &self.file));
            while let bytes @ [_, ..] = pack.fill_buf()? {
                hasher.update(bytes);
                input.write_all(bytes)?;
                let length = bytes.len();
                pack.consume(length);
            }
            input.write_all(hasher.finish().as_bytes())
        })
    }
}
