//! Codes flags and numbers digit by digit, mixing a few contexts. For what is rare or small:
//! symbols that no slot offered, and the positions in edit scripts.

use super::coder::Coder;
use super::column::{AnyColumn, Column};
use super::logistic::{error, squash, stretch};
use super::mix;

const MAX_CONTEXTS: usize = 6;
/// A counter is a 12-bit probability, stored relative to one half, above a 4-bit count.
const COUNT: u16 = 15;
const HALF: u16 = 0x8000;
/// Weights are chosen by purpose, and for each context by how often its counter was used.
const CONFIDENCES: usize = 4;
/// Where, after those of the contexts, the weight of a caller's own opinion is.
const PRIOR: usize = 3;
const WEIGHT_ONE: i32 = 1 << 16;
/// Digits below this many after the leading one are noise.
const MODELLED_DIGITS: u32 = 7;

#[derive(Clone)]
pub(crate) struct Numbers {
    counters: Column<u16>,
    weights: Column<[[i32; CONFIDENCES]; MAX_CONTEXTS + 1]>,
}

impl Numbers {
    pub fn new(counters: usize) -> Self {
        let weights =
            [[0, WEIGHT_ONE / 3, WEIGHT_ONE * 2 / 5, WEIGHT_ONE * 2 / 5]; MAX_CONTEXTS + 1];
        Numbers { counters: Column::zeroed(counters), weights: vec![weights; 64].into() }
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 2] {
        [&mut self.counters, &mut self.weights]
    }

    /// `purpose`, below 64, keeps different uses apart.
    pub fn flag<const N: usize>(
        &mut self,
        coder: &mut Coder,
        purpose: u8,
        contexts: [u64; N],
        bit: bool,
    ) -> bool {
        self.digit(coder, purpose, &contexts, 0, bit)
    }

    /// Codes a value of `count` binary digits.
    pub fn digits<const N: usize>(
        &mut self,
        coder: &mut Coder,
        purpose: u8,
        contexts: [u64; N],
        count: u32,
        value: u64,
    ) -> u64 {
        self.digits_after(coder, purpose, &contexts, 1, count, value)
    }

    /// Codes a byte whose chances are roughly as `weights` say. Its own may not be 0.
    pub fn weighted_byte<const N: usize>(
        &mut self,
        coder: &mut Coder,
        purpose: u8,
        contexts: [u64; N],
        weights: &[u32; 256],
        value: u8,
    ) -> u8 {
        let mut seen = 1u64;
        let mut possible = &weights[..];
        for place in (0..8).rev() {
            let halves = possible.split_at(1 << place);
            let [low, high] = [halves.0, halves.1].map(|half| u64::from(half.iter().sum::<u32>()));
            let bit = if low == 0 || high == 0 {
                high != 0
            } else {
                let prior = stretch(((high << 16) / (low + high)) as u16);
                self.mixed_digit(coder, purpose, &contexts, seen, prior, value >> place & 1 == 1)
            };
            seen = seen << 1 | u64::from(bit);
            possible = if bit { halves.1 } else { halves.0 };
        }
        seen as u8
    }

    /// Codes any value below 2^63 - 1, small ones in few decisions.
    pub fn number<const N: usize>(
        &mut self,
        coder: &mut Coder,
        purpose: u8,
        contexts: [u64; N],
        value: u64,
    ) -> u64 {
        let value = value.saturating_add(1);
        let mut length = 0;
        while length < 62
            && self.digit(coder, purpose, &contexts, u64::from(length), value.ilog2() > length)
        {
            length += 1;
        }
        let noise = length.saturating_sub(MODELLED_DIGITS);
        let path = 64 + u64::from(length);
        let high =
            self.digits_after(coder, purpose, &contexts, path, length - noise, value >> noise);
        (1 << length | high << noise | coder.raw(noise, value)) - 1
    }

    /// Codes a value whose magnitude is below 2^62.
    pub fn signed<const N: usize>(
        &mut self,
        coder: &mut Coder,
        purpose: u8,
        contexts: [u64; N],
        value: i64,
    ) -> i64 {
        let magnitude = self.number(coder, purpose, contexts, value.unsigned_abs()) as i64;
        let negative = magnitude != 0 && self.digit(coder, purpose, &contexts, 63, value < 0);
        if negative { -magnitude } else { magnitude }
    }

    fn digits_after<const N: usize>(
        &mut self,
        coder: &mut Coder,
        purpose: u8,
        contexts: &[u64; N],
        path: u64,
        count: u32,
        value: u64,
    ) -> u64 {
        let mut seen = 1;
        for place in (0..count).rev() {
            let bit = value >> place & 1 == 1;
            let bit = self.digit(coder, purpose, contexts, path << 32 | seen, bit);
            seen = seen << 1 | u64::from(bit);
        }
        seen - (1 << count)
    }

    fn digit<const N: usize>(
        &mut self,
        coder: &mut Coder,
        purpose: u8,
        contexts: &[u64; N],
        path: u64,
        bit: bool,
    ) -> bool {
        self.mixed_digit(coder, purpose, contexts, path, 0, bit)
    }

    /// `prior` is one more opinion, as a logit.
    fn mixed_digit<const N: usize>(
        &mut self,
        coder: &mut Coder,
        purpose: u8,
        contexts: &[u64; N],
        path: u64,
        prior: i32,
        bit: bool,
    ) -> bool {
        const { assert!(N <= MAX_CONTEXTS) };
        let weights = self.weights.edit(usize::from(purpose & 63));
        let mut inputs = [(0, 0, 0); N];
        let mut logit = i64::from(weights[MAX_CONTEXTS][PRIOR]) * i64::from(prior);
        for (input, &context) in contexts.iter().enumerate() {
            let salt = u64::from(purpose) << 56 | (input as u64) << 48 | path;
            let index = self.counters.index_for(mix(mix(0, salt), context));
            let counter = self.counters[index] ^ HALF;
            let confidence =
                [0, 1, 1, 2, 2, 2, 2].get(usize::from(counter & COUNT)).map_or(3, |&c| c);
            inputs[input] = (index, confidence, stretch(counter));
            logit += i64::from(weights[input][confidence]) * i64::from(stretch(counter));
        }
        let probability = squash((logit >> 16) as i32);
        let bit = coder.bit(probability, bit);

        let error = error(probability, bit);
        let learn = |weight: &mut i32, input: i32| {
            *weight = (*weight + error * input / (1 << 15)).clamp(-8 * WEIGHT_ONE, 8 * WEIGHT_ONE);
        };
        learn(&mut weights[MAX_CONTEXTS][PRIOR], prior);
        for (input, (index, confidence, stretched)) in inputs.into_iter().enumerate() {
            learn(&mut weights[input][confidence], stretched);
            let counter = self.counters.edit(index);
            *counter = adapt(*counter ^ HALF, bit) ^ HALF;
        }
        bit
    }
}

/// Moves the probability toward `bit`: by much while the count is low, by 1/48 at last.
fn adapt(counter: u16, bit: bool) -> u16 {
    const RATES: [i32; 16] = [160, 102, 73, 57, 47, 39, 34, 30, 26, 22, 18, 15, 12, 9, 7, 5];
    let count = counter & COUNT;
    let probability = i32::from(counter >> 4);
    let distance = if bit { 4095 - probability } else { probability };
    let step = (distance * RATES[usize::from(count)] + 255) >> 8;
    let probability = if bit { probability + step } else { probability - step };
    (probability as u16) << 4 | (count + 1).min(COUNT)
}
