//! Codes flags and numbers digit by digit, mixing a few contexts. For what is rare or small:
//! symbols that no slot offered, and the positions in edit scripts.

use super::coder::Coder;
use super::column::{AnyColumn, Column};
use super::logistic::{error, squash, stretch};
use super::mix;
use crate::frozen::numbers::{
    CONFIDENCE_BY_COUNT, CONFIDENCES, COUNTER_RATES, FIELDS, INITIAL_WEIGHTS, LEARNING_DIVISOR,
    MAX_CONTEXTS, MODELLED_BITS, WEIGHT_LIMIT,
};

/// A counter is a 12-bit probability, stored relative to one half, above a 4-bit count.
const COUNT: u16 = 15;
const HALF: u16 = 0x8000;
/// The confidence of the caller's prior, which is the input after the contexts.
const PRIOR: usize = CONFIDENCES - 1;

#[derive(Clone)]
pub(crate) struct NumberModel {
    counters: Column<u16>,
    /// By field, input and confidence.
    weights: Column<[[i32; CONFIDENCES]; MAX_CONTEXTS + 1]>,
}

impl NumberModel {
    pub fn new(counters: usize) -> Self {
        let weights = [INITIAL_WEIGHTS; MAX_CONTEXTS + 1];
        NumberModel { counters: Column::zeroed(counters), weights: vec![weights; FIELDS].into() }
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 2] {
        [&mut self.counters, &mut self.weights]
    }

    /// `field`, below [`FIELDS`], keeps different uses apart.
    pub fn flag<const N: usize>(
        &mut self,
        coder: &mut Coder,
        field: u8,
        contexts: [u64; N],
        bit: bool,
    ) -> bool {
        self.digit(coder, field, &contexts, 0, bit)
    }

    /// Codes a value of `count` binary digits.
    pub fn digits<const N: usize>(
        &mut self,
        coder: &mut Coder,
        field: u8,
        contexts: [u64; N],
        count: u32,
        value: u64,
    ) -> u64 {
        self.digits_after(coder, field, &contexts, 1, count, value)
    }

    /// Codes a byte, with `frequencies` as its prior. Its own frequency may not be 0.
    #[inline(always)]
    pub fn weighted_byte<const N: usize>(
        &mut self,
        coder: &mut Coder,
        field: u8,
        contexts: [u64; N],
        frequencies: &[u32; 256],
        value: u8,
    ) -> u8 {
        // A binary tree of sums, in which the children of `prefix` are `2 * prefix` and the next.
        let mut sums = [0; 512];
        sums[256..].copy_from_slice(frequencies);
        for width in [128, 64, 32, 16, 8, 4, 2] {
            let (parents, children) = sums[width..].split_at_mut(width);
            for (parent, [low, high]) in parents.iter_mut().zip(children.as_chunks().0) {
                *parent = low + high;
            }
        }
        let mut prefix = 1u64;
        for shift in (0..8).rev() {
            if shift > 0 {
                self.prefetch(field, &contexts, prefix << 1);
                self.prefetch(field, &contexts, prefix << 1 | 1);
            }
            let [low, high] = [0, 1].map(|bit| u64::from(sums[2 * prefix as usize + bit]));
            let bit = if low == 0 || high == 0 {
                high != 0
            } else {
                let prior = stretch(((high << 16) / (low + high)) as u16);
                self.mixed_digit(coder, field, &contexts, prefix, prior, value >> shift & 1 == 1)
            };
            prefix = prefix << 1 | u64::from(bit);
        }
        prefix as u8
    }

    /// Codes any value below 2^63 - 1, binarized as an Elias gamma code.
    pub fn number<const N: usize>(
        &mut self,
        coder: &mut Coder,
        field: u8,
        contexts: [u64; N],
        value: u64,
    ) -> u64 {
        let value = value.saturating_add(1);
        let mut length = 0;
        while length < 62
            && self.digit(coder, field, &contexts, u64::from(length), value.ilog2() > length)
        {
            length += 1;
        }
        let raw_bits = length.saturating_sub(MODELLED_BITS);
        let path = 64 + u64::from(length);
        let high =
            self.digits_after(coder, field, &contexts, path, length - raw_bits, value >> raw_bits);
        (1 << length | high << raw_bits | coder.raw(raw_bits, value)) - 1
    }

    /// Codes a value whose magnitude is below 2^62.
    pub fn signed<const N: usize>(
        &mut self,
        coder: &mut Coder,
        field: u8,
        contexts: [u64; N],
        value: i64,
    ) -> i64 {
        let magnitude = self.number(coder, field, contexts, value.unsigned_abs()) as i64;
        let negative = magnitude != 0 && self.digit(coder, field, &contexts, 63, value < 0);
        if negative { -magnitude } else { magnitude }
    }

    fn digits_after<const N: usize>(
        &mut self,
        coder: &mut Coder,
        field: u8,
        contexts: &[u64; N],
        path: u64,
        count: u32,
        value: u64,
    ) -> u64 {
        let mut prefix = 1;
        for shift in (0..count).rev() {
            let bit = value >> shift & 1 == 1;
            let bit = self.digit(coder, field, contexts, path << 32 | prefix, bit);
            prefix = prefix << 1 | u64::from(bit);
        }
        prefix - (1 << count)
    }

    fn digit<const N: usize>(
        &mut self,
        coder: &mut Coder,
        field: u8,
        contexts: &[u64; N],
        path: u64,
        bit: bool,
    ) -> bool {
        self.mixed_digit(coder, field, contexts, path, 0, bit)
    }

    /// Starts to load the counters of a digit.
    #[inline(always)]
    fn prefetch<const N: usize>(&self, field: u8, contexts: &[u64; N], path: u64) {
        for (input, &context) in contexts.iter().enumerate() {
            self.counters.prefetch(counter_index(&self.counters, field, input, path, context));
        }
    }

    /// `prior` is one more mixer input, as a logit.
    fn mixed_digit<const N: usize>(
        &mut self,
        coder: &mut Coder,
        field: u8,
        contexts: &[u64; N],
        path: u64,
        prior: i32,
        bit: bool,
    ) -> bool {
        const { assert!(N <= MAX_CONTEXTS) };
        let weights = self.weights.edit(usize::from(field) % FIELDS);
        let mut inputs = [(0, 0, 0); N];
        let mut logit = i64::from(weights[MAX_CONTEXTS][PRIOR]) * i64::from(prior);
        for (input, &context) in contexts.iter().enumerate() {
            let index = counter_index(&self.counters, field, input, path, context);
            let counter = self.counters[index] ^ HALF;
            let confidence = CONFIDENCE_BY_COUNT
                .get(usize::from(counter & COUNT))
                .map_or(CONFIDENCES - 1, |&c| c);
            inputs[input] = (index, confidence, stretch(counter));
            logit += i64::from(weights[input][confidence]) * i64::from(stretch(counter));
        }
        let probability = squash((logit >> 16) as i32);
        let bit = coder.bit(probability, bit);

        let error = error(probability, bit);
        let learn = |weight: &mut i32, input: i32| {
            *weight =
                (*weight + error * input / LEARNING_DIVISOR).clamp(-WEIGHT_LIMIT, WEIGHT_LIMIT);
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

#[inline(always)]
fn counter_index(
    counters: &Column<u16>,
    field: u8,
    input: usize,
    path: u64,
    context: u64,
) -> usize {
    let salt = u64::from(field) << 56 | (input as u64) << 48 | path;
    counters.index_for(mix(mix(0, salt), context))
}

/// Moves the probability toward `bit`: fast while the count is low, then ever more slowly.
fn adapt(counter: u16, bit: bool) -> u16 {
    let count = counter & COUNT;
    let probability = i32::from(counter >> 4);
    let distance = if bit { 4095 - probability } else { probability };
    let step = (distance * COUNTER_RATES[usize::from(count)] + 255) >> 8;
    let probability = if bit { probability + step } else { probability - step };
    (probability as u16) << 4 | (count + 1).min(COUNT)
}
