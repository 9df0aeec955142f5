//! A linear predictor that learns its weights by normalised least mean squares.

use crate::frozen::pictures::{FILTER_SHIFT, FILTER_WEIGHT_LIMIT};

pub(super) const TAPS: usize = 16;

#[derive(Clone, Copy, Default)]
pub(super) struct Filter {
    weights: [i32; TAPS],
}

impl Filter {
    /// In 16ths. Inputs are below 2^9 in magnitude.
    #[inline(always)]
    pub fn predict(&self, inputs: &[i16; TAPS]) -> i32 {
        let product =
            |index: usize| i32::from((self.weights[index] >> 4) as i16) * i32::from(inputs[index]);
        (0..TAPS).map(product).sum::<i32>() >> 8
    }

    /// `error` is in 16ths.
    #[inline(always)]
    pub fn learn(&mut self, inputs: &[i16; TAPS], error: i32) {
        let energy = inputs.iter().map(|&it| i32::from(it) * i32::from(it)).sum::<i32>() + 64;
        let step = ((error.clamp(-2047, 2047) << (18 - FILTER_SHIFT)) / energy).clamp(-32767, 32767)
            as i16;
        for (weight, &input) in self.weights.iter_mut().zip(inputs) {
            let moved = *weight + ((i32::from(step) * i32::from(input) + 32) >> 6);
            *weight = moved.clamp(-FILTER_WEIGHT_LIMIT, FILTER_WEIGHT_LIMIT);
        }
    }
}
