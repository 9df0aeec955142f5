//! What followed each context: up to seven symbols with counts, the latest first.
//!
//! A slot is eight 16-bit fields: a check, then entries of `symbol << count_bits | count`.
//! The slots of up to sixteen contexts are read side by side, one in each lane.

use bytemuck::{Pod, Zeroable};

use super::column::Column;
use super::mix;
use super::simd::{LANES, Vector};
use crate::frozen::slots::{COUNT_LEVELS, ENTRIES, VISITS};

/// Two slots that share a cache line. A context may be in either.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub(super) struct SlotPair([[i16; 8]; 2]);

/// Where the slots of some contexts are, or would be.
#[derive(Clone, Copy)]
pub(crate) struct SlotAddresses<const N: usize> {
    pairs: [u32; N],
    checks: [i16; LANES],
}

impl<const N: usize> SlotAddresses<N> {
    /// Also starts loading the slots. Contexts with the same `salt` and lane share statistics.
    #[inline(always)]
    pub(super) fn of(table: &Column<SlotPair>, salt: u8, contexts: &[u64; N]) -> Self {
        let mut addresses = SlotAddresses { pairs: [0; N], checks: [0; LANES] };
        // Two loops, so that the first can be vectorized.
        for (lane, &context) in contexts.iter().enumerate() {
            let hash = mix(context, u64::from(salt) << 4 | lane as u64);
            addresses.pairs[lane] = table.index_for(hash) as u32;
            addresses.checks[lane] = (hash >> 22) as i16 & !VISITS;
        }
        for lane in 0..N {
            table.prefetch(addresses.pairs[lane] as usize);
        }
        addresses
    }
}

pub(super) struct Slots<L, const N: usize> {
    /// Holds where a slot is the second of its pair.
    sides: L,
    checks: L,
    symbols: [L; ENTRIES],
    counts: [L; ENTRIES],
    count_bits: i32,
}

impl<L: Vector, const N: usize> Slots<L, N> {
    #[inline(always)]
    pub fn read(table: &Column<SlotPair>, addresses: &SlotAddresses<N>, count_bits: i32) -> Self {
        let mut records = [[[0; 8]; LANES]; 2];
        for lane in 0..N {
            [records[0][lane], records[1][lane]] = table[addresses.pairs[lane] as usize].0;
        }
        let (mut fields, seconds) = (L::fields(&records[0]), L::fields(&records[1]));
        let wanted = L::load(&addresses.checks);
        let sides = rank(fields[0], wanted).greater_than(rank(seconds[0], wanted));
        for field in 0..8 {
            fields[field] = sides.select(seconds[field], fields[field]);
        }
        let found = fields[0].and_not(L::splat(VISITS)).equals(wanted);
        let mut slots = Slots {
            sides,
            checks: found.select(fields[0], wanted),
            symbols: [found; ENTRIES],
            counts: [found; ENTRIES],
            count_bits,
        };
        let count_mask = L::splat((1 << count_bits) - 1);
        for entry in 0..ENTRIES {
            let field = fields[entry + 1].and(found);
            slots.symbols[entry] = field.shift_right(count_bits);
            slots.counts[entry] = field.and(count_mask);
        }
        slots
    }

    #[inline(always)]
    pub fn candidates(&self) -> Candidates<'_, L> {
        let mut remaining = L::splat(0);
        for count in self.counts {
            remaining = remaining.add(count);
        }
        let mut candidates = Candidates {
            symbols: &self.symbols,
            counts: self.counts,
            remaining,
            total: remaining,
            latest: self.symbols[0],
        };
        candidates.latest = candidates.latest.or(remaining.equals(L::splat(0)));
        candidates
    }

    /// Moves `symbol` to the front of every slot and counts it.
    #[inline(always)]
    pub fn update(&self, table: &mut Column<SlotPair>, addresses: &SlotAddresses<N>, symbol: u16) {
        let (zero, symbol) = (L::splat(0), L::splat(symbol as i16));
        let limit = L::splat((1 << self.count_bits) - 1);
        let mut count = zero;
        for entry in 0..ENTRIES {
            count = count.or(self.counts[entry].and(self.symbols[entry].equals(symbol)));
        }
        let saturated = count.equals(limit);
        let count = count.add(L::splat(1)).add(saturated);

        let mut fields = [zero; 8];
        let visits = L::splat(VISITS);
        fields[0] = self.checks.sub(visits.greater_than(self.checks.and(visits)));
        fields[1] = symbol.shift_left(self.count_bits).or(count);
        // Source code is not stationary, so counts decay: all others when the symbol's own is
        // saturated, and the latest symbol's when it has just been wrong.
        let mut packed = [zero; ENTRIES];
        for (entry, packed) in packed.iter_mut().enumerate() {
            let mut count = self.counts[entry];
            if entry == 0 {
                count = count.sub(count.shift_right(2));
            } else {
                count = count.sub(count.shift_right(2).and(saturated));
            }
            *packed = self.symbols[entry].shift_left(self.count_bits).or(count);
        }
        let mut passed = zero;
        for entry in 1..ENTRIES {
            passed = passed.or(self.symbols[entry - 1].equals(symbol));
            fields[entry + 1] = passed.select(packed[entry], packed[entry - 1]);
        }

        let (records, sides) = (L::records(fields), self.sides.values());
        if let Some(pairs) = table.unprotected() {
            for lane in 0..N {
                pairs[addresses.pairs[lane] as usize].0[sides[lane] as usize & 1] = records[lane];
            }
        } else {
            for lane in 0..N {
                let pair = table.edit(addresses.pairs[lane] as usize);
                pair.0[sides[lane] as usize & 1] = records[lane];
            }
        }
    }
}

/// The lower of a pair is used: a match ranks below any count of visits.
#[inline(always)]
fn rank<L: Vector>(checks: L, wanted: L) -> L {
    let matches = checks.and_not(L::splat(VISITS)).equals(wanted);
    checks.and(L::splat(VISITS)).add(L::splat(1)).and_not(matches)
}

/// The symbols of some slots that have not been offered yet.
pub(super) struct Candidates<'a, L> {
    symbols: &'a [L; ENTRIES],
    counts: [L; ENTRIES],
    remaining: L,
    total: L,
    /// Each slot's most recent remaining symbol, or all ones.
    latest: L,
}

impl<L: Vector> Candidates<'_, L> {
    /// The most recent symbol of the first slot that has any left, and that slot's lane.
    #[inline(always)]
    pub fn next(&self) -> Option<(u16, usize)> {
        let lane = self.remaining.greater_than(L::splat(0)).first();
        self.latest.values().get(lane).map(|&symbol| (symbol as u16, lane))
    }

    /// Removes `symbol`, and returns each slot's state for it: the level of its count, that of
    /// the other symbols' counts, and whether it is the latest (or, where it is absent, whether
    /// the slot has been wrong already).
    #[inline(always)]
    pub fn take(&mut self, symbol: u16) -> L {
        let (zero, symbol) = (L::splat(0), L::splat(symbol as i16));
        let mut count = zero;
        for entry in 0..ENTRIES {
            let same = self.symbols[entry].equals(symbol);
            count = count.or(self.counts[entry].and(same));
            self.counts[entry] = self.counts[entry].and_not(same);
        }
        let was_wrong = self.total.greater_than(self.remaining).and(count.equals(zero));
        let flag = self.latest.equals(symbol).or(was_wrong);
        self.remaining = self.remaining.sub(count);
        level(count).shift_left(4).or(level(self.remaining).shift_left(1)).sub(flag)
    }

    /// Brings `next` up to date after `take`.
    #[inline(always)]
    pub fn advance(&mut self) {
        self.latest = L::splat(-1);
        for entry in (0..ENTRIES).rev() {
            let present = self.counts[entry].greater_than(L::splat(0));
            self.latest = present.select(self.symbols[entry], self.latest);
        }
    }
}

/// How many of [`COUNT_LEVELS`] each count reaches. Only the last of those is past the table.
#[inline(always)]
fn level<L: Vector>(counts: L) -> L {
    const LEVELS: [u8; 16] = {
        let (mut levels, mut count) = ([0; 16], 1);
        while count < levels.len() {
            let below = levels[count - 1];
            levels[count] = below + (count as i16 == COUNT_LEVELS[below as usize]) as u8;
            count += 1;
        }
        levels
    };
    let [.., last] = COUNT_LEVELS;
    counts.min(L::splat(15)).look_up(LEVELS).sub(counts.greater_than(L::splat(last - 1)))
}
