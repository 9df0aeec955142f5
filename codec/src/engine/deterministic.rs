//! Deterministic contexts: where the grammar or the style forces a choice, a context is long
//! followed by one symbol. That symbol then costs one nearly certain decision, and no mixing.

use bytemuck::{Pod, Zeroable};

use super::bucket;
use super::coder::Coder;
use super::column::{AnyColumn, Column};
use crate::frozen::deterministic::{
    MIN_MISS_PROBABILITY, MISS_INCREMENT, MISS_RATE_SHIFT, STREAK_BUCKETS, Table,
};
use crate::frozen::range_coder::PROBABILITY_ONE;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    check: u16,
    symbol: u16,
    /// How many times in a row `symbol` has followed the context.
    streak: u16,
}

#[derive(Clone)]
pub(crate) struct DeterministicContexts {
    table: Column<Entry>,
    /// For each bucket of streaks, the probability that one ends, as a fraction of 2^32.
    miss_rates: Column<u32>,
    min_streak: u16,
}

impl DeterministicContexts {
    pub fn new(Table { entries, min_streak }: Table) -> Self {
        let rates: Vec<u32> = (0..STREAK_BUCKETS).map(|bucket| 1 << (29 - bucket / 2)).collect();
        DeterministicContexts {
            table: Column::zeroed(entries),
            miss_rates: rates.into(),
            min_streak,
        }
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 2] {
        [&mut self.table, &mut self.miss_rates]
    }

    #[inline(always)]
    pub fn prefetch(&self, context: u64) {
        self.table.prefetch(self.table.index_for(context));
    }

    /// Codes `actual` if `context` is deterministic and predicts it. Otherwise the caller must
    /// code it another way, and then call `update`.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut Coder, context: u64, actual: Option<u16>) -> Option<u16> {
        let index = self.table.index_for(context);
        let entry = self.table[index];
        if entry.streak < self.min_streak || entry.check != (context >> 20) as u16 {
            return None;
        }
        let rate = self.miss_rates.edit(usize::from(bucket(entry.streak.into())) % STREAK_BUCKETS);
        let miss_probability = (*rate >> 16).max(MIN_MISS_PROBABILITY);
        let hit = coder.bit(PROBABILITY_ONE - miss_probability, actual == Some(entry.symbol));
        *rate = *rate - (*rate >> MISS_RATE_SHIFT) + if hit { 0 } else { MISS_INCREMENT };
        if hit && entry.streak < u16::MAX {
            self.table.edit(index).streak += 1;
        }
        hit.then_some(entry.symbol)
    }

    #[inline(always)]
    pub fn update(&mut self, context: u64, symbol: u16) {
        let check = (context >> 20) as u16;
        let entry = self.table.edit(self.table.index_for(context));
        let continues = entry.check == check && entry.symbol == symbol;
        let streak = if continues { entry.streak.saturating_add(1) } else { 1 };
        *entry = Entry { check, symbol, streak };
    }
}
