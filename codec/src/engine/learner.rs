//! Logistic regression in which each weight learns fast at first, and then settles. A JPEG picture is too small for one
//! rate to suit it.

use super::coder::Coder;
use super::logistic::{error, squash};
use crate::frozen::photographs::RATES;

pub(crate) struct Learner<const WEIGHTS: usize> {
    /// Each is a logit with eight more bits, and under that eight for how often it has been used.
    weights: Box<[i32; WEIGHTS]>,
}

impl<const WEIGHTS: usize> Learner<WEIGHTS> {
    pub fn new() -> Self {
        Learner { weights: bytemuck::zeroed_box() }
    }

    /// Codes the answer to a `question`, whose weights are so far into each of the `rows`.
    #[inline(always)]
    pub fn code<const INPUTS: usize>(
        &mut self,
        coder: &mut Coder,
        rows: &[usize; INPUTS],
        question: usize,
        bit: bool,
    ) -> bool {
        let logit: i32 = rows.iter().map(|row| self.weights[(row + question) % WEIGHTS] >> 8).sum();
        let probability = squash(logit >> 8);
        let bit = coder.bit(probability, bit);
        let error = error(probability, bit);
        for row in rows {
            let weight = &mut self.weights[(row + question) % WEIGHTS];
            let (rate, counted) = RATES[usize::from(*weight as u8)];
            *weight = weight.wrapping_add(
                (error * i32::from(rate) + (1 << 15)) >> 16 << 8 | i32::from(counted),
            );
        }
        bit
    }
}
