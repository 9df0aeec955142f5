//! Logistic regression on inputs that the caller has hashed. It is the lightest of the models here, for
//! pixels.

use super::coder::Coder;
use super::logistic::{error, squash};
use crate::frozen::pictures::LEARNING_RATE;

pub(crate) struct Mixer {
    /// Logits, with four more bits. There is a power of two of them.
    weights: Vec<i16>,
    biases: Vec<i16>,
}

impl Mixer {
    pub fn new(weight_bits: u32, biases: usize) -> Self {
        Mixer { weights: vec![0; 1 << weight_bits], biases: vec![0; biases] }
    }

    /// `slots` are taken modulo the count of weights.
    #[inline(always)]
    pub fn code<const INPUTS: usize>(
        &mut self,
        coder: &mut Coder,
        bias: usize,
        slots: [usize; INPUTS],
        bit: bool,
    ) -> bool {
        let mask = self.weights.len() - 1;
        let (weights, bias) = (&mut self.weights[..=mask], &mut self.biases[bias]);
        let logit: i32 = slots.iter().map(|slot| i32::from(weights[slot & mask])).sum();
        let probability = squash((logit + i32::from(*bias)) >> 4);
        let bit = coder.bit(probability, bit);

        let step = ((error(probability, bit) * LEARNING_RATE + (1 << 15)) >> 16) as i16;
        *bias = bias.saturating_add(step);
        for slot in slots {
            weights[slot & mask] = weights[slot & mask].saturating_add(step);
        }
        bit
    }
}
