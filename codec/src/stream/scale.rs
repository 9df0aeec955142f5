use crate::error::{Result, ensure};

/// The size of a stream's tables: the slots take 1 MiB, doubled this many times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Scale(u8);

impl Scale {
    pub const SMALLEST: Scale = Scale(0);
    const LARGEST: u8 = 6;

    /// Tables that suit `bytes` of new text: 64 to 128 bytes of slots for each.
    pub fn for_bytes(bytes: usize) -> Scale {
        Scale(((bytes >> 13).max(1).ilog2() as u8).min(Scale::LARGEST))
    }

    pub fn to_bits(self) -> u8 {
        self.0
    }

    pub fn from_bits(bits: u8) -> Result<Scale> {
        ensure(bits <= Scale::LARGEST, "a table size is out of range")?;
        Ok(Scale(bits))
    }

    pub(super) fn slot_bytes(self) -> usize {
        1 << (20 + self.0)
    }
}
