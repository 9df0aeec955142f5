//! A store or archive as one of git's packs, which is never written. Each block gives the same run
//! of entries every time, so a read at any offset decodes one block.

mod excerpt;
mod layout;
mod origin;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use coppice_repo::ObjectId;
use xxhash_rust::xxh3::xxh3_64;

pub use excerpt::Excerpt;
pub use layout::Layout;
pub use origin::Origin;

use crate::budget::{Key, lock};
use crate::error::damaged;
use crate::format::frame::Kind;
use crate::packfile::{HEADER_SIZE, pack_header, pack_index};
use crate::reader::block_entries::block_entries;
use crate::reader::blocks::Blocks;
use crate::{Reader, Result};
use layout::Segment;

/// This many blocks of one kind show a walk through history, for which others are decoded ahead.
const WALK: usize = 2;
/// The most that are decoded ahead at a time.
const AHEAD_LIMIT: usize = 4;

pub struct VirtualPack {
    reader: Arc<Reader>,
    header: Vec<u8>,
    segments: Vec<Part>,
    checksum: ObjectId,
    index: Vec<u8>,
    /// How many segments are being decoded ahead.
    ahead: AtomicUsize,
}

struct Part {
    segment: Segment,
    /// Held while it is made, so that other threads wait for the result.
    turn: Mutex<()>,
    was_read: AtomicBool,
    was_begun: AtomicBool,
}

/// What `block` adds to the pack.
fn segment_bytes(blocks: &Blocks, block: usize) -> Result<Vec<u8>> {
    let file = &blocks.file;
    if file.kind(block) != Kind::Pack {
        return Ok(block_entries(blocks, block)?.bytes);
    }
    // An archive's own pack, without its header and checksum, which may be in several parts.
    let length = |part: usize| file.frames[part].body.end - file.frames[part].body.start;
    let parts = file.packs().into_iter().find(|parts| parts.contains(&block)).unwrap_or_default();
    let before: u64 = (parts.start..block).map(length).sum();
    let total: u64 = parts.map(length).sum();
    let mut body = file.body(block)?;
    body.truncate(total.saturating_sub(file.format.id_len() as u64 + before) as usize);
    body.drain(..body.len().min(HEADER_SIZE.saturating_sub(before) as usize));
    Ok(body)
}

impl VirtualPack {
    pub fn new(reader: Arc<Reader>, layout: Layout) -> VirtualPack {
        let Layout { segments, entries, checksum } = layout;
        // Without lists, as in an archive, a tree would otherwise need all blobs to be decoded.
        let (blocks, mut ids) = (reader.blocks(), entries.iter().map(|entry| entry.id));
        for Segment { block, .. } in &segments {
            blocks.assume_ids(*block, ids.by_ref().take(blocks.file.count(*block)).collect());
        }
        let part = |segment| Part {
            segment,
            turn: Mutex::default(),
            was_read: false.into(),
            was_begun: false.into(),
        };
        VirtualPack {
            header: pack_header(entries.len()),
            segments: segments.into_iter().map(part).collect(),
            index: pack_index(entries, checksum),
            checksum,
            reader,
            ahead: 0.into(),
        }
    }

    /// What it ends with, and git names a pack after.
    pub fn checksum(&self) -> ObjectId {
        self.checksum
    }

    /// The bytes of its `.idx` file.
    pub fn index(&self) -> &[u8] {
        &self.index
    }

    /// In bytes.
    pub fn size(&self) -> u64 {
        self.end_of_entries() + self.checksum.as_bytes().len() as u64
    }

    fn end_of_entries(&self) -> u64 {
        self.segments.last().map_or(HEADER_SIZE, |it| it.segment.start + it.segment.length)
    }

    fn segments_in(&self, offset: u64, length: usize) -> impl Iterator<Item = usize> {
        let first =
            self.segments.partition_point(|it| it.segment.start + it.segment.length <= offset);
        let end = offset.saturating_add(length as u64);
        (first..self.segments.len()).take_while(move |&it| self.segments[it].segment.start < end)
    }

    /// Whether [`Self::read`] would have to decode.
    pub fn is_cold(&self, offset: u64, length: usize) -> bool {
        self.segments_in(offset, length).any(|number| self.cached(number).is_none())
    }

    /// Up to `length` bytes: fewer only at the end.
    pub fn read(self: &Arc<Self>, offset: u64, length: usize) -> Result<Vec<u8>> {
        self.read_range(offset..offset.saturating_add(length as u64), true)
    }

    fn read_range(
        self: &Arc<Self>,
        Range { start: offset, end }: Range<u64>,
        decodes_ahead: bool,
    ) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut copy = |start: u64, part: &[u8]| {
            let within = |it: u64| it.saturating_sub(start).min(part.len() as u64) as usize;
            bytes.extend(&part[within(offset)..within(end)]);
        };
        copy(0, &self.header);
        for number in self.segments_in(offset, (end - offset) as usize) {
            if decodes_ahead && !self.segments[number].was_read.swap(true, Ordering::Relaxed) {
                self.decode_ahead(number);
            }
            copy(self.segments[number].segment.start, &self.segment(number)?);
        }
        copy(self.end_of_entries(), self.checksum.as_bytes());
        Ok(bytes)
    }

    fn cached(&self, number: usize) -> Option<Arc<Vec<u8>>> {
        self.reader.blocks().cache().get(Key::Segment(number))
    }

    fn segment(&self, number: usize) -> Result<Arc<Vec<u8>>> {
        let (Part { segment, turn, was_begun, .. }, blocks) =
            (&self.segments[number], self.reader.blocks());
        was_begun.store(true, Ordering::Relaxed);
        let _turn = lock(turn);
        if let Some(bytes) = self.cached(number) {
            return Ok(bytes);
        }
        let mut bytes = segment_bytes(blocks, segment.block)?;
        blocks.release(segment.block);
        if bytes.len() as u64 != segment.length || xxh3_64(&bytes) != segment.hash {
            return Err(blocks.file.blame(segment.block, damaged("it does not match its layout")));
        }
        bytes.shrink_to_fit();
        Ok(blocks.cache().insert(Key::Segment(number), bytes.len(), bytes))
    }

    /// Gives the other cores the blocks before `number`, as history is walked backwards.
    fn decode_ahead(self: &Arc<Self>, number: usize) {
        let kind =
            |number: usize| self.reader.blocks().file.kind(self.segments[number].segment.block);
        let alike = (0..self.segments.len()).filter(|&it| kind(it) == kind(number));
        let was_read = |it: &usize| self.segments[*it].was_read.load(Ordering::Relaxed);
        let reads = alike.clone().filter(was_read).count();
        let cores = rayon::current_num_threads().min(AHEAD_LIMIT);
        // One file's versions are in few blocks of blobs, but in many of trees.
        let walk = if kind(number) == Kind::Trees { WALK } else { 4 * WALK };
        let is_new = |it: &usize| !self.segments[*it].was_begun.load(Ordering::Relaxed);
        let earlier = alike.filter(|&it| it < number && reads > walk).rev().take(2 * cores);
        for next in earlier.filter(is_new) {
            let more = |count| (count < cores).then_some(count + 1);
            if self.ahead.fetch_update(Ordering::Relaxed, Ordering::Relaxed, more).is_err() {
                return;
            }
            self.segments[next].was_begun.store(true, Ordering::Relaxed);
            let pack = self.clone();
            rayon::spawn(move || {
                // Whoever reads it will meet the same error.
                let _ = pack.segment(next);
                pack.ahead.fetch_sub(1, Ordering::Relaxed);
            });
        }
    }
}
