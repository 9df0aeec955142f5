//! The mixer: a network with one hidden layer, in 16-bit integers, that learns as it codes.
//!
//! Every input is a small number that selects a row of weights. The rows are added up, negative
//! sums are dropped, and one of a few output rows turns the rest into a logit.

use bytemuck::{Pod, Zeroable};

use super::column::{AnyColumn, Column};
use super::lanes::{LANES, Lanes};
use super::logistic::{error, squash};
use super::slots::STATES;
use super::{context, mix};

const PARTS: usize = 2;
pub(super) const HIDDEN: usize = PARTS * LANES;
/// Rows for each input that is not a context.
pub(super) const VALUES: usize = 256;
/// Output rows, which come first.
pub(super) const OUTPUTS: usize = 16;

/// Small errors would round to nothing, and are most of them. They are saved up for one step of
/// this size, which keeps their average and skips nine updates in ten.
const SMALLEST_ERROR: i32 = 1 << 15;
/// Low, since the starting weights already suit source code; higher only helps odd data.
const RATE: i32 = 40;

/// Input weights count 4096ths, and output weights 8192ths.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Row([[i16; LANES]; PARTS]);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Shape {
    pub contexts: usize,
    /// Hints, facts and traits.
    pub others: usize,
}

impl Shape {
    pub const fn rows(self) -> usize {
        OUTPUTS + self.contexts * STATES + self.others * VALUES
    }
}

#[derive(Clone)]
pub(crate) struct Network {
    rows: Column<Row>,
    /// Error too small to have been learned from yet.
    owed: i32,
}

#[derive(Clone, Copy)]
pub(super) struct Sum<L>([L; PARTS]);

impl<L: Lanes> Sum<L> {
    #[inline(always)]
    pub fn zero() -> Self {
        Sum([L::splat(0); PARTS])
    }
}

impl Network {
    /// A network that knows nothing.
    pub fn untrained(shape: Shape) -> Self {
        let mut rows = vec![Row::zeroed(); shape.rows()];
        for (index, row) in rows.iter_mut().enumerate() {
            for (unit, weight) in row.0.as_flattened_mut().iter_mut().enumerate() {
                *weight = if index < OUTPUTS {
                    if unit % 2 == 0 { 2500 } else { -2500 }
                } else if index < OUTPUTS + shape.contexts * STATES {
                    (mix(context!(index, unit), 0) >> 55) as i16 - 240
                } else {
                    0
                };
            }
        }
        Network { rows: rows.into(), owed: 0 }
    }

    /// Reads a network from the front of `bytes`: for each row a step, then, unless that is
    /// zero, one signed byte for each weight.
    pub fn load(shape: Shape, bytes: &mut &[u8]) -> Option<Self> {
        let mut rows = vec![Row::zeroed(); shape.rows()];
        for row in &mut rows {
            let step = i16::from(*bytes.split_off_first()?);
            if step != 0 {
                let weights = row.0.as_flattened_mut().iter_mut();
                for (weight, &byte) in weights.zip(bytes.split_off(..HIDDEN)?) {
                    *weight = i16::from(byte as i8) * step;
                }
            }
        }
        Some(Network { rows: rows.into(), owed: 0 })
    }

    pub fn column(&mut self) -> &mut dyn AnyColumn {
        &mut self.rows
    }

    /// Forgets all that is not in its column.
    pub fn restart(&mut self) {
        self.owed = 0;
    }

    #[inline(always)]
    pub(super) fn add<L: Lanes>(&self, mut sum: Sum<L>, rows: &[u16]) -> Sum<L> {
        for &row in rows {
            let row = &self.rows[usize::from(row)];
            for part in 0..PARTS {
                sum.0[part] = sum.0[part].add(L::load(&row.0[part]));
            }
        }
        sum
    }

    #[inline(always)]
    pub(super) fn probability<L: Lanes>(&self, sum: Sum<L>, output: usize) -> u32 {
        let (mut hidden, mut weights) = (sum.0, sum.0);
        for part in 0..PARTS {
            hidden[part] = hidden[part].max(L::splat(0));
            weights[part] = L::load(&self.rows[output].0[part]);
        }
        squash(L::dot(hidden, weights) >> 17)
    }

    /// One step of gradient descent. A network under a checkpoint stays as it is.
    #[inline(always)]
    pub(super) fn learn<L: Lanes>(
        &mut self,
        sum: Sum<L>,
        output: usize,
        inputs: [&[u16]; 3],
        probability: u32,
        bit: bool,
    ) {
        let mut error = error(probability, bit);
        if error.abs() < SMALLEST_ERROR {
            self.owed += error.abs();
            if self.owed < SMALLEST_ERROR {
                return;
            }
            self.owed -= SMALLEST_ERROR;
            error = error.signum() * SMALLEST_ERROR;
        }
        let Some(rows) = self.rows.unprotected() else {
            return;
        };
        let step = L::splat((error * RATE / 65536) as i16);
        let mut gradient = sum.0;
        for (part, gradient) in gradient.iter_mut().enumerate() {
            let weights = L::load(&rows[output].0[part]);
            let active = sum.0[part].exceeds(L::splat(0));
            *gradient = weights.scale(step).and(active);
            rows[output].0[part] = weights.add(sum.0[part].and(active).scale(step)).values();
        }
        for group in inputs {
            for &row in group {
                let row = &mut rows[usize::from(row)];
                for (weights, gradient) in row.0.iter_mut().zip(gradient) {
                    *weights = L::load(weights).add(gradient).values();
                }
            }
        }
    }
}
