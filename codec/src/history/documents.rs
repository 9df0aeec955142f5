//! The documents of a history, without the models that decoded them.

use super::{Corpus, History};
use crate::engine::AnyColumn;
use crate::error::Result;

/// What a reader needs once decoding has ended. It is far smaller than its [`History`].
#[derive(Clone)]
pub struct Documents {
    corpus: Corpus,
    memory: usize,
}

fn memory(columns: Vec<&mut dyn AnyColumn>) -> usize {
    columns.iter().map(|column| column.bytes().len()).sum()
}

impl History {
    /// Drops the models, after which nothing can be added.
    pub fn into_documents(mut self) -> Documents {
        Documents { memory: memory(self.corpus.columns()), corpus: self.corpus }
    }

    /// A copy of its documents.
    pub fn documents(&self) -> Documents {
        let mut corpus = self.corpus.clone();
        Documents { memory: memory(corpus.columns()), corpus }
    }

    /// About how many bytes of memory it holds.
    pub fn memory(&mut self) -> usize {
        memory(self.stream.columns()) + memory(self.corpus.columns())
    }
}

impl Documents {
    /// How many there are.
    pub fn count(&self) -> usize {
        self.corpus.document_count()
    }

    /// The earlier document that `document` was coded against, if any.
    pub fn base(&self, document: usize) -> Option<usize> {
        self.corpus.base_of(document)
    }

    /// The bytes of `document`. A history has no hashes: the caller must check them.
    pub fn content(&self, document: usize) -> Result<Vec<u8>> {
        self.corpus.content(document)
    }

    /// About how many bytes of memory they hold.
    pub fn memory(&self) -> usize {
        self.memory
    }
}
