//! What blobs are coded against: a model or a starter, expanded once and shared by all threads.

use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use super::file::ModelFile;
use super::image::{self, ModelCache};
use crate::error::{Error, Result};
use crate::history::{Corpus, History, MatchFinder};
use crate::origin::Origin;
use crate::stream::{Scale, Stream};

enum Recipe {
    Starter(u8),
    Model(Arc<[ModelFile]>, Option<Arc<dyn ModelCache>>),
}

pub(crate) struct Basis {
    recipe: Recipe,
    /// Apart from the stream, since a file that the model holds needs nothing else.
    corpus: OnceLock<Corpus>,
    stream: OnceLock<Stream>,
    finder: OnceLock<MatchFinder>,
    /// Held while expanding, so that threads wait for one expansion. Remembers its failure.
    expansion: Mutex<Option<&'static str>>,
    /// Copies of the stream that are not in use, each with a checkpoint.
    idle: Mutex<Vec<Stream>>,
}

impl Basis {
    fn new(recipe: Recipe) -> Self {
        Basis {
            recipe,
            corpus: OnceLock::new(),
            stream: OnceLock::new(),
            finder: OnceLock::new(),
            expansion: Mutex::default(),
            idle: Mutex::default(),
        }
    }

    pub(super) fn of_model(chain: Arc<[ModelFile]>, cache: Option<Arc<dyn ModelCache>>) -> Self {
        Basis::new(Recipe::Model(chain, cache))
    }

    pub fn of_starter(number: u8) -> &'static Basis {
        static STARTERS: LazyLock<Vec<Basis>> = LazyLock::new(|| {
            (0..=u8::MAX).map(|number| Basis::new(Recipe::Starter(number))).collect()
        });
        &STARTERS[usize::from(number)]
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

    pub fn finder(&self) -> Result<&MatchFinder> {
        let corpus = self.corpus()?;
        Ok(self.finder.get_or_init(|| {
            let mut finder = MatchFinder::default();
            finder.update(corpus);
            finder
        }))
    }

    /// Lends a stream that forgets afterwards what `work` taught it.
    pub fn with_stream<T>(&self, work: impl FnOnce(&mut Stream) -> Result<T>) -> Result<T> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let mut stream = match idle {
            Some(stream) => stream,
            None => self.stream()?.clone(),
        };
        stream.checkpoint();
        let result = work(&mut stream);
        stream.rewind();
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).push(stream);
        result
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
        let mut failure = self.expansion.lock().unwrap_or_else(PoisonError::into_inner);
        if let (None, Recipe::Model(chain, Some(cache))) = (cell.get(), &self.recipe)
            && let Some(part) = chain.last().and_then(|file| cached(file, &**cache))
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
        match &self.recipe {
            Recipe::Starter(number) => History::new(Origin::for_blobs(*number)),
            Recipe::Model(chain, cache) => {
                let mut history = ModelFile::expand(chain)?;
                if let (Some(cache), Some(file)) = (cache, chain.last()) {
                    image::save(&**cache, file.header.id, "text", history.corpus.columns());
                    image::save(&**cache, file.header.id, "tables", history.stream.columns());
                }
                Ok(history)
            }
        }
    }
}
