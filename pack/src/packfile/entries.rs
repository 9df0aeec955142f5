//! Objects as entries of a pack, whole or as deltas.

use coppice_codec::container::is_noise;
use coppice_codec::wire::put_varint;
use coppice_codec::{Error, zlib_literals, zlib_smallest};
use coppice_repo::{ObjectId, ObjectKind};
use flate2::{Compress, Compression, FlushCompress};

use super::{DEPTH_LIMIT, IndexEntry, SMALL, crc};
use crate::delta::{for_git, reproduces};

const OFFSET_DELTA: u8 = 6;
/// In a pack that will soon go, small objects have longer chains, until rebuilding one copies this much.
const CHAIN_BYTES: usize = 4 << 20;
/// A delta this short has next to no repeats, and zlib would clear 128 KiB to look for them.
const TINY: usize = 48;

/// zlib's: for speed, for what is large, and for what is small, where the best takes hardly longer.
const LEVELS: [u32; 3] = [1, 6, 9];

/// How hard to deflate.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    /// For a large pack that will soon go.
    Fast,
    /// For one that stays, or is small.
    Best,
    /// For small objects that stay for good. It is many times as slow.
    Smallest,
}

/// An entry that has no place yet.
pub(crate) struct Body {
    type_code: u8,
    size: usize,
    deflated: Vec<u8>,
}

impl Body {
    /// `deflated` is of `delta` if there is one, and otherwise of `data`.
    pub fn new(kind: ObjectKind, data: &[u8], delta: Option<&[u8]>, deflated: Vec<u8>) -> Body {
        let type_code = match kind {
            _ if delta.is_some() => OFFSET_DELTA,
            ObjectKind::Commit => 1,
            ObjectKind::Tree => 2,
            ObjectKind::Blob => 3,
            ObjectKind::Tag => 4,
        };
        Body { type_code, size: delta.unwrap_or(data).len(), deflated }
    }

    pub fn is_delta(&self) -> bool {
        self.type_code == OFFSET_DELTA
    }
}

/// Consecutive entries of a pack. Their deltas refer only to each other.
pub struct Entries {
    pub bytes: Vec<u8>,
    /// With offsets into `bytes`.
    pub index: Vec<IndexEntry>,
    /// For each, the length of its chain of deltas.
    depths: Vec<u8>,
    effort: Effort,
    /// For each of [`LEVELS`], once it is needed.
    deflate: [Option<Compress>; 3],
}

impl Entries {
    pub fn new(effort: Effort) -> Self {
        let deflate = [None, None, None];
        Entries { bytes: Vec::new(), index: Vec::new(), depths: Vec::new(), effort, deflate }
    }

    /// Adds an object and returns its number. `base` is the number and data of a similar one.
    pub fn push(
        &mut self,
        id: ObjectId,
        kind: ObjectKind,
        data: &[u8],
        base: Option<(usize, &[u8])>,
    ) -> Result<usize, Error> {
        let longer = if self.effort == Effort::Fast { CHAIN_BYTES / (data.len() + 1) } else { 0 };
        let limit = longer.clamp(DEPTH_LIMIT.into(), u8::MAX.into()) as u8;
        let base =
            base.filter(|&(number, _)| self.depths.get(number).is_some_and(|&it| it < limit));
        let body = self.body(kind, data, base.map(|(_, data)| data))?;
        Ok(self.place(id, &body, base.map(|(number, _)| number)))
    }

    /// `data` as a delta against `base`, if that pays, and otherwise whole.
    pub(crate) fn body(
        &mut self,
        kind: ObjectKind,
        data: &[u8],
        base: Option<&[u8]>,
    ) -> Result<Body, Error> {
        // Git does not hash what it reads from a pack that it has an index for.
        let delta = base.and_then(|base| {
            Some(for_git(base, data))
                .filter(|delta| delta.len() < data.len() * 3 / 4 && reproduces(base, delta, data))
        });
        let bytes = delta.as_deref().unwrap_or(data);
        let deflated = match bytes.len() {
            ..=SMALL if self.effort == Effort::Smallest => zlib_smallest(bytes, &[]),
            ..=TINY => zlib_literals(bytes),
            _ => self.zlib(bytes)?,
        };
        Ok(Body::new(kind, data, delta.as_deref(), deflated))
    }

    fn zlib(&mut self, bytes: &[u8]) -> Result<Vec<u8>, Error> {
        let choice = if self.effort == Effort::Fast || bytes.len() > SMALL && is_noise(bytes) {
            0
        } else {
            1 + usize::from(bytes.len() <= SMALL / 8)
        };
        let deflate = self.deflate[choice]
            .get_or_insert_with(|| Compress::new(Compression::new(LEVELS[choice]), true));
        deflate.reset();
        let mut deflated = vec![0; bytes.len() + bytes.len() / 4 + 128];
        let status = deflate.compress(bytes, &mut deflated, FlushCompress::Finish);
        if !matches!(status, Ok(flate2::Status::StreamEnd)) {
            return Err(Error::Damaged("an object does not deflate"));
        }
        deflated.truncate(deflate.total_out() as usize);
        deflated.shrink_to_fit();
        Ok(deflated)
    }

    /// Adds an entry and returns its number. `base` is that of the entry that a delta was made against.
    pub(crate) fn place(&mut self, id: ObjectId, body: &Body, base: Option<usize>) -> usize {
        let (offset, high) = (self.bytes.len(), body.size as u64 >> 4);
        self.bytes.push(u8::from(high != 0) << 7 | body.type_code << 4 | body.size as u8 & 15);
        if high != 0 {
            put_varint(&mut self.bytes, high);
        }
        let base = base.filter(|_| body.is_delta());
        if let Some(base) = base {
            // Highest digit first, and each but the last counts from one.
            let (mut distance, at) = (offset - self.index[base].offset as usize, self.bytes.len());
            self.bytes.push(distance as u8 & 0x7F);
            while distance >= 0x80 {
                distance = (distance >> 7) - 1;
                self.bytes.insert(at, distance as u8 | 0x80);
            }
        }
        self.bytes.extend(&body.deflated);
        self.index.push(IndexEntry { id, offset: offset as u64, crc: crc(&self.bytes[offset..]) });
        self.depths.push(base.map_or(0, |base| self.depths[base] + 1));
        self.index.len() - 1
    }
}
