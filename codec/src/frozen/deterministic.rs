//! Frozen: deterministic contexts.

/// The size of one table, and the streak from which a context in it counts as deterministic.
#[derive(Clone, Copy)]
pub struct Table {
    pub entries: usize,
    pub min_streak: u16,
}

/// Steps vary more than gaps: a streak of 8 would cost 3% of the tree's size.
pub const STEP_TABLE: Table = Table { entries: 1 << 15, min_streak: 32 };
pub const GAP_TABLE: Table = Table { entries: 1 << 14, min_streak: 8 };

/// One miss rate is learned for each bucket of streaks.
pub const STREAK_BUCKETS: usize = 32;
/// A miss rate averages over about a thousand outcomes.
pub const MISS_RATE_SHIFT: u32 = 10;
/// What a miss adds to its rate: just little enough that the rate stays below one.
pub const MISS_INCREMENT: u32 = (1 << 22) - 64;
/// The lowest probability of a miss, in 65536ths.
pub const MIN_MISS_PROBABILITY: u32 = 2;
