//! The state in which coding begins.

use std::sync::OnceLock;

use crate::error::{Error, Result};
use crate::frozen::files::BLOB_TABLE_TEXT;
use crate::frozen::stream::MAX_SCALE;
use crate::priming::Priming;
use crate::stream::{Scale, Stream};
use crate::wire::Reader;
use crate::{Language, budget};

/// What an empty history starts from: the size of its tables, and its priming text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    scale: Scale,
    priming: Priming,
}

impl Origin {
    /// Suits about `new_bytes` of text that is mostly in `language`.
    pub fn new(new_bytes: usize, language: Option<&Language>) -> Self {
        Origin::sized(new_bytes, Priming::for_language(language))
    }

    /// For blobs without a model, whose segments are short.
    pub(crate) fn for_blobs(priming: Priming) -> Self {
        Origin::sized(BLOB_TABLE_TEXT, priming)
    }

    fn sized(new_bytes: usize, priming: Priming) -> Self {
        Origin { scale: Scale::for_bytes(new_bytes.saturating_add(priming.size())), priming }
    }

    /// Whether its tables are at least half the size of those of `wanted`.
    pub(crate) fn is_near(self, wanted: Origin) -> bool {
        self.scale.to_bits() + 1 >= wanted.scale.to_bits()
    }

    /// Appends its one byte.
    pub fn write(self, out: &mut Vec<u8>) {
        out.push(self.scale.to_bits() | self.priming.to_byte() << 3);
    }

    /// Reads what [`Origin::write`] wrote.
    pub fn read(reader: &mut Reader) -> Result<Self> {
        let byte = reader.byte()?;
        Ok(Origin { priming: Priming::from_byte(byte >> 3)?, scale: Scale::from_bits(byte & 7)? })
    }

    /// A primed stream of the caller's own.
    pub(crate) fn stream(self) -> Result<Stream> {
        // The other tables add half as much again, and the networks a megabyte.
        let tables = self.scale.slot_bytes() * 3 / 2 + (2 << 20);
        budget::charge(tables, self.priming.size() + tables / 512)?;
        // For a small file, priming is most of the work, and a copy far less. Larger tables are not
        // worth keeping in memory.
        if self.scale == Scale::SMALLEST { self.cached_stream().cloned() } else { self.prime() }
    }

    /// The primed stream, made once and kept until the process ends.
    pub(crate) fn cached_stream(self) -> Result<&'static Stream> {
        type ByScale = [OnceLock<Option<Box<Stream>>>; MAX_SCALE as usize + 1];
        static CACHE: [ByScale; Priming::COUNT] = [const { [const { OnceLock::new() }; _] }; _];

        let cell = &CACHE[usize::from(self.priming.to_byte())][usize::from(self.scale.to_bits())];
        let stream = cell.get_or_init(|| self.prime().ok().map(Box::new));
        stream.as_deref().ok_or(Error::Damaged("a priming text does not match its tokens"))
    }

    fn prime(self) -> Result<Stream> {
        let mut stream = Stream::new(self.scale);
        self.priming.apply(&mut stream)?;
        Ok(stream)
    }
}
