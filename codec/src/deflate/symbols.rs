//! Tokens as the symbols of deflate's two alphabets.

use super::Token;

pub(super) const END_OF_BLOCK: usize = 256;
/// Literals, the end of a block, and lengths.
pub(super) const LITERALS: usize = 286;
pub(super) const DISTANCES: usize = 30;

/// A symbol, and the bits that follow it.
#[derive(Clone, Copy)]
pub(super) struct Symbol {
    pub number: usize,
    pub extra_bits: u8,
    pub extra: usize,
}

/// Both alphabets have `1 << digits` symbols for each power of two.
#[inline(always)]
fn symbol(value: usize, digits: u32) -> Symbol {
    let shift = (value | 1 << digits).ilog2() - digits;
    let number = ((shift as usize) << digits) + (value >> shift);
    Symbol { number, extra_bits: shift as u8, extra: value & ((1 << shift) - 1) }
}

/// The least value of a symbol, and its count of extra bits.
#[inline(always)]
fn range(number: usize, digits: u32) -> (usize, u8) {
    let shift = (number >> digits).saturating_sub(1);
    ((number - (shift << digits)) << shift, shift as u8)
}

#[inline(always)]
pub(super) fn of_length(length: usize) -> Symbol {
    if length == Token::LONGEST {
        return Symbol { number: LITERALS - 1, extra_bits: 0, extra: 0 };
    }
    let symbol = symbol(length - Token::SHORTEST, 2);
    Symbol { number: END_OF_BLOCK + 1 + symbol.number, ..symbol }
}

#[inline(always)]
pub(super) fn of_distance(distance: usize) -> Symbol {
    symbol(distance - 1, 1)
}

#[inline(always)]
pub(super) fn length_range(number: usize) -> (usize, u8) {
    let (least, extra_bits) = range(number - END_OF_BLOCK - 1, 2);
    if number == LITERALS - 1 { (Token::LONGEST, 0) } else { (least + Token::SHORTEST, extra_bits) }
}

#[inline(always)]
pub(super) fn distance_range(number: usize) -> (usize, u8) {
    let (least, extra_bits) = range(number, 1);
    (least + 1, extra_bits)
}

/// How often a block has each symbol.
#[derive(Clone)]
pub(super) struct Counts {
    pub literals: [u32; LITERALS],
    pub distances: [u32; DISTANCES],
    pub extra_bits: usize,
}

impl Counts {
    /// `plain` begins with the bytes of `tokens`.
    pub fn of(plain: &[u8], tokens: &[Token]) -> Counts {
        let mut counts = Counts { literals: [0; _], distances: [0; _], extra_bits: 0 };
        counts.literals[END_OF_BLOCK] = 1;
        let mut position = 0;
        for &token in tokens {
            if token == Token::LITERAL {
                counts.literals[usize::from(plain[position])] += 1;
            } else {
                let (length, distance) =
                    (of_length(token.len()), of_distance(token.distance.into()));
                counts.literals[length.number] += 1;
                counts.distances[distance.number] += 1;
                counts.extra_bits += usize::from(length.extra_bits + distance.extra_bits);
            }
            position += token.len();
        }
        counts
    }
}

/// The lengths of a block's two codes. 0 is for a symbol that has no code.
#[derive(Clone)]
pub(super) struct CodeLengths {
    pub literals: [u8; LITERALS + 2],
    pub distances: [u8; DISTANCES + 2],
}

impl CodeLengths {
    pub fn fixed() -> CodeLengths {
        let length = |number| match number {
            144..256 => 9,
            256..280 => 7,
            _ => 8,
        };
        CodeLengths { literals: std::array::from_fn(length), distances: [5; _] }
    }
}
