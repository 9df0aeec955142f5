//! The identifiers and numbers met so far, so that a known one is a single symbol.

use bytemuck::{Pod, Zeroable};

use crate::engine::{AnyColumn, Column, bucket, mix};

pub(super) const NAME_LIMIT: usize = 80;
/// What fits in a slot entry beside a two-bit count.
const CAPACITY: usize = 1 << 14;
/// A name is found within this many places of its hash, or else is added again.
const PROBES: usize = 4;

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
pub(super) struct Dictionary {
    entries: Column<Entry>,
    spellings: Column<u8>,
    /// A name's number plus one, or 0.
    index: Column<u16>,
    /// Its one item: where the search for an entry to reuse goes on.
    hand: Column<u32>,
}

impl Dictionary {
    pub fn new() -> Self {
        Dictionary {
            entries: Column::new(),
            spellings: Column::new(),
            index: Column::zeroed(4 * CAPACITY),
            hand: Column::zeroed(1),
        }
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 4] {
        [&mut self.entries, &mut self.spellings, &mut self.index, &mut self.hand]
    }

    /// Empty for a number that no name has.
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
        let mut names = self.index[self.first_place(spelling)..][..PROBES]
            .iter()
            .map_while(|name| name.checked_sub(1));
        names.find(|&name| self.spelling(name) == spelling)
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
            if self.entries.len() < CAPACITY { self.entries.len() } else { self.unpopular() };
        if name == self.entries.len() {
            self.entries.push(entry);
        } else {
            self.entries.set(name, entry);
        }
        let first = self.first_place(spelling);
        let is_free = |place: &usize| match self.index[*place].checked_sub(1) {
            Some(other) => self.first_place(self.spelling(other)).abs_diff(*place) >= PROBES,
            None => true,
        };
        let place = (first..first + PROBES).find(is_free).unwrap_or(first + name % PROBES);
        self.index.set(place, name as u16 + 1);
        name as u16
    }

    pub fn note_use(&mut self, name: u16, kind: u16, now: u32) {
        if usize::from(name) < self.entries.len() {
            let entry = self.entries.edit(name.into());
            *entry = Entry { last_used: now, uses: entry.uses.saturating_add(1), kind, ..*entry };
        }
    }

    /// How long ago a name was used and whether as the same kind, and how often it has been.
    #[inline(always)]
    pub fn candidate_features(&self, name: u16, kind: u16, now: u32) -> [u8; 2] {
        self.entries.get(usize::from(name)).map_or([255; 2], |entry| {
            [
                bucket(now.wrapping_sub(entry.last_used)) << 1 | u8::from(entry.kind == kind),
                bucket(entry.uses),
            ]
        })
    }

    fn first_place(&self, spelling: &[u8]) -> usize {
        let hash = spelling.iter().fold(0, |hash, &byte| mix(hash, byte.into()));
        self.index.index_for(hash).min(self.index.len() - PROBES)
    }

    /// Goes round the entries, wearing down their counts, until it meets a rarely used one.
    fn unpopular(&mut self) -> usize {
        loop {
            let name = self.hand[0] as usize;
            self.hand.set(0, ((name + 1) % CAPACITY) as u32);
            if self.entries[name].uses <= 4 {
                return name;
            }
            self.entries.edit(name).uses /= 4;
        }
    }
}
