//! Codes any sequence of numbers, flags and texts, for formats built on this crate.

use crate::engine::{Coder, bucket, mix};
use crate::error::{Result, ensure};
use crate::frozen::numbers::{Field, RECORD_FIELDS};
use crate::origin::Origin;
use crate::stream::{Source, Stream, Style};

/// Each method codes one field and returns it. An encoder codes the value it is given; a decoder
/// ignores that and returns what it reads. So one routine can describe a format in both
/// directions.
///
/// A `field` below 32 keeps the statistics of different fields apart. `contexts`, six at most,
/// are any numbers that help to predict the value.
pub struct Records<'a> {
    coder: Coder<'a>,
    stream: Stream,
}

/// The stream keeps the lower field numbers for itself.
fn stream_field(field: u8) -> u8 {
    Field::FirstExternal as u8 + field % RECORD_FIELDS
}

impl<'a> Records<'a> {
    /// Starts writing.
    pub fn encoder(origin: Origin) -> Result<Self> {
        Records::new(origin, Coder::encoder())
    }

    /// Starts reading what an encoder with the same `origin` gave.
    pub fn decoder(origin: Origin, coded: &'a [u8]) -> Result<Self> {
        Records::new(origin, Coder::decoder(coded))
    }

    fn new(origin: Origin, coder: Coder<'a>) -> Result<Self> {
        let mut stream = origin.stream()?;
        stream.restart(Style::default());
        Ok(Records { coder, stream })
    }

    /// Combines numbers into one context.
    pub fn context(values: &[u64]) -> u64 {
        values.iter().fold(0, |hash, &value| mix(hash, value))
    }

    /// Fails once a decoder has run past its input or its budget. Loops must call this.
    pub fn check(&self) -> Result<()> {
        // Each turn of such a loop codes a few numbers, and keeps them.
        crate::budget::charge(24, 2)?;
        ensure(!self.coder.is_overrun(), "it ends too early")
    }

    /// One decision.
    pub fn flag<const N: usize>(&mut self, field: u8, contexts: [u64; N], value: bool) -> bool {
        self.stream.numbers().flag(&mut self.coder, stream_field(field), contexts, value)
    }

    /// `value` must be below 2^62.
    pub fn number<const N: usize>(&mut self, field: u8, contexts: [u64; N], value: u64) -> u64 {
        self.stream.numbers().number(&mut self.coder, stream_field(field), contexts, value)
    }

    /// The magnitude of `value` must be below 2^62.
    pub fn signed<const N: usize>(&mut self, field: u8, contexts: [u64; N], value: i64) -> i64 {
        self.stream.numbers().signed(&mut self.coder, stream_field(field), contexts, value)
    }

    /// Bytes that nothing predicts. A decoder overwrites them.
    pub fn random(&mut self, bytes: &mut [u8]) {
        for byte in bytes {
            *byte = self.coder.raw(8, (*byte).into()) as u8;
        }
    }

    /// Any bytes, `limit` at most, modelled as lines of text.
    pub fn text(&mut self, field: u8, limit: usize, value: &[u8]) -> Result<Vec<u8>> {
        let (mut text, mut source) = (Vec::new(), Source::new(value, &[]));
        let mut lines = crate::lines(value);
        self.stream.begin_field(field);
        for count in 0.. {
            let line = lines.next();
            let last = if count == 0 { 0 } else { 1 + self.stream.last_line_class() };
            let size = bucket(self.stream.last_line().len() as u32) / 2;
            // Whether another line follows depends on how many there are, and how the last ended.
            let line_count = Self::context(&[bucket(count).into(), last]);
            // A short line tends to be the last, unless it is the subject or the blank after it.
            let line_length = Self::context(&[count.min(2).into(), last, size.into()]);
            if !self.flag(field, [line_count, line_length], line.is_some()) {
                break;
            }
            let bytes = text.len()..text.len() + line.map_or(0, <[u8]>::len);
            self.stream.code_line(
                &mut self.coder,
                &mut source,
                bytes,
                limit.saturating_sub(text.len()),
            )?;
            text.extend_from_slice(self.stream.last_line());
            if !text.ends_with(b"\n") {
                break;
            }
        }
        Ok(text)
    }

    /// What an encoder has coded.
    pub fn finish(self) -> Vec<u8> {
        self.coder.finish()
    }
}
