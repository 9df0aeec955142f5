//! Keeps decoded parts on disk, for reads of many containers.
//!
//! Recipes name parts in any order, so once these outgrow the budget, each container would decode
//! whole blocks again. The spool only saves time: what it cannot keep is decoded when it is needed.

use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use coppice_codec::container::{Form, Spool, Stored};
use foldhash::HashMap;

use super::decode::{Decoder, PartBlock};
use super::file::FrameFile;
use crate::budget::{Key, lock};

use crate::Result;
use crate::format::limits::BLOBS_LIMIT;
use crate::spool::TemporarySpool;

/// The room that a block gets, and how much more for each coded byte, so that a small file cannot
/// fill the disk.
const ROOM: u64 = 1 << 20;
const ROOM_GROWTH: u64 = 100;

#[derive(Default)]
pub struct PartSpool {
    spool: TemporarySpool,
    blocks: Mutex<HashMap<usize, State>>,
    /// For a read of the whole file, whether each block has been spooled. Otherwise it is empty.
    is_filled: Vec<OnceLock<()>>,
}

enum State {
    /// In memory alone, where it had been decoded this many times.
    Met(usize),
    /// Its first parts, as far as there was room.
    Spooled(Vec<(Option<Form>, Range<u64>)>),
}

impl PartSpool {
    pub(super) fn get(&self, block: usize, position: usize) -> Option<Stored> {
        let (form, place) = match lock(&self.blocks).get(&block)? {
            State::Met(_) => return None,
            State::Spooled(parts) => parts.get(position)?.clone(),
        };
        Some((form, Arc::new(self.spool.get(place).ok()?)))
    }

    /// Spools the block if the budget has dropped it since it was last met.
    pub(super) fn decode(
        &self,
        file: &FrameFile,
        decoder: &Decoder,
        block: usize,
    ) -> Result<PartBlock> {
        let parts = decoder.parts(file, block)?;
        let times = decoder.times_decoded(block);
        let was_dropped = matches!(
            *lock(&self.blocks).entry(block).or_insert(State::Met(times)),
            State::Met(before) if before < times
        );
        if was_dropped {
            self.put(file, decoder, block, &parts);
        }
        Ok(parts)
    }

    /// One that is to have every block, and decodes each once.
    pub(super) fn for_all(file: &FrameFile) -> PartSpool {
        PartSpool { is_filled: vec![OnceLock::new(); file.block_count()], ..PartSpool::default() }
    }

    /// Damage is reported by the blobs that need the block.
    pub(super) fn fill(&self, file: &FrameFile, decoder: &Decoder, block: usize) {
        self.is_filled.get(block).map(|it| {
            it.get_or_init(|| {
                if let Ok(parts) = decoder.parts(file, block) {
                    self.put(file, decoder, block, &parts);
                }
            })
        });
    }

    fn put(&self, file: &FrameFile, decoder: &Decoder, block: usize, parts: &PartBlock) {
        let room = ROOM + ROOM_GROWTH * file.size(block) as u64;
        let (mut expanded, mut written) = (0, 0);
        let places = Vec::from_iter((0..file.count(block)).map_while(|position| {
            let content = parts.content(position).ok()?;
            expanded += content.len() as u64;
            let has_room = expanded <= BLOBS_LIMIT && written <= room;
            let place = has_room.then(|| self.spool.put(&content).ok())??;
            written += place.end - place.start;
            Some((parts.forms.of(position), place))
        }));
        if places.len() == file.count(block) {
            decoder.cache.remove(Key::Block(block));
        }
        lock(&self.blocks).insert(block, State::Spooled(places));
    }
}
