//! The fields of tree, commit and ref blocks, and what those have in common.

use coppice_codec::wire::Reader;
use coppice_codec::{Origin, Records};
use coppice_repo::{ObjectFormat, ObjectId};
use foldhash::HashMap;

use super::limits::OBJECT_LIMIT;
use crate::Result;
use crate::error::{damaged, ensure};

/// Keeps the statistics of different fields apart. Each kind of block has its own 32.
pub(super) type Field = u8;

pub(super) fn encoder(text_bytes: usize) -> Result<(Vec<u8>, Records<'static>)> {
    let (origin, mut body) = (Origin::new(text_bytes, None), Vec::new());
    origin.write(&mut body);
    Ok((body, Records::encoder(origin)?))
}

pub(super) fn decoder(mut reader: Reader<'_>) -> Result<Records<'_>> {
    Ok(Records::decoder(Origin::read(&mut reader)?, reader.0)?)
}

/// An id in full. A decoder passes `None`.
pub(super) fn id(
    records: &mut Records,
    format: ObjectFormat,
    id: Option<ObjectId>,
) -> Result<ObjectId> {
    let mut bytes = id.map_or(vec![0; format.id_len()], |id| id.as_bytes().to_vec());
    records.random(&mut bytes);
    ObjectId::from_bytes(&bytes).ok_or(damaged("an id has the wrong length"))
}

/// Texts that recur: each is spelled once, and then goes by its number.
#[derive(Default)]
pub(super) struct Words {
    pub words: Vec<Vec<u8>>,
    numbers: HashMap<Vec<u8>, usize>,
    bytes: usize,
}

impl Words {
    /// Uses `field` and the one after it. Returns the word's number.
    pub fn code<const N: usize>(
        &mut self,
        records: &mut Records,
        field: Field,
        contexts: [u64; N],
        word: &[u8],
    ) -> Result<usize> {
        let known = self.numbers.get(word).map_or(0, |&number| number as u64 + 1);
        if let Some(number) = records.number(field, contexts, known).checked_sub(1) {
            ensure(number < self.words.len() as u64, "a word is not defined")?;
            return Ok(number as usize);
        }
        records.check()?;
        let word = records.text(field + 1, OBJECT_LIMIT, word)?;
        self.bytes += word.len() + 64;
        ensure(
            self.bytes <= 2 * super::limits::EXPANDED_LIMIT,
            "a block is larger than it may be",
        )?;
        self.numbers.insert(word.clone(), self.words.len());
        self.words.push(word);
        Ok(self.words.len() - 1)
    }
}
