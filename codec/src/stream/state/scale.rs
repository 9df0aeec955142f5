//! The size of a stream's tables.

use crate::error::{Result, ensure};
use crate::frozen::stream::{MAX_SCALE, MIN_SLOT_BITS, MIN_TEXT_BITS};

/// The slots take 1 MiB, doubled this many times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scale(u8);

impl Scale {
    pub const SMALLEST: Scale = Scale(0);

    /// Tables that suit `bytes` of new text: 64 to 128 bytes of slots for each.
    pub fn for_bytes(bytes: usize) -> Scale {
        Scale(((bytes >> MIN_TEXT_BITS).max(1).ilog2() as u8).min(MAX_SCALE))
    }

    pub fn to_bits(self) -> u8 {
        self.0
    }

    pub fn from_bits(bits: u8) -> Result<Scale> {
        ensure(bits <= MAX_SCALE, "a table size is out of range")?;
        Ok(Scale(bits))
    }

    pub fn slot_bytes(self) -> usize {
        1 << (MIN_SLOT_BITS + self.0)
    }
}
