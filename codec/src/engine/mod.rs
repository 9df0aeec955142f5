//! Prediction and arithmetic coding of symbols. Knows nothing of syntax.

mod coder;
mod column;
mod deterministic;
mod frequency;
mod learner;
mod logistic;
mod mixer;
mod network;
mod number_model;
mod predictor;
pub(crate) mod simd;
mod slots;
#[cfg(feature = "lab")]
pub(crate) mod training;

pub(crate) use coder::Coder;
pub(crate) use column::{AnyColumn, Column, prefetch};
pub(crate) use deterministic::DeterministicContexts;
pub(crate) use frequency::Frequency;
pub(crate) use learner::Learner;
pub(crate) use logistic::{error, squash, stretch};
pub(crate) use mixer::Mixer;
pub(crate) use network::Network;
pub(crate) use number_model::NumberModel;
pub(crate) use predictor::{Hint, Predictor, Query};
pub(crate) use simd::{Isa, Vector, compiled_for, with_vectors};

use crate::frozen::slots::HASH_MULTIPLIER;

/// Folds one more value into a context hash. The high bits are the best mixed.
#[inline(always)]
pub(crate) const fn mix(hash: u64, value: u64) -> u64 {
    (hash.rotate_left(26) ^ value).wrapping_add(1).wrapping_mul(HASH_MULTIPLIER)
}

/// Hashes any number of integers into one context.
macro_rules! context {
    ($($value:expr),+ $(,)?) => {{
        let hash = 0u64;
        $(let hash = $crate::engine::mix(hash, $value as u64);)+
        hash
    }};
}
pub(crate) use context;

/// A logarithmic bucket with two steps an octave: 0, 1, 2, 3, 4-5, 6-7, 8-11 and so on.
#[inline(always)]
pub(crate) const fn bucket(value: u32) -> u8 {
    // Below 4 the value is its own bucket. A branch here would be mispredicted.
    let shift = (value | 2).ilog2() - 1;
    (2 * shift + (value >> shift)) as u8
}
