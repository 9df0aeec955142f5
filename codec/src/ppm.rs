//! PPMd, for what has no tree and is not plain text, and for odd text where it does better.

use std::io::{Read, Write};

use ppmd_rust::{Ppmd7Decoder, Ppmd7Encoder};

use crate::error::{Error, Result, ensure};
use crate::transform::is_text;

const TEXT_ORDER: u8 = 16;
const BINARY_ORDER: u8 = 6;
const SAMPLES: usize = 8;
const SAMPLE_SIZE: usize = 8 << 10;

/// The model's memory follows from the length, so it needs no field.
fn memory(length: usize) -> u32 {
    length.saturating_mul(24).clamp(1 << 18, 96 << 20) as u32
}

pub(crate) fn encode(input: &[u8]) -> Result<Vec<u8>> {
    let order = if is_text(input) { TEXT_ORDER } else { BINARY_ORDER };
    let mut encoder = Ppmd7Encoder::new(vec![order], order.into(), memory(input.len()))
        .map_err(std::io::Error::other)?;
    encoder.write_all(input)?;
    Ok(encoder.finish(false)?)
}

pub(crate) fn decode(coded: &[u8], length: usize) -> Result<Vec<u8>> {
    const DAMAGED: Error = Error::Damaged("its PPMd stream does not decode");
    let (&order, coded) = coded.split_first().ok_or(DAMAGED)?;
    ensure([TEXT_ORDER, BINARY_ORDER].contains(&order), "its PPMd order is unknown")?;
    let mut decoder =
        Ppmd7Decoder::new(coded, order.into(), memory(length)).map_err(|_| DAMAGED)?;
    let mut content = vec![0; length];
    decoder.read_exact(&mut content).map_err(|_| DAMAGED)?;
    Ok(content)
}

/// Whether samples of a large input show that compressing all of it is wasted time.
pub(crate) fn is_hopeless(input: &[u8]) -> bool {
    input.len() >= 4 * SAMPLES * SAMPLE_SIZE
        && input
            .chunks_exact(input.len() / SAMPLES)
            .all(|part| encode(&part[..SAMPLE_SIZE]).is_ok_and(|coded| coded.len() >= SAMPLE_SIZE))
}
