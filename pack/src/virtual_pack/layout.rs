//! Where everything is in a virtual pack. It takes a pass over the whole file to work out, and can
//! be saved.

use coppice_codec::wire::{Reader as Bytes, put_varint};
use coppice_repo::ObjectId;
use xxhash_rust::xxh3::xxh3_64;

use super::segment_bytes;
use crate::error::{damaged, ensure};
use crate::format::frame::Kind;
use crate::object::Hasher;
use crate::packfile::{HEADER_SIZE, IndexEntry, pack_header};
use crate::reader::block_entries::block_entries;
use crate::{Reader, Result, parallel};

/// The part of the pack that one block gives.
pub(super) struct Segment {
    pub block: usize,
    pub start: u64,
    pub length: u64,
    /// Shows that the block has given the same bytes again.
    pub hash: u64,
}

pub struct Layout {
    pub(super) segments: Vec<Segment>,
    /// In the order of the segments, and of the objects in their blocks.
    pub(super) entries: Vec<IndexEntry>,
    pub(super) checksum: ObjectId,
}

impl Layout {
    /// Decodes all of the file. Calls `advance` with counts of objects as it goes.
    pub fn measure(reader: &Reader, advance: &dyn Fn(usize)) -> Result<Layout> {
        let (blocks, file) = (reader.blocks(), &reader.blocks().file);
        file.require_all_frames()?;
        let embedded = &blocks.embedded()?.packs;
        let packed: usize = embedded.iter().map(|pack| pack.index.len()).sum();
        let mut hasher = Hasher::new(file.format);
        hasher.update(&pack_header(file.object_count() + packed));
        let (mut segments, mut entries, mut end) = (Vec::new(), Vec::new(), HEADER_SIZE);
        let mut add = |block, bytes: &[u8]| {
            hasher.update(bytes);
            let (start, length) = (end, bytes.len() as u64);
            segments.push(Segment { block, start, length, hash: xxh3_64(bytes) });
            end += length;
            start
        };
        let moved = |start| move |it: IndexEntry| IndexEntry { offset: start + it.offset, ..it };
        let _parts = blocks.prepare();
        for stage in file.stages() {
            let work =
                |&block: &usize| block_entries(blocks, block).inspect(|_| blocks.release(block));
            parallel::in_order(&stage, work, |&block, run| {
                advance(run.index.len());
                let start = add(block, &run.bytes);
                entries.extend(run.index.into_iter().map(moved(start)));
                Ok(())
            })?;
        }
        for block in file.blocks_of(&[Kind::Pack]) {
            let start = add(block, &segment_bytes(blocks, block)?);
            let pack = embedded.iter().find(|pack| pack.block == block);
            entries.extend(pack.iter().flat_map(|pack| &pack.index).copied().map(moved(start)));
        }
        Ok(Layout { segments, entries, checksum: hasher.finish() })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = self.checksum.as_bytes().to_vec();
        put_varint(&mut bytes, self.segments.len() as u64);
        for segment in &self.segments {
            put_varint(&mut bytes, segment.length);
            bytes.extend(segment.hash.to_le_bytes());
        }
        put_varint(&mut bytes, self.entries.len() as u64);
        for entry in &self.entries {
            bytes.extend(entry.id.as_bytes().iter().chain(&entry.crc.to_le_bytes()));
            put_varint(&mut bytes, entry.offset);
        }
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        bytes
    }

    /// Reads what [`Layout::to_bytes`] gave for the same file.
    pub fn parse(reader: &Reader, bytes: &[u8]) -> Result<Layout> {
        const WRONG: &str = "this is not the file's layout";
        let (bytes, hash) = bytes.split_last_chunk().ok_or(damaged(WRONG))?;
        ensure(xxh3_64(bytes).to_le_bytes() == *hash, WRONG)?;
        let (file, mut bytes) = (&reader.blocks().file, Bytes(bytes));
        let id = |bytes: &mut Bytes| {
            ObjectId::from_bytes(bytes.bytes(file.format.id_len())?).ok_or(damaged(WRONG))
        };
        let (checksum, mut segments, mut start) = (id(&mut bytes)?, Vec::new(), HEADER_SIZE);
        let blocks = [file.stages().concat(), file.blocks_of(&[Kind::Pack]).collect()].concat();
        ensure(bytes.count(usize::MAX)? == blocks.len(), WRONG)?;
        for block in blocks {
            let (length, hash) = (bytes.count(usize::MAX >> 24)? as u64, bytes.array()?);
            segments.push(Segment { block, start, length, hash: u64::from_le_bytes(hash) });
            start += length;
        }
        let count = bytes.count(bytes.0.len())?;
        ensure(count >= file.object_count(), WRONG)?;
        let mut entries = Vec::with_capacity(count);
        for _ in 0..count {
            let (id, crc) = (id(&mut bytes)?, u32::from_le_bytes(bytes.array()?));
            entries.push(IndexEntry { id, crc, offset: bytes.count(usize::MAX)? as u64 });
        }
        Ok(Layout { segments, entries, checksum })
    }
}
