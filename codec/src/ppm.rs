//! PPMd, for what has no tree and is not plain text, and for odd text where it does better.

use std::io::{Read, Write};

use ppmd_rust::{Ppmd7Decoder, Ppmd7Encoder};

use crate::error::{Error, Result, ensure};
use crate::frozen::files::{PPM_BINARY_ORDER, PPM_TEXT_ORDER, ppm_memory};
use crate::transform::is_text;

const SAMPLES: usize = 8;
const SAMPLE_SIZE: usize = 8 << 10;

/// Its first byte is 6 or 16.
pub fn encode(input: &[u8]) -> Result<Vec<u8>> {
    let order = if is_text(input) { PPM_TEXT_ORDER } else { PPM_BINARY_ORDER };
    let mut encoder = Ppmd7Encoder::new(vec![order], order.into(), ppm_memory(input.len()))
        .map_err(std::io::Error::other)?;
    encoder.write_all(input)?;
    Ok(encoder.finish(false)?)
}

/// `length` is that of the input.
pub fn decode(coded: &[u8], length: usize) -> Result<Vec<u8>> {
    const DAMAGED: Error = Error::Damaged("its PPMd stream does not decode");
    let (&order, coded) = coded.split_first().ok_or(DAMAGED)?;
    ensure([PPM_TEXT_ORDER, PPM_BINARY_ORDER].contains(&order), "its PPMd order is unknown")?;
    crate::budget::charge(length + ppm_memory(length) as usize, length / 2)?;
    let mut decoder =
        Ppmd7Decoder::new(coded, order.into(), ppm_memory(length)).map_err(|_| DAMAGED)?;
    let mut content = vec![0; length];
    decoder.read_exact(&mut content).map_err(|_| DAMAGED)?;
    Ok(content)
}

/// Whether samples of a large input show that compressing all of it is wasted time.
pub(crate) fn looks_incompressible(input: &[u8]) -> bool {
    input.len() >= 4 * SAMPLES * SAMPLE_SIZE
        && input
            .chunks_exact(input.len() / SAMPLES)
            .all(|part| encode(&part[..SAMPLE_SIZE]).is_ok_and(|coded| coded.len() >= SAMPLE_SIZE))
}
