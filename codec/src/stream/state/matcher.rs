//! A match model: predicts that a sequence continues as it did the last time.

use bytemuck::Pod;

use crate::engine::{AnyColumn, Column, Hint, bucket, mix};
use crate::frozen::matches::{
    CHECK_BITS, MIN_LENGTH, MISS_PENALTY, MISS_SCORE_LEVELS, MISS_SCORE_LIMIT, RECOVERY_BONUS,
    SEEK_LIMIT, VERIFY_LIMIT,
};

/// Where each hash last occurred. A lookup takes three calls, `start_lookup`, `finish_lookup` and
/// `take_candidate`, so that its two cache misses overlap with other work.
#[derive(Clone)]
pub struct MatchIndex {
    entries: Column<u32>,
    /// The slot and new entry of a lookup that has started and not finished.
    pending: Option<(usize, u32)>,
    found: u32,
}

impl MatchIndex {
    pub fn new(size: usize) -> Self {
        MatchIndex { entries: Column::zeroed(size), pending: None, found: 0 }
    }

    pub fn column(&mut self) -> &mut dyn AnyColumn {
        &mut self.entries
    }

    pub fn restart(&mut self) {
        (self.pending, self.found) = (None, 0);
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
    fn position_at(&self, (slot, entry): (usize, u32)) -> u32 {
        let stored = self.entries[slot];
        if (stored ^ entry).trailing_zeros() >= CHECK_BITS { stored >> CHECK_BITS } else { 0 }
    }

    #[inline(always)]
    pub fn get(&self, hash: u64) -> u32 {
        self.position_at(self.entry(hash, 0))
    }

    #[inline(always)]
    pub fn insert(&mut self, hash: u64, position: usize) {
        let (slot, entry) = self.entry(hash, position);
        self.entries.set(slot, entry);
    }

    /// Starts to look `hash` up, and to replace its entry with `position`.
    #[inline(always)]
    pub fn start_lookup(&mut self, hash: u64, position: usize) {
        let (slot, entry) = self.entry(hash, position);
        self.entries.prefetch(slot);
        self.pending = Some((slot, entry));
    }

    #[inline(always)]
    pub fn finish_lookup<T: Pod>(&mut self, items: &Column<T>) {
        if let Some((slot, entry)) = self.pending.take() {
            self.found = self.position_at((slot, entry));
            self.entries.set(slot, entry);
            items.prefetch(self.found as usize);
        }
    }

    /// The position found, moved on by the one item that has come since, or 0.
    #[inline(always)]
    pub fn take_candidate(&mut self) -> u32 {
        let found = std::mem::take(&mut self.found);
        found + u32::from(found != 0)
    }
}

#[derive(Clone, Copy, Default)]
pub struct Matcher {
    /// Where the expected item is; 0 without a match.
    pub position: u32,
    /// Items that matched since the last that did not.
    pub length: u16,
    /// Rises with each miss and decays with each hit.
    miss_score: u16,
}

impl Matcher {
    pub fn at(position: u32) -> Self {
        Matcher { position, length: 0, miss_score: 0 }
    }

    #[inline(always)]
    pub fn hint<T: Copy + Into<u16>>(&self, items: &[T], priority_length: u16) -> Hint {
        let Some(&item) = items.get(self.position as usize).filter(|_| self.position != 0) else {
            return Hint::default();
        };
        let [low, middle, high] = MISS_SCORE_LEVELS;
        let misses = u8::from(self.miss_score > low)
            + u8::from(self.miss_score > middle)
            + u8::from(self.miss_score > high);
        let confidence = (1 + bucket(self.length.into()).min(14)) | misses << 4;
        Hint { symbol: item.into(), confidence, priority: self.length >= priority_length }
    }

    /// Moves past the expected item, unless it was wrong and `stalls` says to stay on it.
    /// Returns false for a miss.
    #[inline(always)]
    pub fn advance<T: Copy + Into<u16>>(
        &mut self,
        items: &[T],
        actual: u16,
        stalls: impl Fn(u16) -> bool,
    ) -> bool {
        let Some(&expected) = items.get(self.position as usize).filter(|_| self.position != 0)
        else {
            *self = Matcher::default();
            return true;
        };
        let hit = expected.into() == actual;
        if hit {
            self.length = self.length.saturating_add(1);
            self.miss_score = self.miss_score.saturating_sub(1);
            self.position += 1;
        } else {
            self.length = 0;
            self.miss_score = (self.miss_score + MISS_PENALTY).min(MISS_SCORE_LIMIT);
            self.position += u32::from(!stalls(expected.into()));
        }
        hit
    }

    /// Moves on to the next `wanted` item, or drops the match if none is near.
    #[inline(always)]
    pub fn seek(&mut self, items: &[u16], wanted: impl Fn(u16) -> bool) {
        if self.position != 0 {
            let ahead = items.get(self.position as usize..).unwrap_or_default();
            let distance = ahead.iter().take(SEEK_LIMIT).position(|&item| wanted(item));
            self.position = distance.map_or(0, |distance| self.position + distance as u32);
        }
    }

    #[inline(always)]
    pub fn skip(&mut self) {
        self.position += u32::from(self.position != 0);
    }

    /// Switches to a candidate that matches more of the end of `items`, unless the current match
    /// has reached `keep_length`.
    #[inline(always)]
    pub fn try_candidates<T: Eq, const N: usize>(
        &mut self,
        items: &[T],
        candidates: [u32; N],
        keep_length: u16,
    ) {
        if self.length >= keep_length {
            return;
        }
        for candidate in candidates {
            if candidate == 0 || candidate == self.position || candidate as usize >= items.len() {
                continue;
            }
            let pairs = items[..candidate as usize].iter().rev().zip(items.iter().rev());
            let length =
                pairs.take(VERIFY_LIMIT).take_while(|(then, now)| then == now).count() as u16;
            let bonus = if self.position != 0 && self.miss_score <= MISS_PENALTY {
                RECOVERY_BONUS
            } else {
                0
            };
            if length >= MIN_LENGTH && length > self.length + bonus {
                *self = Matcher { position: candidate, length, miss_score: 0 };
            }
        }
    }
}
