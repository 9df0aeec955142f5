//! A binary range coder. One type serves both directions, so that every model
//! is written once and the encoder and decoder cannot drift apart.

use crate::frozen::range_coder::{IMPLIED_ZEROS, PROBABILITY_ONE, RENORMALIZE_BELOW};

pub(crate) struct Coder<'a> {
    /// The coded bytes when decoding.
    input: Option<&'a [u8]>,
    read: usize,
    output: Vec<u8>,
    /// The interval's start when encoding; the offset into it when decoding.
    low: u32,
    range: u32,
}

impl<'a> Coder<'a> {
    pub fn encoder() -> Self {
        Coder { input: None, read: 0, output: Vec::new(), low: 0, range: u32::MAX }
    }

    pub fn decoder(input: &'a [u8]) -> Self {
        let mut coder = Coder { input: Some(input), ..Coder::encoder() };
        for _ in 0..4 {
            coder.shift();
        }
        coder
    }

    #[inline(always)]
    pub fn is_decoding(&self) -> bool {
        self.input.is_some()
    }

    /// Whether the decoder has read further than any encoder could have written.
    #[inline(always)]
    pub fn is_overrun(&self) -> bool {
        self.input.is_some_and(|input| self.read > input.len() + IMPLIED_ZEROS)
    }

    /// Codes one decision that is true with `probability`, which lies strictly between 0 and
    /// [`PROBABILITY_ONE`]. The decoder ignores `bit`.
    #[inline(always)]
    pub fn bit(&mut self, probability: u32, bit: bool) -> bool {
        let split = ((u64::from(self.range) * u64::from(probability)) >> 16) as u32;
        let bit = if self.is_decoding() { self.low < split } else { bit };
        if bit {
            self.range = split;
        } else {
            self.range -= split;
            if self.is_decoding() {
                self.low -= split;
            } else {
                self.add_to_low(split);
            }
        }
        while self.range < RENORMALIZE_BELOW {
            self.range <<= 8;
            self.shift();
        }
        bit
    }

    /// Codes the low `count` bits of `value` with no model.
    pub fn raw(&mut self, count: u32, value: u64) -> u64 {
        (0..count).rev().fold(0, |bits, shift| {
            bits << 1 | u64::from(self.bit(PROBABILITY_ONE / 2, value >> shift & 1 == 1))
        })
    }

    /// What the encoder has spent so far, in 256ths of a bit.
    pub fn spent(&self) -> u64 {
        let octave = self.range.ilog2();
        let fraction = self.range >> (octave - 8) & 255;
        (self.output.len() as u64 * 8 + 32) * 256 - u64::from(octave * 256 + fraction)
    }

    pub fn finish(mut self) -> Vec<u8> {
        // Any value in the interval will do: take the one that ends in the most zero bytes.
        let to_carry = self.low.wrapping_neg();
        if to_carry < self.range {
            self.add_to_low(to_carry);
        } else {
            self.add_to_low(to_carry % RENORMALIZE_BELOW);
            self.shift();
        }
        self.output
    }

    /// Propagates any carry into the output.
    #[inline(always)]
    fn add_to_low(&mut self, amount: u32) {
        let (low, mut carry) = self.low.overflowing_add(amount);
        self.low = low;
        let mut written = self.output.iter_mut().rev();
        while carry && let Some(byte) = written.next() {
            (*byte, carry) = byte.overflowing_add(1);
        }
    }

    #[inline(always)]
    fn shift(&mut self) {
        if let Some(input) = self.input {
            self.low = self.low << 8 | u32::from(input.get(self.read).copied().unwrap_or(0));
            self.read += 1;
        } else {
            self.output.push((self.low >> 24) as u8);
            self.low <<= 8;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::mix;

    #[test]
    fn decisions_come_back_at_any_probability_and_length() {
        for length in 0..600 {
            let decisions: Vec<(u32, bool)> = (0..length)
                .map(|index| {
                    let random = mix(mix(length, index), 0) >> 32;
                    let probability = [1, PROBABILITY_ONE - 1, (random >> 16).max(1) as u32];
                    (probability[random as usize % 3], random & 64 == 0)
                })
                .collect();
            let mut encoder = Coder::encoder();
            for &(probability, bit) in &decisions {
                encoder.bit(probability, bit);
            }
            let bytes = encoder.finish();
            let mut decoder = Coder::decoder(&bytes);
            for &(probability, bit) in &decisions {
                assert_eq!(decoder.bit(probability, false), bit);
            }
            assert!(!decoder.is_overrun());
        }
    }
}
