//! Order-0, order-1 and order-2 counts of bytes. Slots keep only seven symbols, which is too few
//! for such short contexts.

use crate::engine::{AnyColumn, Column, bucket, context, prefetch};
use crate::frozen::stream::{BASE_FREQUENCY, ORDER_WEIGHTS, ORDER2_BITS};

/// The order-1 rows come before this one, and the order-2 rows after it.
const ORDER0_ROW: usize = 256;

#[derive(Clone)]
pub struct OrderCounts {
    /// The end of a body counts as byte 0.
    counts: Column<[u8; 256]>,
    totals: Column<u16>,
}

/// The rows of orders 2, 1 and 0.
#[derive(Clone, Copy)]
pub struct Rows([usize; 3]);

/// The counts of orders 2 and 1, each with the bucket of its total.
#[derive(Clone, Copy)]
pub struct Surprisal<'a>([(&'a [u8; 256], u8); 2]);

impl Surprisal<'_> {
    /// Quantized to four bits for each order.
    #[inline(always)]
    pub fn of(self, byte: u8) -> u8 {
        let mut both = 0;
        for (counts, total) in self.0 {
            let count = counts[usize::from(byte)];
            let unseen = 13 + ((total - 1) / 7).min(2);
            let seen = (total - bucket(2 * u32::from(count) + 1)).min(12);
            both = both << 4 | std::hint::select_unpredictable(count == 0, unseen, seen);
        }
        both
    }
}

impl OrderCounts {
    pub fn new() -> Self {
        let rows = ORDER0_ROW + 1 + (1 << ORDER2_BITS);
        OrderCounts { counts: Column::zeroed(rows), totals: Column::zeroed(rows) }
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 2] {
        [&mut self.counts, &mut self.totals]
    }

    /// `bytes` are the last ones, the latest lowest.
    #[inline(always)]
    pub fn rows(bytes: u64) -> Rows {
        Rows([
            ORDER0_ROW + 1 + (context!(bytes as u16) >> (64 - ORDER2_BITS)) as usize,
            usize::from(bytes as u8),
            ORDER0_ROW,
        ])
    }

    #[inline(always)]
    pub fn surprisal(&self, Rows([order2, order1, _]): Rows) -> Surprisal<'_> {
        let total = |row: usize| bucket(2 * u32::from(self.totals[row]) + 4);
        Surprisal([(&self.counts[order2], total(order2)), (&self.counts[order1], total(order1))])
    }

    /// Starts to load the counts of blanks and lower-case letters after `bytes`.
    #[inline(always)]
    pub fn prefetch(&self, bytes: u64) {
        let Rows([order2, order1, _]) = OrderCounts::rows(bytes);
        for row in [order2, order1] {
            for byte in [b' ', b'm'] {
                prefetch(&self.counts[row][usize::from(byte)]);
            }
        }
        self.totals.prefetch(order2);
    }

    /// The frequency of each byte, blended over the three orders.
    #[inline(always)]
    pub fn frequencies(&self, Rows(rows): Rows) -> [u32; 256] {
        let mut frequencies = [BASE_FREQUENCY; 256];
        for (row, weight) in rows.into_iter().zip(ORDER_WEIGHTS) {
            let unit = (weight << 18) / (u32::from(self.totals[row]) + 32);
            for (frequency, &count) in frequencies.iter_mut().zip(&self.counts[row]) {
                *frequency += unit * u32::from(count);
            }
        }
        frequencies
    }

    #[inline(always)]
    pub fn update(&mut self, Rows(rows): Rows, symbol: u16) {
        self.count(rows[0], symbol);
        self.count(rows[1], symbol);
        self.count(rows[2], symbol);
    }

    #[inline(always)]
    fn count(&mut self, row: usize, symbol: u16) {
        let (counts, total) = (self.counts.edit(row), self.totals.edit(row));
        let count = &mut counts[usize::from(symbol as u8)];
        *count += 1;
        *total += 1;
        if *count == u8::MAX {
            *total = halve(counts);
        }
    }
}

/// Returns their new total.
#[cold]
fn halve(counts: &mut [u8; 256]) -> u16 {
    counts.iter_mut().for_each(|count| *count -= *count / 2);
    counts.iter().map(|&count| u16::from(count)).sum()
}
