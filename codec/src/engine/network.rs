//! The mixer: a network with one hidden layer, in 16-bit integers, that learns as it codes.
//!
//! Every input is a small number that selects a row of weights. The rows are summed and passed
//! through a ReLU, and the dot product with one of a few output rows is the logit.

use bytemuck::Zeroable;

use super::column::{AnyColumn, Column};
use super::logistic::{error, squash};
use super::simd::{Row, Units};
use super::{context, mix};
use crate::frozen::network::{ERROR_THRESHOLD, HIDDEN, LEARNING_RATE, OUTPUTS, Shape};
use crate::frozen::slots::STATES;

#[derive(Clone)]
pub(crate) struct Network {
    /// Input weights count 4096ths, and output weights 8192ths.
    rows: Column<Row>,
    /// Small errors accumulated since their last update.
    pending_error: i32,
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

    /// The first `count` rows. With a constant count, the compiler drops the checks of their indexes.
    #[inline(always)]
    pub(super) fn rows(&self, count: usize) -> &[Row] {
        &self.rows[..count]
    }

    /// The error to learn from, if an update is due.
    #[inline(always)]
    pub(super) fn due_error(&mut self, probability: u32, bit: bool) -> Option<i32> {
        let error = error(probability, bit);
        if error.abs() >= ERROR_THRESHOLD {
            return Some(error);
        }
        self.pending_error += error.abs();
        if self.pending_error < ERROR_THRESHOLD {
            return None;
        }
        self.pending_error -= ERROR_THRESHOLD;
        Some(error.signum() * ERROR_THRESHOLD)
    }

    /// One step of gradient descent. A network under a checkpoint is not updated.
    #[inline(always)]
    pub(super) fn learn<U: Units>(
        &mut self,
        sum: U,
        output: usize,
        inputs: [&[u16]; 3],
        error: i32,
    ) {
        let Some(rows) = self.rows.unprotected() else {
            return;
        };
        let (step, weights) = ((error * LEARNING_RATE / 65536) as i16, U::load(&rows[output]));
        let gradient = weights.scaled_where_positive(step, sum);
        rows[output] = weights.add(sum.scaled_where_positive(step, sum)).row();
        for group in inputs {
            for &row in group {
                let row = &mut rows[usize::from(row)];
                *row = U::load(row).add(gradient).row();
            }
        }
    }
}

#[inline(always)]
pub(super) fn add_rows<U: Units>(mut sum: U, rows: &[Row], selected: &[u16]) -> U {
    for &row in selected {
        sum = sum.add(U::load(&rows[usize::from(row)]));
    }
    sum
}

#[inline(always)]
pub(super) fn probability<U: Units>(sum: U, output: &Row) -> u32 {
    squash(sum.rectified_dot(U::load(output)) >> 17)
}
