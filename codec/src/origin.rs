//! The state in which coding begins.

use std::sync::{Mutex, PoisonError};

use crate::error::Result;
use crate::stream::{Scale, Stream};
use crate::wire::Reader;
use crate::{Language, starter};

/// What an empty history starts from: the size of its tables, and the starter that it has learned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    scale: Scale,
    starter: u8,
}

impl Origin {
    /// Suits about `new_bytes` of text that is mostly in `language`.
    pub fn new(new_bytes: usize, language: Option<&Language>) -> Self {
        let starter = starter::number_for(language);
        Origin { scale: Scale::for_bytes(new_bytes + starter::size(starter)), starter }
    }

    /// For blobs without a model, whose segments are short.
    pub(crate) fn for_blobs(starter: u8) -> Self {
        Origin { scale: Scale::for_bytes(starter::size(starter) + (16 << 10)), starter }
    }

    /// Whether its tables would do where `wanted` was asked for.
    pub(crate) fn is_near(self, wanted: Origin) -> bool {
        self.scale.to_bits() + 1 >= wanted.scale.to_bits()
    }

    /// Appends its one byte.
    pub fn write(self, out: &mut Vec<u8>) {
        out.push(self.scale.to_bits() | self.starter << 3);
    }

    /// Reads what [`Origin::write`] wrote.
    pub fn read(reader: &mut Reader) -> Result<Self> {
        let byte = reader.byte()?;
        starter::require(byte >> 3)?;
        Ok(Origin { scale: Scale::from_bits(byte & 7)?, starter: byte >> 3 })
    }

    pub(crate) fn stream(self) -> Result<Stream> {
        // For a small file, learning the starter is most of the work, and a copy far less.
        static SMALL: Mutex<Vec<(Origin, Stream)>> = Mutex::new(Vec::new());
        let small = || SMALL.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, stream)) = small().iter().find(|(origin, _)| *origin == self) {
            return Ok(stream.clone());
        }
        let mut stream = Stream::new(self.scale);
        starter::teach(self.starter, &mut stream)?;
        if self.scale == Scale::SMALLEST {
            small().push((self, stream.clone()));
        }
        Ok(stream)
    }
}
