//! Frozen: the range coder, and the logits of its probabilities.

/// Probabilities are fractions of this.
pub const PROBABILITY_ONE: u32 = 1 << 16;
/// The range is renormalized, a byte at a time, while it is below this.
pub const RENORMALIZE_BELOW: u32 = 1 << 24;
/// The encoder leaves out up to this many final zero bytes, which the decoder supplies.
pub const IMPLIED_ZEROS: usize = 4;

/// Logits count 256ths and are clamped to this magnitude.
pub const LOGIT_LIMIT: i32 = 11 * 256;
/// e^(-1/256) as a fraction of 2^32.
pub const LOGIT_DECAY: u128 = 4_278_222_805;
