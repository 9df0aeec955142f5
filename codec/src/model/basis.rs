//! What blobs are coded against, shared by all threads: a model, or else a priming text.

use std::sync::{LazyLock, Mutex, OnceLock, PoisonError};

use super::expansion::Expansion;
use crate::error::Result;
use crate::history::{Corpus, MatchFinder};
use crate::origin::Origin;
use crate::priming::Priming;
use crate::stream::Stream;

pub(crate) struct Basis {
    source: Source,
    finder: OnceLock<MatchFinder>,
    /// Copies of the stream that are not in use, each with a checkpoint.
    idle: Mutex<Vec<Stream>>,
}

enum Source {
    Priming(Priming),
    Model(Box<Expansion>),
}

impl Basis {
    fn new(source: Source) -> Self {
        Basis { source, finder: OnceLock::new(), idle: Mutex::default() }
    }

    pub(super) fn of_model(expansion: Expansion) -> Self {
        Basis::new(Source::Model(Box::new(expansion)))
    }

    /// Static, so that all blobs share its idle streams.
    pub fn of_priming(priming: Priming) -> &'static Basis {
        static ALL: [OnceLock<Basis>; Priming::COUNT] = [const { OnceLock::new() }; _];
        ALL[usize::from(priming.to_byte())].get_or_init(|| Basis::new(Source::Priming(priming)))
    }

    /// The lines that a blob can copy.
    pub fn corpus(&self) -> Result<&Corpus> {
        static EMPTY: LazyLock<Corpus> = LazyLock::new(Corpus::new);
        match &self.source {
            Source::Priming(_) => Ok(&EMPTY),
            Source::Model(expansion) => expansion.corpus(),
        }
    }

    pub fn stream(&self) -> Result<&Stream> {
        match &self.source {
            Source::Priming(priming) => Origin::for_blobs(*priming).cached_stream(),
            Source::Model(expansion) => expansion.stream(),
        }
    }

    pub fn finder(&self) -> Result<&MatchFinder> {
        let corpus = self.corpus()?;
        Ok(self.finder.get_or_init(|| {
            let mut finder = MatchFinder::default();
            finder.update(corpus);
            finder
        }))
    }

    /// Lends `work` a stream, and rewinds that afterwards.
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
}
