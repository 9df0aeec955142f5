//! Predicts that a sequence goes on as it did the last time.

use bytemuck::Pod;

use crate::engine::{AnyColumn, Column, Hint, bucket, mix};

/// A candidate is compared this far back.
const COMPARED: usize = 40;
/// A match that has only just slipped is worth this much more than its length says.
const CREDIT: u16 = 8;
/// How far `seek` looks.
const REACH: usize = 200;

/// An index entry is a position above this many bits of its hash.
const CHECK_BITS: u32 = 6;

/// Where each hash last occurred. A search takes three calls, `ask`, `poll` and `answer`, so that
/// its two trips to memory overlap with other work.
#[derive(Clone)]
pub(super) struct Index {
    entries: Column<u32>,
    /// The place and new entry of a search that is yet to be polled.
    asked: Option<(usize, u32)>,
    found: u32,
}

impl Index {
    pub fn new(size: usize) -> Self {
        Index { entries: Column::zeroed(size), asked: None, found: 0 }
    }

    pub fn column(&mut self) -> &mut dyn AnyColumn {
        &mut self.entries
    }

    pub fn restart(&mut self) {
        (self.asked, self.found) = (None, 0);
    }

    #[inline(always)]
    fn entry(&self, hash: u64, position: usize) -> (usize, u32) {
        let hash = mix(0, hash);
        (
            self.entries.index_for(hash),
            (position as u32) << CHECK_BITS | hash as u32 >> (32 - CHECK_BITS),
        )
    }

    #[inline(always)]
    fn position_at(&self, (place, entry): (usize, u32)) -> u32 {
        let stored = self.entries[place];
        if (stored ^ entry).trailing_zeros() >= CHECK_BITS { stored >> CHECK_BITS } else { 0 }
    }

    #[inline(always)]
    pub fn get(&self, hash: u64) -> u32 {
        self.position_at(self.entry(hash, 0))
    }

    #[inline(always)]
    pub fn insert(&mut self, hash: u64, position: usize) {
        let (place, entry) = self.entry(hash, position);
        self.entries.set(place, entry);
    }

    /// Begins to look `hash` up, and to replace it with `position`.
    #[inline(always)]
    pub fn ask(&mut self, hash: u64, position: usize) {
        let (place, entry) = self.entry(hash, position);
        self.entries.prefetch(place);
        self.asked = Some((place, entry));
    }

    #[inline(always)]
    pub fn poll<T: Pod>(&mut self, items: &Column<T>) {
        if let Some((place, entry)) = self.asked.take() {
            self.found = self.position_at((place, entry));
            self.entries.set(place, entry);
            items.prefetch(self.found as usize);
        }
    }

    /// The position found, moved on by the one item that has come since, or 0.
    #[inline(always)]
    pub fn answer(&mut self) -> u32 {
        let found = std::mem::take(&mut self.found);
        found + u32::from(found != 0)
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Matcher {
    /// Where the expected item is; 0 without a match.
    pub position: u32,
    /// Items that matched since the last that did not.
    pub length: u16,
    /// Grows with each mismatch and fades with each match.
    doubt: u16,
}

impl Matcher {
    pub fn at(position: u32) -> Self {
        Matcher { position, length: 0, doubt: 0 }
    }

    #[inline(always)]
    pub fn hint<T: Copy + Into<u16>>(&self, items: &[T], urgent_from: u16) -> Hint {
        let Some(&item) = items.get(self.position as usize).filter(|_| self.position != 0) else {
            return Hint::default();
        };
        let doubt =
            u8::from(self.doubt > 0) + u8::from(self.doubt > 16) + u8::from(self.doubt > 40);
        let confidence = (1 + bucket(self.length.into()).min(14)) | doubt << 4;
        Hint { symbol: item.into(), confidence, priority: self.length >= urgent_from }
    }

    /// Moves past the expected item, unless it was wrong and `waits` says to stay on it.
    /// Returns whether `actual` was no surprise.
    #[inline(always)]
    pub fn advance<T: Copy + Into<u16>>(
        &mut self,
        items: &[T],
        actual: u16,
        waits: impl Fn(u16) -> bool,
    ) -> bool {
        let Some(&expected) = items.get(self.position as usize).filter(|_| self.position != 0)
        else {
            *self = Matcher::default();
            return true;
        };
        let hit = expected.into() == actual;
        if hit {
            self.length = self.length.saturating_add(1);
            self.doubt = self.doubt.saturating_sub(1);
            self.position += 1;
        } else {
            self.length = 0;
            self.doubt = (self.doubt + 16).min(64);
            self.position += u32::from(!waits(expected.into()));
        }
        hit
    }

    #[inline(always)]
    pub fn seek(&mut self, items: &[u16], wanted: impl Fn(u16) -> bool) {
        if self.position != 0 {
            let ahead = items.get(self.position as usize..).unwrap_or_default();
            let distance = ahead.iter().take(REACH).position(|&item| wanted(item));
            self.position = distance.map_or(0, |distance| self.position + distance as u32);
        }
    }

    #[inline(always)]
    pub fn skip(&mut self) {
        self.position += u32::from(self.position != 0);
    }

    /// Unless the match is `settled` items long, moves to the candidate that agrees further with
    /// the end of `items`, and in at least `shortest`.
    #[inline(always)]
    pub fn consider<T: Eq, const N: usize>(
        &mut self,
        items: &[T],
        candidates: [u32; N],
        settled: u16,
        shortest: u16,
    ) {
        if self.length >= settled {
            return;
        }
        for candidate in candidates {
            if candidate == 0 || candidate == self.position || candidate as usize >= items.len() {
                continue;
            }
            let pairs = items[..candidate as usize].iter().rev().zip(items.iter().rev());
            let length = pairs.take(COMPARED).take_while(|(then, now)| then == now).count() as u16;
            let credit = if self.position != 0 && self.doubt <= 16 { CREDIT } else { 0 };
            if length >= shortest && length > self.length + credit {
                *self = Matcher { position: candidate, length, doubt: 0 };
            }
        }
    }
}
