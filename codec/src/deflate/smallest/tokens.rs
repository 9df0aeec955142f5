//! The cheapest tokens for given codes, as a shortest path.

use std::ops::Range;

use crate::deflate::Token;
use crate::deflate::symbols::{self, CodeLengths};

const WINDOW: usize = 1 << 15;
/// How many earlier positions are tried.
const TRIES: usize = 32;
/// Past this length only a whole copy is weighed.
const EVERY_LENGTH: usize = 24;
/// What a symbol without a code would take, with its place in the header.
const NEW_SYMBOL_BITS: u32 = 14;
const FORBIDDEN: u32 = 1 << 12;

/// For each position, ever longer copies from ever further back.
pub(super) struct Copies {
    all: Vec<Token>,
    starts: Vec<u32>,
}

impl Copies {
    pub fn find(plain: &[u8]) -> Copies {
        let bits = (4 * plain.len()).clamp(256, 1 << 16).ilog2();
        let (mut heads, mut earlier) = (vec![u32::MAX; 1 << bits], vec![u32::MAX; plain.len()]);
        let mut copies = Copies { all: Vec::new(), starts: vec![0] };
        for position in 0..plain.len() {
            let here = &plain[position..plain.len().min(position + Token::LONGEST)];
            if let &[a, b, c, ..] = here {
                let hash =
                    u32::from_le_bytes([a, b, c, 0]).wrapping_mul(0x9E37_79B1) >> (32 - bits);
                earlier[position] = std::mem::replace(&mut heads[hash as usize], position as u32);
            }
            let (mut start, mut longest) = (earlier[position] as usize, Token::SHORTEST - 1);
            for _ in 0..TRIES {
                if start >= position || position - start > WINDOW || longest >= here.len() {
                    break;
                }
                let length = plain[start..].iter().zip(here).take_while(|(a, b)| a == b).count();
                if length > longest {
                    longest = length;
                    copies.all.push(Token::copy(length, position - start));
                }
                start = earlier[start] as usize;
            }
            copies.starts.push(copies.all.len() as u32);
        }
        copies
    }

    /// They may use symbols that have no code yet.
    pub fn cheapest(&self, plain: &[u8], range: Range<usize>, lengths: &CodeLengths) -> Vec<Token> {
        self.path(plain, range, lengths, NEW_SYMBOL_BITS)
    }

    /// They use no other symbols, if the codes are those of any tokens for `range`.
    pub fn cheapest_within(
        &self,
        plain: &[u8],
        range: Range<usize>,
        lengths: &CodeLengths,
    ) -> Vec<Token> {
        self.path(plain, range.clone(), lengths, FORBIDDEN + 64 * range.len() as u32)
    }

    fn path(
        &self,
        plain: &[u8],
        range: Range<usize>,
        lengths: &CodeLengths,
        missing: u32,
    ) -> Vec<Token> {
        let bits = |length: u8| if length == 0 { missing } else { length.into() };
        // From each position to the end: the bits, and the first token.
        let mut best = vec![(0u32, Token::LITERAL); range.len() + 1];
        for (at, position) in range.clone().enumerate().rev() {
            let literal = bits(lengths.literals[usize::from(plain[position])]);
            let (mut cheapest, mut done) =
                ((best[at + 1].0.saturating_add(literal), Token::LITERAL), Token::SHORTEST);
            for copy in
                &self.all[self.starts[position] as usize..self.starts[position + 1] as usize]
            {
                let (distance, longest) =
                    (symbols::of_distance(copy.distance.into()), copy.len().min(range.len() - at));
                let distance_bits =
                    bits(lengths.distances[distance.number]) + u32::from(distance.extra_bits);
                for length in
                    (done..longest.min(EVERY_LENGTH)).chain(Some(longest).filter(|&it| it >= done))
                {
                    let symbol = symbols::of_length(length);
                    let own = distance_bits
                        + bits(lengths.literals[symbol.number])
                        + u32::from(symbol.extra_bits);
                    let total = best[at + length].0.saturating_add(own);
                    if total < cheapest.0 {
                        cheapest = (total, Token::copy(length, copy.distance.into()));
                    }
                }
                done = done.max(longest + 1);
            }
            best[at] = cheapest;
        }
        let mut at = 0;
        Vec::from_iter(std::iter::from_fn(|| {
            (at < range.len()).then(|| best[at].1).inspect(|it| at += it.len())
        }))
    }
}
