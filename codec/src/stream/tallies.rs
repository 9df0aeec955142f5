//! How often each byte followed the last one and the last two. Slots keep only seven symbols,
//! which is too few for such short contexts.

use crate::engine::{AnyColumn, Column, bucket, context};

/// A row for each byte before, one for no context, and these for hashes of two bytes.
const PAIR_ROWS: usize = 1024;
const ANY: usize = 256;

#[derive(Clone)]
pub(super) struct Tallies {
    /// The end of a body counts as byte 0.
    counts: Column<[u8; 256]>,
    totals: Column<u16>,
}

/// The rows for two bytes before, for one, and for none.
#[derive(Clone, Copy)]
pub(super) struct Rows([usize; 3]);

impl Tallies {
    pub fn new() -> Self {
        let rows = ANY + 1 + PAIR_ROWS;
        Tallies { counts: Column::zeroed(rows), totals: Column::zeroed(rows) }
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 2] {
        [&mut self.counts, &mut self.totals]
    }

    /// `bytes` are the last ones, the latest lowest.
    #[inline(always)]
    pub fn rows(bytes: u64) -> Rows {
        Rows([ANY + 1 + (context!(bytes as u16) >> 54) as usize, usize::from(bytes as u8), ANY])
    }

    /// How rare `symbol` is after the last two bytes, and after the last one: four bits each.
    #[inline(always)]
    pub fn rarity(&self, Rows(rows): Rows, symbol: u16) -> u8 {
        let [pair, single] = [rows[0], rows[1]].map(|row| {
            let (count, total) = (self.counts[row][usize::from(symbol as u8)], self.totals[row]);
            let rarity = bucket(2 * u32::from(total) + 4) - bucket(2 * u32::from(count) + 1);
            if count == 0 { 13 + (rarity / 7).min(2) } else { rarity.min(12) }
        });
        pair << 4 | single
    }

    /// A weight for each byte, in proportion to its chance.
    pub fn weights(&self, Rows(rows): Rows) -> [u32; 256] {
        let mut weights = [64; 256];
        for (row, share) in rows.into_iter().zip([4, 4, 1]) {
            let unit = (share << 18) / (u32::from(self.totals[row]) + 32);
            for (weight, &count) in weights.iter_mut().zip(&self.counts[row]) {
                *weight += unit * u32::from(count);
            }
        }
        weights
    }

    #[inline(always)]
    pub fn record(&mut self, Rows(rows): Rows, symbol: u16) {
        for row in rows {
            let (counts, total) = (self.counts.edit(row), self.totals.edit(row));
            let count = &mut counts[usize::from(symbol as u8)];
            *count += 1;
            *total += 1;
            if *count == u8::MAX {
                counts.iter_mut().for_each(|count| *count -= *count / 2);
                *total = counts.iter().map(|&count| u16::from(count)).sum();
            }
        }
    }
}
