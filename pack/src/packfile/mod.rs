//! Writes git's packs and their indexes, as gitformat-pack(5) describes them.

mod commits;
mod deltas;
mod entries;

use coppice_repo::ObjectId;

pub use commits::commit_entries;
pub(crate) use deltas::Deltas;
pub(crate) use entries::Body;
pub use entries::{Effort, Entries};

use crate::object::Hasher;

pub const HEADER_SIZE: u64 = 12;
/// Git's own default bound on chains of deltas. It breaks longer ones when it sends a pack.
const DEPTH_LIMIT: u8 = 50;
/// Up to this size, an object can be deflated with [`Effort::Smallest`].
const SMALL: usize = 16 << 10;
/// Marks an offset in an index as a pointer into its table of 64-bit ones.
const LARGE_OFFSET: u32 = 1 << 31;

/// What a pack's index says of an object.
#[derive(Clone, Copy)]
pub struct IndexEntry {
    pub id: ObjectId,
    pub offset: u64,
    pub crc: u32,
}

/// How a pack of `count` objects begins.
pub fn pack_header(count: usize) -> Vec<u8> {
    [*b"PACK", 2u32.to_be_bytes(), (count as u32).to_be_bytes()].concat()
}

/// The index of the pack that ends with `checksum`.
pub fn pack_index(mut entries: Vec<IndexEntry>, checksum: ObjectId) -> Vec<u8> {
    entries.sort_unstable_by_key(|entry| entry.id);
    let format = checksum.format();
    let mut index = Vec::with_capacity(1200 + entries.len() * (format.id_len() + 8));
    index.extend(b"\xFFtOc\0\0\0\x02");
    for byte in 0..=u8::MAX {
        let count = entries.partition_point(|entry| entry.id.as_bytes()[0] <= byte);
        index.extend((count as u32).to_be_bytes());
    }
    entries.iter().for_each(|entry| index.extend(entry.id.as_bytes()));
    entries.iter().for_each(|entry| index.extend(entry.crc.to_be_bytes()));
    let mut large = Vec::new();
    for &IndexEntry { offset, .. } in &entries {
        let small = u32::try_from(offset).ok().filter(|&offset| offset < LARGE_OFFSET);
        index.extend(small.unwrap_or(LARGE_OFFSET | (large.len() / 8) as u32).to_be_bytes());
        large.extend(small.is_none().then(|| offset.to_be_bytes()).into_iter().flatten());
    }
    index.extend(large.iter().chain(checksum.as_bytes()));
    let mut hasher = Hasher::new(format);
    hasher.update(&index);
    index.extend(hasher.finish().as_bytes());
    index
}

pub(crate) fn crc(bytes: &[u8]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum()
}
