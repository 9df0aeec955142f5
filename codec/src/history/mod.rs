//! Many files, or many versions of them, each coded against those before it.

mod corpus;
mod finder;
mod script;
mod writer;

pub(crate) use corpus::Corpus;
pub(crate) use finder::{Finder, Run, Worth};
pub use writer::{Added, HistoryWriter};

use crate::engine::Coder;
use crate::error::{Result, ensure};
use crate::stream::{Scale, Stream, Style};
use crate::wire::{Reader, put_number};
use crate::{Language, starter};

/// The largest file that a history holds.
pub const DOCUMENT_LIMIT: usize = 16 << 20;

/// What a history may grow to, those it goes on from included.
#[derive(Clone, Copy)]
struct Budget {
    /// Of lines that were coded, not copied.
    bytes: usize,
    lines: usize,
}

const BUDGET: Budget = Budget { bytes: 96 << 20, lines: 32 << 20 };
const TABLE_LIMIT: usize = 64 << 10;
const DOCUMENTS_LIMIT: usize = 1 << 22;

/// Documents, numbered from 0, and all that the models learned from them.
#[derive(Clone)]
pub struct History {
    pub(crate) stream: Stream,
    pub(crate) corpus: Corpus,
}

/// What an empty history starts from.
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

    pub fn write(self, out: &mut Vec<u8>) {
        out.push(self.scale.to_bits() | self.starter << 3);
    }

    pub fn read(reader: &mut Reader) -> Result<Self> {
        let byte = reader.byte()?;
        ensure(starter::exists(byte >> 3), "a starter is unknown")?;
        Ok(Origin { scale: Scale::from_bits(byte & 7)?, starter: byte >> 3 })
    }

    pub(crate) fn stream(self) -> Result<Stream> {
        let mut stream = Stream::new(self.scale);
        starter::teach(self.starter, &mut stream)?;
        Ok(stream)
    }
}

impl History {
    pub fn new(origin: Origin) -> Result<Self> {
        Ok(History { stream: origin.stream()?, corpus: Corpus::new() })
    }

    /// Codes a table of patterns that is `length` bytes long. A decoder passes no `table`.
    fn code_patterns(&mut self, coder: &mut Coder, table: &[u8], length: usize) -> Result<()> {
        if length > 0 {
            ensure(self.corpus.patterns.is_empty(), "patterns are defined twice")?;
            self.stream.restart(Style::default());
            if coder.is_decoding() {
                self.corpus.patterns.extend(&self.stream.decode_text(coder, length)?);
            } else {
                self.stream.encode_text(coder, table, &[])?;
                self.corpus.patterns.extend(table);
            }
        }
        Ok(())
    }

    pub fn document_count(&self) -> usize {
        self.corpus.document_count()
    }

    /// The document that `document` was coded against.
    pub fn base(&self, document: usize) -> Option<usize> {
        self.corpus.base_of(document)
    }

    pub fn content(&self, document: usize) -> Result<Vec<u8>> {
        self.corpus.content(document)
    }
}

/// Decodes the documents that a [`HistoryWriter`] added to the same history.
pub struct HistoryReader<'a> {
    history: History,
    coder: Coder<'a>,
    end: usize,
}

impl<'a> HistoryReader<'a> {
    pub fn new(mut history: History, coded: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(coded);
        let end = history.document_count() + reader.count(DOCUMENTS_LIMIT)?;
        let table_length = reader.count(TABLE_LIMIT)?;
        let mut coder = Coder::decoder(reader.0);
        history.code_patterns(&mut coder, b"", table_length)?;
        Ok(HistoryReader { history, coder, end })
    }

    /// Decodes until the history holds `count` documents, or all that there are.
    pub fn finish_at(mut self, count: usize) -> Result<History> {
        while self.history.document_count() < count.min(self.end) {
            self.history.code_document(&mut self.coder, script::Plan::default(), BUDGET)?;
        }
        Ok(self.history)
    }

    pub fn finish(self) -> Result<History> {
        self.finish_at(usize::MAX)
    }
}

fn framed(documents: usize, table_length: usize, coder: Coder) -> Vec<u8> {
    let mut coded = Vec::new();
    put_number(&mut coded, documents as u64);
    put_number(&mut coded, table_length as u64);
    coded.extend(coder.finish());
    coded
}
