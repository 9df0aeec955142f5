//! Finds the parts that a recipe names.

use std::sync::Arc;

use coppice_codec::container::{self, Form, PartSource, Stored};

use super::decode::{Decoder, PartBlock};
use super::file::FrameFile;
use super::part_spool::PartSpool;
use crate::budget::Key;
use crate::error::damaged;
use crate::{Error, Result};

struct Parts<'a> {
    file: &'a FrameFile,
    decoder: &'a Decoder,
    spool: &'a PartSpool,
    /// The block that was read last, which the budget may not have kept.
    last: Option<(usize, PartBlock)>,
}

/// The blob that a recipe stands for.
pub(super) fn close(
    file: &FrameFile,
    decoder: &Decoder,
    spool: &PartSpool,
    form: Form,
    recipe: &[u8],
) -> Result<Vec<u8>> {
    container::close(form, recipe, &mut Parts { file, decoder, spool, last: None })
}

impl PartSource for Parts<'_> {
    type Error = Error;

    fn part(&mut self, number: usize) -> Result<Stored> {
        let Parts { file, decoder, spool, .. } = *self;
        if let Some(rebuilt) = decoder.cache.get::<Arc<Vec<u8>>>(Key::Part(number)) {
            return Ok((None, (*rebuilt).clone()));
        }
        let block = file.block_with_part(number);
        let block = block.ok_or_else(|| damaged("a block that it needs is missing"))?;
        let position = number - file.numbers(block).start;
        spool.fill(file, decoder, block);
        if let Some(part) = spool.get(block, position) {
            return Ok(part);
        }
        let (_, parts) = match self.last.take().filter(|last| last.0 == block) {
            Some(last) => self.last.insert(last),
            None => self.last.insert((block, spool.decode(file, decoder, block)?)),
        };
        Ok((parts.forms.of(position), parts.content(position)?))
    }

    fn remember(&mut self, number: usize, bytes: &Arc<Vec<u8>>) {
        self.decoder.cache.insert(Key::Part(number), bytes.capacity(), bytes.clone());
    }
}
