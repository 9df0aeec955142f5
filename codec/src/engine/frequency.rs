//! One adaptive probability, for decisions that are too many and too sure to be worth mixing.

use super::coder::Coder;
use crate::frozen::containers::FREQUENCY_MEMORY;

#[derive(Clone, Copy)]
pub(crate) struct Frequency {
    /// As a fraction of 2^32.
    probability: u32,
    count: u32,
}

impl Frequency {
    pub const EVEN: Frequency = Frequency { probability: 1 << 31, count: 2 };
    pub const LIKELY: Frequency = Frequency { probability: 63 << 26, count: 8 };

    #[inline(always)]
    pub fn code(&mut self, coder: &mut Coder, bit: bool) -> bool {
        let bit = coder.bit((self.probability >> 16).max(1), bit);
        self.learn(bit);
        bit
    }

    /// The probability, as a fraction of 256.
    #[inline(always)]
    pub fn share(self) -> u8 {
        (self.probability >> 24) as u8
    }

    #[inline(always)]
    pub fn learn(&mut self, bit: bool) {
        let shift = self.count.ilog2();
        if bit {
            self.probability += !self.probability >> shift;
        } else {
            self.probability -= self.probability >> shift;
        }
        self.count += u32::from(self.count < FREQUENCY_MEMORY);
    }
}
