//! Deflate streams (RFC 1951), taken apart so that they can be rebuilt bit for bit.
//!
//! No inflater's interface shows a stream's tokens, and no deflater promises the same bytes in its next
//! version, so both directions are here.

mod bits;
mod corrections;
mod header;
mod huffman;
mod literals;
mod matcher;
mod parse;
mod smallest;
mod symbols;
mod write;

pub use literals::zlib_literals;
pub use smallest::zlib_smallest;

use crate::error::Result;
use header::Header;

/// Deflate with a window of 32 KiB, at its best.
const ZLIB_HEADER: [u8; 2] = [0x78, 0xDA];

/// The zlib stream (RFC 1950) around `deflated`, which is of `plain`.
fn zlib_wrapped(plain: &[u8], deflated: &[u8]) -> Vec<u8> {
    [&ZLIB_HEADER[..], deflated, &simd_adler32::adler32(&plain).to_be_bytes()].concat()
}

/// A literal, or a copy of earlier bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Token {
    length: u16,
    /// 0 for a literal.
    distance: u16,
}

impl Token {
    const LITERAL: Token = Token { length: 1, distance: 0 };
    const SHORTEST: usize = 3;
    const LONGEST: usize = 258;

    fn copy(length: usize, distance: usize) -> Token {
        Token { length: length as u16, distance: distance as u16 }
    }

    fn len(self) -> usize {
        self.length.into()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Coding {
    Stored,
    Fixed,
    Dynamic(Header),
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Block {
    coding: Coding,
    /// A stored block has none.
    tokens: Vec<Token>,
    /// Of the bytes that it gives.
    length: usize,
}

/// A stream that has been taken apart.
pub(crate) struct Inflated {
    pub plain: Vec<u8>,
    /// The length of the stream.
    pub consumed: usize,
    blocks: Vec<Block>,
}

impl Inflated {
    /// Reads the stream that `bytes` begin with. What it inflates is taken from `room`, also if it
    /// then fails.
    pub fn parse(bytes: &[u8], room: &mut usize) -> Option<Inflated> {
        parse::stream(bytes, room)
    }

    /// What [`rebuild`] needs beside the plain bytes to give `stream`, which was parsed. `zlib_header`
    /// tells how it was likely made.
    pub fn corrections(&self, stream: &[u8], zlib_header: Option<[u8; 2]>) -> Option<Vec<u8>> {
        // Odd padding, or the second way to write a length of 258, is not worth describing.
        (write::stream(&self.plain, &self.blocks) == stream).then_some(())?;
        corrections::encode(&self.plain, &self.blocks, zlib_header)
    }
}

/// The stream that inflates to `plain`.
pub(crate) fn rebuild(plain: &[u8], corrections: &[u8]) -> Result<Vec<u8>> {
    Ok(write::stream(plain, &corrections::decode(plain, corrections)?))
}

/// Whether a zlib stream (RFC 1950) without a preset dictionary may begin so.
pub(crate) fn is_zlib_header(header: [u8; 2]) -> bool {
    header[0] & 0x8F == 8 && header[1] & 0x20 == 0 && u16::from_be_bytes(header).is_multiple_of(31)
}
