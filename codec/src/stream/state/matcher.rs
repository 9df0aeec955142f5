//! A match model: predicts that a sequence continues as it did the last time.

use std::hint::select_unpredictable as select;

use bytemuck::{Pod, cast_slice};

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
        select((stored ^ entry).trailing_zeros() >= CHECK_BITS, stored >> CHECK_BITS, 0)
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        self.entries.prefetch(self.entry(hash, 0).0);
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

/// The two halves of a hint's confidence, by the length of its match and by its miss score.
static LENGTH_LEVELS: [u8; 129] = {
    let (mut levels, mut length) = ([0; 129], 0);
    while length < levels.len() {
        levels[length] = 1 + bucket(length as u32);
        length += 1;
    }
    levels
};
static MISS_LEVELS: [u8; 128] = {
    let ([low, middle, high], mut levels, mut score) = (MISS_SCORE_LEVELS, [0; 128], 0);
    while score <= MISS_SCORE_LIMIT {
        levels[score as usize] =
            ((score > low) as u8 + (score > middle) as u8 + (score > high) as u8) << 4;
        score += 1;
    }
    levels
};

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
        let confidence = LENGTH_LEVELS[usize::from(self.length).min(LENGTH_LEVELS.len() - 1)]
            | MISS_LEVELS[usize::from(self.miss_score) % MISS_LEVELS.len()];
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
        self.length = select(hit, self.length.saturating_add(1), 0);
        self.miss_score = select(
            hit,
            self.miss_score.saturating_sub(1),
            (self.miss_score + MISS_PENALTY).min(MISS_SCORE_LIMIT),
        );
        self.position += u32::from(hit | !stalls(expected.into()));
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
    pub fn try_candidates<T: Pod + Eq, const N: usize>(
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
            let length = common_suffix(&items[..candidate as usize], items, VERIFY_LIMIT) as u16;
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

/// How many items, `limit` at most, the two end with alike. It compares eight bytes at a time.
#[inline(always)]
pub fn common_suffix<T: Pod + Eq>(a: &[T], b: &[T], limit: usize) -> usize {
    let (mut a_bytes, mut b_bytes) = (cast_slice::<T, u8>(a), cast_slice::<T, u8>(b));
    let mut length = 0;
    while length < limit
        && let (Some((a_rest, a_last)), Some((b_rest, b_last))) =
            (a_bytes.split_last_chunk(), b_bytes.split_last_chunk())
    {
        let difference = u64::from_le_bytes(*a_last) ^ u64::from_le_bytes(*b_last);
        length += difference.leading_zeros() as usize / 8 / size_of::<T>();
        if difference != 0 {
            return length.min(limit);
        }
        (a_bytes, b_bytes) = (a_rest, b_rest);
    }
    let pairs = a.iter().rev().zip(b.iter().rev()).take(limit).skip(length);
    (length + pairs.take_while(|(a, b)| a == b).count()).min(limit)
}
