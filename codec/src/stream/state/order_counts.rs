//! Order-0, order-1 and order-2 counts of bytes. Slots keep only seven symbols, which is too few
//! for such short contexts.

use crate::engine::{AnyColumn, Column, bucket, context};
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

    /// The quantized surprisal of `symbol` at orders 2 and 1: four bits each.
    #[inline(always)]
    pub fn surprisal(&self, Rows(rows): Rows, symbol: u16) -> u8 {
        let [order2, order1] = [rows[0], rows[1]].map(|row| {
            let (count, total) = (self.counts[row][usize::from(symbol as u8)], self.totals[row]);
            let surprisal = bucket(2 * u32::from(total) + 4) - bucket(2 * u32::from(count) + 1);
            if count == 0 { 13 + (surprisal / 7).min(2) } else { surprisal.min(12) }
        });
        order2 << 4 | order1
    }

    /// The frequency of each byte, blended over the three orders.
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
