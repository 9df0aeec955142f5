//! The mixer: a network with one hidden layer, in 16-bit integers, that learns as it codes.
//!
//! Every input is a small number that selects a row of weights. The rows are summed and passed
//! through a ReLU, and the dot product with one of a few output rows is the logit.

use bytemuck::{Pod, Zeroable};

use super::column::{AnyColumn, Column};
use super::logistic::{error, squash};
use super::simd::{LANES, Vector};
use super::{context, mix};
use crate::frozen::network::{ERROR_THRESHOLD, HIDDEN, LEARNING_RATE, OUTPUTS, Shape};
use crate::frozen::slots::STATES;

/// Vectors in a row.
const PARTS: usize = HIDDEN / LANES;

/// Input weights count 4096ths, and output weights 8192ths.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Row([[i16; LANES]; PARTS]);

#[derive(Clone)]
pub(crate) struct Network {
    rows: Column<Row>,
    /// Small errors accumulated since their last update.
    pending_error: i32,
}

#[derive(Clone, Copy)]
pub(super) struct Sum<L>([L; PARTS]);

impl<L: Vector> Sum<L> {
    #[inline(always)]
    pub fn zero() -> Self {
        Sum([L::splat(0); PARTS])
    }
}

impl Network {
    /// A network with random weights.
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
        Network { rows: rows.into(), pending_error: 0 }
    }

    /// Reads a network from the front of `bytes`: for each row a scale factor, then, unless that is
    /// zero, one signed byte for each weight.
    pub fn load(shape: Shape, bytes: &mut &[u8]) -> Option<Self> {
        let mut rows = vec![Row::zeroed(); shape.rows()];
        for row in &mut rows {
            let factor = i16::from(*bytes.split_off_first()?);
            if factor != 0 {
                let weights = row.0.as_flattened_mut().iter_mut();
                for (weight, &byte) in weights.zip(bytes.split_off(..HIDDEN)?) {
                    *weight = i16::from(byte as i8) * factor;
                }
            }
        }
        Some(Network { rows: rows.into(), pending_error: 0 })
    }

    pub fn column(&mut self) -> &mut dyn AnyColumn {
        &mut self.rows
    }

    /// Clears the state that is not in its column.
    pub fn restart(&mut self) {
        self.pending_error = 0;
    }

    #[inline(always)]
    pub(super) fn add<L: Vector>(&self, mut sum: Sum<L>, rows: &[u16]) -> Sum<L> {
        for &row in rows {
            let row = &self.rows[usize::from(row)];
            for part in 0..PARTS {
                sum.0[part] = sum.0[part].add(L::load(&row.0[part]));
            }
        }
        sum
    }

    #[inline(always)]
    pub(super) fn probability<L: Vector>(&self, sum: Sum<L>, output: usize) -> u32 {
        let (mut hidden, mut weights) = (sum.0, sum.0);
        for part in 0..PARTS {
            hidden[part] = hidden[part].max(L::splat(0));
            weights[part] = L::load(&self.rows[output].0[part]);
        }
        squash(L::dot(hidden, weights) >> 17)
    }

    /// One step of gradient descent. A network under a checkpoint is not updated.
    #[inline(always)]
    pub(super) fn learn<L: Vector>(
        &mut self,
        sum: Sum<L>,
        output: usize,
        inputs: [&[u16]; 3],
        probability: u32,
        bit: bool,
    ) {
        let mut error = error(probability, bit);
        if error.abs() < ERROR_THRESHOLD {
            self.pending_error += error.abs();
            if self.pending_error < ERROR_THRESHOLD {
                return;
            }
            self.pending_error -= ERROR_THRESHOLD;
            error = error.signum() * ERROR_THRESHOLD;
        }
        let Some(rows) = self.rows.unprotected() else {
            return;
        };
        let step = L::splat((error * LEARNING_RATE / 65536) as i16);
        let mut gradient = sum.0;
        for (part, gradient) in gradient.iter_mut().enumerate() {
            let weights = L::load(&rows[output].0[part]);
            let active = sum.0[part].greater_than(L::splat(0));
            *gradient = weights.mul_round(step).and(active);
            rows[output].0[part] = weights.add(sum.0[part].and(active).mul_round(step)).values();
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
