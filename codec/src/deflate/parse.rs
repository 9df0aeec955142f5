//! Inflates a stream, and keeps its blocks and tokens.

use super::bits::BitReader;
use super::huffman::Decoder;
use super::symbols::{self, CodeLengths, DISTANCES, END_OF_BLOCK, LITERALS};
use super::{Block, Coding, Header, Inflated, Token};
use crate::frozen::containers::{DEFLATE_BLOCKS_LIMIT, PART_LIMIT, TOKENS_LIMIT};

/// What a block's tables take to build, as bytes of output.
const BLOCK_COST: usize = 512;

pub(super) fn stream(bytes: &[u8], room: &mut usize) -> Option<Inflated> {
    let mut inflated = Inflated { plain: Vec::new(), consumed: 0, blocks: Vec::new() };
    let outcome = blocks(BitReader::new(bytes), &mut inflated, PART_LIMIT.min(*room));
    *room = room.saturating_sub(inflated.plain.len() + BLOCK_COST * (inflated.blocks.len() + 1));
    outcome.map(|consumed| Inflated { consumed, ..inflated })
}

fn blocks(mut bits: BitReader, inflated: &mut Inflated, limit: usize) -> Option<usize> {
    let (Inflated { plain, blocks, .. }, mut tokens_left) = (inflated, TOKENS_LIMIT);
    while blocks.len() < DEFLATE_BLOCKS_LIMIT.min(limit / BLOCK_COST) {
        let (is_last, start) = (bits.take(1) == 1, plain.len());
        let coding = match bits.take(2) {
            0 => Coding::Stored,
            1 => Coding::Fixed,
            2 => Coding::Dynamic(Header::read(&mut bits)?),
            _ => return None,
        };
        let tokens = match coding.lengths() {
            Some(lengths) => tokens(&mut bits, &lengths, plain, limit, tokens_left)?,
            None => {
                let &[low, high, not_low, not_high] = bits.bytes(4)? else { return None };
                ([low, high] == [!not_low, !not_high]).then_some(())?;
                plain.extend(bits.bytes(u16::from_le_bytes([low, high]).into())?);
                Vec::new()
            }
        };
        (plain.len() <= limit && !bits.is_overrun()).then_some(())?;
        tokens_left -= tokens.len();
        blocks.push(Block { coding, tokens, length: plain.len() - start });
        if is_last {
            return Some(bits.consumed());
        }
    }
    None
}

fn tokens(
    bits: &mut BitReader,
    lengths: &CodeLengths,
    plain: &mut Vec<u8>,
    limit: usize,
    most: usize,
) -> Option<Vec<Token>> {
    let (literals, distances) =
        (Decoder::new(&lengths.literals)?, Decoder::new(&lengths.distances)?);
    let mut tokens = Vec::new();
    while plain.len() <= limit && tokens.len() <= most && !bits.is_overrun() {
        match literals.take(bits)? {
            END_OF_BLOCK => return Some(tokens),
            LITERALS.. => return None,
            byte @ ..END_OF_BLOCK => {
                plain.push(byte as u8);
                tokens.push(Token::LITERAL);
            }
            symbol => {
                let (least, extra_bits) = symbols::length_range(symbol);
                let length = least + bits.take(extra_bits);
                let symbol = distances.take(bits).filter(|&it| it < DISTANCES)?;
                let (least, extra_bits) = symbols::distance_range(symbol);
                let distance = least + bits.take(extra_bits);
                let (start, end) = (plain.len().checked_sub(distance)?, plain.len() + length);
                while plain.len() < end {
                    plain.extend_from_within(start..plain.len().min(start + end - plain.len()));
                }
                tokens.push(Token::copy(length, distance));
            }
        }
    }
    None
}

impl Coding {
    /// `None` for a stored block.
    pub(super) fn lengths(&self) -> Option<CodeLengths> {
        match self {
            Coding::Stored => None,
            Coding::Fixed => Some(CodeLengths::fixed()),
            Coding::Dynamic(header) => Some(header.lengths()),
        }
    }
}
