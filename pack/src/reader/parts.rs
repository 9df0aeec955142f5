//! Finds the parts that a recipe names.

use std::sync::Arc;

use coppice_codec::container::{self, Form, PartSource, Stored};

use super::decode::{Decoder, Texts};
use super::file::FrameFile;
use crate::budget::Key;
use crate::error::damaged;
use crate::format::forms::Forms;
use crate::format::frame::Kind;
use crate::{Error, Result};

enum Decoded {
    Texts(Arc<Texts>),
    Whole(Arc<Vec<Arc<Vec<u8>>>>),
}

struct Parts<'a> {
    file: &'a FrameFile,
    decoder: &'a Decoder,
    /// The block that was read last, which the budget may not have kept.
    last: Option<(usize, Arc<Forms>, Decoded)>,
}

/// The blob that a recipe stands for.
pub(super) fn close(
    file: &FrameFile,
    decoder: &Decoder,
    form: Form,
    recipe: &[u8],
) -> Result<Vec<u8>> {
    container::close(form, recipe, &mut Parts { file, decoder, last: None })
}

impl Parts<'_> {
    fn decode(&self, block: usize) -> Result<(usize, Arc<Forms>, Decoded)> {
        let Parts { file, decoder, .. } = self;
        Ok(match file.kind(block) {
            Kind::Pictures => {
                (block, Arc::default(), Decoded::Whole(decoder.pictures(file, block)?))
            }
            Kind::BinaryParts => (
                block,
                decoder.forms(file, block)?,
                Decoded::Whole(decoder.binary_parts(file, block)?),
            ),
            _ => (
                block,
                decoder.forms(file, block)?,
                Decoded::Texts(decoder.texts(file, block, file.count(block))?),
            ),
        })
    }
}

impl PartSource for Parts<'_> {
    type Error = Error;

    fn part(&mut self, number: usize) -> Result<Stored> {
        if let Some(rebuilt) = self.decoder.cache.get::<Arc<Vec<u8>>>(Key::Part(number)) {
            return Ok((None, (*rebuilt).clone()));
        }
        let block = self.file.block_with_part(number);
        let block = block.ok_or_else(|| damaged("a block that it needs is missing"))?;
        let (_, forms, decoded) = match self.last.take().filter(|last| last.0 == block) {
            Some(last) => &*self.last.insert(last),
            None => self.last.insert(self.decode(block)?),
        };
        let position = number - self.file.numbers(block).start;
        let bytes = match decoded {
            Decoded::Texts(texts) => texts.content(position)?.into(),
            Decoded::Whole(parts) => parts[position].clone(),
        };
        Ok((forms.of(position), bytes))
    }

    fn remember(&mut self, number: usize, bytes: &Arc<Vec<u8>>) {
        self.decoder.cache.insert(Key::Part(number), bytes.capacity(), bytes.clone());
    }
}
