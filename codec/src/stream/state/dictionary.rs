//! The identifiers and numbers met so far, so that a known one is a single symbol.

use bytemuck::{Pod, Zeroable};

use crate::engine::{AnyColumn, Column, bucket, mix};
use crate::frozen::stream::{
    DICTIONARY_PROBES, DICTIONARY_SIZE, DICTIONARY_SLOTS, EVICTION_USES, USES_DECAY,
};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    start: u32,
    last_used: u32,
    uses: u32,
    /// The kind of leaf that it last was.
    kind: u16,
    length: u16,
}

#[derive(Clone)]
pub struct Dictionary {
    entries: Column<Entry>,
    spellings: Column<u8>,
    /// A name's number plus one, or 0.
    index: Column<u16>,
    /// One item: the next entry that eviction looks at.
    clock_hand: Column<u32>,
}

fn hash(spelling: &[u8]) -> u64 {
    spelling.iter().fold(0, |hash, &byte| mix(hash, byte.into()))
}

impl Dictionary {
    pub fn new() -> Self {
        Dictionary {
            entries: Column::new(),
            spellings: Column::new(),
            index: Column::zeroed(DICTIONARY_SLOTS),
            clock_hand: Column::zeroed(1),
        }
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 4] {
        [&mut self.entries, &mut self.spellings, &mut self.index, &mut self.clock_hand]
    }

    /// Empty for a number that no name has.
    #[inline(always)]
    pub fn spelling(&self, name: u16) -> &[u8] {
        let entry = self.entries.get(usize::from(name));
        entry.map_or(&[], |entry| &self.spellings[entry.start as usize..][..entry.length.into()])
    }

    pub fn names(&self) -> impl Iterator<Item = (&[u8], u32)> {
        self.entries
            .iter()
            .enumerate()
            .map(|(name, entry)| (self.spelling(name as u16), entry.uses))
    }

    pub fn find(&self, spelling: &[u8]) -> Option<u16> {
        self.find_hashed(spelling, hash(spelling))
    }

    /// `hash` is the bytes of `spelling`, folded with [`mix`].
    #[inline(always)]
    pub fn find_hashed(&self, spelling: &[u8], hash: u64) -> Option<u16> {
        let mut names = self.index[self.home_slot(hash)..][..DICTIONARY_PROBES]
            .iter()
            .map_while(|name| name.checked_sub(1));
        names.find(|&name| self.spelling(name) == spelling)
    }

    /// Starts to load where a name with this hash would be.
    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        self.index.prefetch(self.home_slot(hash));
    }

    pub fn insert(&mut self, spelling: &[u8]) -> u16 {
        if let Some(name) = self.find(spelling) {
            return name;
        }
        let entry = Entry {
            start: self.spellings.len() as u32,
            length: spelling.len() as u16,
            ..Entry::zeroed()
        };
        self.spellings.extend(spelling);
        let name =
            if self.entries.len() < DICTIONARY_SIZE { self.entries.len() } else { self.evict() };
        if name == self.entries.len() {
            self.entries.push(entry);
        } else {
            self.entries.set(name, entry);
        }
        let first = self.home_slot(hash(spelling));
        let is_free = |slot: &usize| match self.index[*slot].checked_sub(1) {
            Some(other) => {
                self.home_slot(hash(self.spelling(other))).abs_diff(*slot) >= DICTIONARY_PROBES
            }
            None => true,
        };
        let slot = (first..first + DICTIONARY_PROBES)
            .find(is_free)
            .unwrap_or(first + name % DICTIONARY_PROBES);
        self.index.set(slot, name as u16 + 1);
        name as u16
    }

    #[inline(always)]
    pub fn count_use(&mut self, name: u16, kind: u16, now: u32) {
        if usize::from(name) < self.entries.len() {
            let entry = self.entries.edit(name.into());
            *entry = Entry { last_used: now, uses: entry.uses.saturating_add(1), kind, ..*entry };
        }
    }

    /// Mixer inputs for a name: its recency and whether it had the same kind, and its frequency.
    #[inline(always)]
    pub fn features(&self, name: u16, kind: u16, now: u32) -> [u8; 2] {
        self.entries.get(usize::from(name)).map_or([255; 2], |entry| {
            [
                bucket(now.wrapping_sub(entry.last_used)) << 1 | u8::from(entry.kind == kind),
                bucket(entry.uses),
            ]
        })
    }

    #[inline(always)]
    fn home_slot(&self, hash: u64) -> usize {
        self.index.index_for(hash).min(self.index.len() - DICTIONARY_PROBES)
    }

    /// Clock eviction: sweeps the entries, decaying their counts, until it finds a rarely used one.
    fn evict(&mut self) -> usize {
        loop {
            let name = self.clock_hand[0] as usize;
            self.clock_hand.set(0, ((name + 1) % DICTIONARY_SIZE) as u32);
            if self.entries[name].uses <= EVICTION_USES {
                return name;
            }
            self.entries.edit(name).uses /= USES_DECAY;
        }
    }
}
