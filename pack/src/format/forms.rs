//! Which of a block's blobs or parts are recipes. From format 2, its body begins with this.

use coppice_codec::container::Form;
use coppice_codec::wire::{Reader, put_varint};

use super::Version;
use super::limits::COUNT_LIMIT;
use crate::Result;

/// Each form, with the position at which its run ends.
#[derive(Default)]
pub(crate) struct Forms(Vec<(usize, Option<Form>)>);

pub(crate) fn encode(forms: &[Option<Form>]) -> Vec<u8> {
    let used = &forms[..forms.iter().rposition(Option::is_some).map_or(0, |last| last + 1)];
    let (runs, mut bytes) = (used.chunk_by(|a, b| a == b), Vec::new());
    put_varint(&mut bytes, runs.clone().count() as u64);
    for run in runs {
        put_varint(&mut bytes, run.len() as u64);
        bytes.push(run[0].map_or(0, |form| form as u8));
    }
    bytes
}

impl Forms {
    /// Also gives the rest of `body`.
    pub fn split(version: Version, body: &[u8]) -> Result<(Forms, &[u8])> {
        let (mut reader, mut forms, mut end) = (Reader(body), Forms::default(), 0);
        for _ in 0..if version > Version::V1 { reader.count(COUNT_LIMIT)? } else { 0 } {
            end += reader.count(COUNT_LIMIT - end)?;
            forms.0.push((end, Form::from_byte(reader.byte()?)?));
        }
        Ok((forms, reader.0))
    }

    pub fn of(&self, position: usize) -> Option<Form> {
        self.0.get(self.0.partition_point(|&(end, _)| end <= position))?.1
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.0[..])
    }
}
