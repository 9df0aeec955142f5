//! Many files, or many versions of them, each coded against those before it.

mod corpus;
mod documents;
mod finder;
mod runs;
mod script;
mod seed;
mod writer;

pub(crate) use corpus::Corpus;
pub use documents::Documents;
pub(crate) use finder::{CopyCost, MatchFinder, Run};
pub use writer::{Added, HistoryWriter};

use crate::engine::Coder;
use crate::error::{Result, ensure};
use crate::frozen::limits::{
    DOCUMENTS_LIMIT, HISTORY_BYTES_LIMIT, HISTORY_LINES_LIMIT, PATTERN_TABLE_LIMIT, TEXT_LIMIT,
};
use crate::stream::{Stream, Style};
use crate::wire::{Reader, put_varint};
use crate::{Origin, budget};

/// What a history may grow to, with those that it continues.
#[derive(Clone, Copy)]
struct Limits {
    /// Of lines that were coded, not copied.
    bytes: usize,
    /// Of the lines that were coded for one document.
    document_bytes: usize,
    lines: usize,
}

const LIMITS: Limits =
    Limits { bytes: HISTORY_BYTES_LIMIT, document_bytes: TEXT_LIMIT, lines: HISTORY_LINES_LIMIT };

/// Documents, numbered from 0, and all that the models learned from them.
#[derive(Clone)]
pub struct History {
    pub(crate) stream: Stream,
    pub(crate) corpus: Corpus,
}

impl History {
    /// A history without documents.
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

    /// How many documents it holds.
    pub fn document_count(&self) -> usize {
        self.corpus.document_count()
    }

    /// The bytes of `document`. A history has no hashes: the caller must check them.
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
    /// Starts reading `coded`, given the history that its writer started with.
    pub fn new(mut history: History, coded: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(coded);
        let end =
            history.document_count() + reader.count(DOCUMENTS_LIMIT - history.document_count())?;
        let table_length = reader.count(PATTERN_TABLE_LIMIT)?;
        let mut coder = Coder::decoder(reader.0);
        history.code_patterns(&mut coder, b"", table_length)?;
        Ok(HistoryReader { history, coder, end })
    }

    /// Decodes until the history holds `count` documents, or all that there are.
    pub fn finish_at(mut self, count: usize) -> Result<History> {
        budget::metered(|| {
            while self.history.document_count() < count.min(self.end) {
                self.history.code_document(&mut self.coder, script::Plan::default(), LIMITS)?;
            }
            Ok(self.history)
        })
    }

    /// Decodes all documents.
    pub fn finish(self) -> Result<History> {
        self.finish_at(usize::MAX)
    }
}

fn with_header(documents: usize, table_length: usize, coder: Coder) -> Vec<u8> {
    let mut coded = Vec::new();
    put_varint(&mut coded, documents as u64);
    put_varint(&mut coded, table_length as u64);
    coded.extend(coder.finish());
    coded
}
