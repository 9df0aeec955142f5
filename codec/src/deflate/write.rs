//! Writes blocks as a stream.

use super::bits::BitWriter;
use super::huffman::Encoder;
use super::symbols::{self, END_OF_BLOCK};
use super::{Block, Coding, Token};

/// The blocks' lengths must add up to that of `plain`. Codes that cannot be, end the stream early.
pub(super) fn stream(mut plain: &[u8], blocks: &[Block]) -> Vec<u8> {
    let mut bits = BitWriter::default();
    blocks.iter().enumerate().try_for_each(|(index, block)| {
        bits.put(1, usize::from(index + 1 == blocks.len()));
        write_block(&mut bits, plain.split_off(..block.length)?, block)
    });
    std::mem::take(bits.aligned())
}

fn write_block(bits: &mut BitWriter, plain: &[u8], block: &Block) -> Option<()> {
    bits.put(2, block.coding.number());
    let Some(lengths) = block.coding.lengths() else {
        let length = u16::try_from(plain.len()).ok()?;
        let bytes = bits.aligned();
        bytes.extend([length, !length].map(u16::to_le_bytes).as_flattened());
        bytes.extend(plain);
        return Some(());
    };
    if let Coding::Dynamic(header) = &block.coding {
        header.write(bits)?;
    }
    let (literals, distances) =
        (Encoder::new(&lengths.literals)?, Encoder::new(&lengths.distances)?);
    let mut position = 0;
    for &token in &block.tokens {
        if token == Token::LITERAL {
            literals.put(bits, plain[position].into());
        } else {
            let length = (&literals, symbols::of_length(token.len()));
            for (code, symbol) in
                [length, (&distances, symbols::of_distance(token.distance.into()))]
            {
                code.put(bits, symbol.number);
                bits.put(symbol.extra_bits, symbol.extra);
            }
        }
        position += token.len();
    }
    literals.put(bits, END_OF_BLOCK);
    Some(())
}

impl Coding {
    /// As in a block's first bits.
    pub(super) fn number(&self) -> usize {
        match self {
            Coding::Stored => 0,
            Coding::Fixed => 1,
            Coding::Dynamic(_) => 2,
        }
    }
}
