//! A model's lines and statistics, decoded or loaded from a cache when first needed.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::file::ModelFile;
use super::image::{self, ModelCache};
use crate::error::{Error, Result};
use crate::history::{Corpus, History};
use crate::stream::{Scale, Stream};

pub(super) struct Expansion {
    /// The root first.
    chain: Arc<[ModelFile]>,
    cache: Option<Arc<dyn ModelCache>>,
    /// Apart from the stream, since a file that the model holds needs nothing else.
    corpus: OnceLock<Corpus>,
    stream: OnceLock<Stream>,
    /// Why expanding failed. Locked while expanding, so that threads wait for one expansion.
    failure: Mutex<Option<&'static str>>,
}

impl Expansion {
    pub fn new(chain: Arc<[ModelFile]>, cache: Option<Arc<dyn ModelCache>>) -> Self {
        Expansion {
            chain,
            cache,
            corpus: OnceLock::new(),
            stream: OnceLock::new(),
            failure: Mutex::default(),
        }
    }

    pub fn corpus(&self) -> Result<&Corpus> {
        self.part(&self.corpus, |file, cache| {
            let mut corpus = Corpus::new();
            image::load(cache, file.header.id, "text", corpus.columns()).then_some(corpus)
        })
    }

    pub fn stream(&self) -> Result<&Stream> {
        self.part(&self.stream, |file, cache| {
            let mut stream = Stream::new(Scale::SMALLEST);
            let is_loaded = image::load(cache, file.header.id, "tables", stream.columns());
            (is_loaded && file.check(&mut stream).is_ok()).then_some(stream)
        })
    }

    /// Fills `cell` from the cache if it can, or else by expanding everything.
    fn part<'a, T>(
        &'a self,
        cell: &'a OnceLock<T>,
        cached: impl Fn(&ModelFile, &dyn ModelCache) -> Option<T>,
    ) -> Result<&'a T> {
        if let Some(part) = cell.get() {
            return Ok(part);
        }
        let mut failure = self.failure.lock().unwrap_or_else(PoisonError::into_inner);
        if let (None, Some(cache)) = (cell.get(), &self.cache)
            && let Some(part) = self.chain.last().and_then(|file| cached(file, &**cache))
        {
            return Ok(cell.get_or_init(|| part));
        }
        if cell.get().is_none() && failure.is_none() {
            match self.expand() {
                Ok(History { stream, corpus }) => {
                    self.stream.get_or_init(|| stream);
                    self.corpus.get_or_init(|| corpus);
                }
                Err(Error::Damaged(cause)) => *failure = Some(cause),
                Err(error) => return Err(error),
            }
        }
        cell.get().ok_or(Error::Damaged(failure.unwrap_or_default()))
    }

    fn expand(&self) -> Result<History> {
        let mut history = ModelFile::expand(&self.chain)?;
        if let (Some(cache), Some(file)) = (&self.cache, self.chain.last()) {
            image::save(&**cache, file.header.id, "text", history.corpus.columns());
            image::save(&**cache, file.header.id, "tables", history.stream.columns());
        }
        Ok(history)
    }
}
