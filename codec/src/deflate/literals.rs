//! Deflates without a search, for inputs so short that readying a real deflater is most of its work.

use std::sync::LazyLock;

use super::bits::BitWriter;
use super::huffman::Encoder;
use super::symbols::{CodeLengths, END_OF_BLOCK};
use super::{Coding, zlib_wrapped};

/// `plain` as a zlib stream of one block, with the fixed codes and no copies.
pub fn zlib_literals(plain: &[u8]) -> Vec<u8> {
    static CODE: LazyLock<Option<Encoder>> =
        LazyLock::new(|| Encoder::new(&CodeLengths::fixed().literals));
    let mut bits = BitWriter::default();
    bits.put(1, 1);
    bits.put(2, Coding::Fixed.number());
    if let Some(code) = &*CODE {
        plain.iter().for_each(|&byte| code.put(&mut bits, byte.into()));
        code.put(&mut bits, END_OF_BLOCK);
    }
    zlib_wrapped(plain, bits.aligned())
}

#[test]
fn another_inflater_gives_every_byte_back() {
    let all = Vec::from_iter(0..=u8::MAX);
    for plain in (0..=all.len()).map(|start| &all[start..]) {
        let (stream, mut inflated) = (zlib_literals(plain), Vec::new());
        std::io::copy(&mut flate2::read::ZlibDecoder::new(&stream[..]), &mut inflated).unwrap();
        assert_eq!(inflated, plain);
    }
}
