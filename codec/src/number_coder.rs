//! Codes numbers and flags alone, for formats built on this crate.

use crate::engine::{Coder, NumberModel};
use crate::error::{Result, ensure};
use crate::frozen::numbers::NUMBER_CODER_COUNTERS;

/// As [`Records`](crate::Records), but without text, and so without its milliseconds of setting up.
///
/// A `field` below 64 keeps the statistics of different fields apart.
pub struct NumberCoder<'a> {
    coder: Coder<'a>,
    numbers: NumberModel,
}

impl<'a> NumberCoder<'a> {
    /// Starts writing.
    pub fn encoder() -> Self {
        NumberCoder { coder: Coder::encoder(), numbers: NumberModel::new(NUMBER_CODER_COUNTERS) }
    }

    /// Starts reading what an encoder gave.
    pub fn decoder(coded: &'a [u8]) -> Self {
        NumberCoder {
            coder: Coder::decoder(coded),
            numbers: NumberModel::new(NUMBER_CODER_COUNTERS),
        }
    }

    /// Fails once a decoder has run past its input or its budget. Loops must call this.
    pub fn check(&self) -> Result<()> {
        // Each turn of such a loop codes a few numbers, and keeps them.
        crate::budget::charge(24, 2)?;
        ensure(!self.coder.is_overrun(), "it ends too early")
    }

    /// One decision.
    pub fn flag<const N: usize>(&mut self, field: u8, contexts: [u64; N], value: bool) -> bool {
        self.numbers.flag(&mut self.coder, field, contexts, value)
    }

    /// The lowest `count` binary digits of `value`, 24 at most.
    pub fn digits<const N: usize>(
        &mut self,
        field: u8,
        contexts: [u64; N],
        count: u32,
        value: u64,
    ) -> u64 {
        self.numbers.digits(&mut self.coder, field, contexts, count.min(24), value)
    }

    /// `value` must be below 2^62.
    pub fn number<const N: usize>(&mut self, field: u8, contexts: [u64; N], value: u64) -> u64 {
        self.numbers.number(&mut self.coder, field, contexts, value)
    }

    /// The magnitude of `value` must be below 2^62.
    pub fn signed<const N: usize>(&mut self, field: u8, contexts: [u64; N], value: i64) -> i64 {
        self.numbers.signed(&mut self.coder, field, contexts, value)
    }

    /// What an encoder has coded.
    pub fn finish(self) -> Vec<u8> {
        self.coder.finish()
    }
}
