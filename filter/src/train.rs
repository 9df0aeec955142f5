//! Building a model from the staged files, and judging when a new one would pay.

use std::sync::Arc;

use coppice_codec::{Language, Model, ModelHeader, SampleFile};
use coppice_repo::LazyFetch;
use serde::Serialize;

use crate::models::{self, DIR, ModelFile, ModelName};
use crate::rules::Rules;
use crate::{Error, Models, Result, parallel, tracked};

/// Less new source than this saves less than a generation's own overhead.
const LEAST_DRIFT: u64 = 8 << 10;
/// Every edit pays again for the unknown text in its segment, so retraining
/// pays once that text is this share of what a model can hold.
const DRIFT_PERCENT: u64 = 15;

struct File {
    path: Vec<u8>,
    language: Option<&'static Language>,
    content: Vec<u8>,
    may_override: bool,
}

/// The staged content of the filtered files, in path order. Unstaged edits
/// are left out because a model publishes the text that it holds.
pub struct Sample<'a> {
    models: &'a Models,
    files: Vec<File>,
    /// Whether files are tracked, but other attributes keep them all plain.
    pub is_all_plain: bool,
}

/// How far the files have moved from the current model.
#[derive(Debug, Serialize)]
pub struct Drift {
    /// The size of the staged files.
    pub source_bytes: u64,
    /// Bytes that the model does not hold.
    pub unknown_bytes: u64,
    /// Whether a new model would save more than it costs.
    pub retraining_advised: bool,
}

/// The model that [`Sample::train`] staged.
pub struct Trained {
    /// The new model's name, which is the last one's if training gave the same one again.
    pub name: ModelName,
    /// The size of its file.
    pub model_bytes: usize,
    /// How many files it was trained on.
    pub files: usize,
    /// Their size.
    pub source_bytes: u64,
}

impl<'a> Sample<'a> {
    /// Reads all the files into memory, but for those too large to be encoded.
    pub fn collect(models: &'a Models) -> Result<Self> {
        let mut objects = models.repository().objects(LazyFetch::Allow);
        let (mut files, mut has_plain) = (Vec::new(), false);
        for stored in tracked::list_stored(models.repository())? {
            has_plain |= stored.file.attributes.keeping_plain().is_some();
            if stored.blob_size > 0
                && !stored.is_too_large()
                && stored.file.attributes.keeping_plain().is_none()
            {
                files.push(File {
                    language: stored.file.language()?,
                    content: stored.content(models, &mut objects)?,
                    may_override: stored.file.attributes.may_override(),
                    path: stored.file.entry.path,
                });
            }
        }
        files.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        Ok(Self { models, is_all_plain: has_plain && files.is_empty(), files })
    }

    fn source_bytes(&self) -> u64 {
        self.files.iter().map(|it| it.content.len() as u64).sum()
    }

    /// Measures the files against the current model. Without one, every byte is unknown.
    pub fn drift(&self) -> Result<Drift> {
        let source_bytes = self.source_bytes();
        let unknown_bytes = match self.models.current()? {
            Some(id) => {
                let model = self.models.open(id)?;
                let counts =
                    parallel::map(self.files.iter(), |it| model.unknown_bytes(&it.content));
                counts.into_iter().sum::<Result<usize, _>>()? as u64
            }
            None => source_bytes,
        };
        Ok(Drift::new(source_bytes, unknown_bytes))
    }

    /// Builds and stages a model. A `fresh` one does not depend on the last.
    pub fn train(&self, fresh: bool) -> Result<Trained> {
        let repository = self.models.repository();
        repository.require_work_tree()?;
        if self.files.is_empty() {
            return Err(Error::NothingToTrainOn);
        }
        // The other filter may be one that encrypts, and a model would publish the text.
        let rules = Rules::of_work_tree(repository)?;
        for file in self.files.iter().filter(|file| !file.may_override) {
            rules.override_of(&file.path).map_or(Ok(()), Err).map_err(Error::at(&file.path))?;
        }
        let last = ModelName::newest(&repository.index_entries(&[DIR])?);
        let previous = last.filter(|_| !fresh).map(|it| self.models.open(it.id));
        let files = self.files.iter().map(|file| SampleFile {
            path: &file.path,
            language: file.language,
            content: &file.content,
        });
        let bytes = Model::train(&files.collect::<Vec<_>>(), previous.transpose()?.as_deref())?;

        let header = ModelHeader::parse(&bytes)?;
        let name = last.filter(|last| last.id == header.id).unwrap_or(ModelName {
            number: last.map_or(1, |last| last.number.saturating_add(1)),
            id: header.id,
        });
        let trained = Trained {
            name,
            model_bytes: bytes.len(),
            files: self.files.len(),
            source_bytes: self.source_bytes(),
        };
        models::stage(repository, &[Arc::new(ModelFile::new(name, bytes)?)])?;
        Ok(trained)
    }
}

impl Drift {
    fn new(source_bytes: u64, unknown_bytes: u64) -> Self {
        let capacity = source_bytes.min(Model::SAMPLE_LIMIT as u64);
        // What does not fit in a model stays unknown however often one is trained.
        let gain = unknown_bytes.saturating_sub(source_bytes - capacity);
        Self {
            source_bytes,
            unknown_bytes,
            retraining_advised: gain >= LEAST_DRIFT.max(capacity * DRIFT_PERCENT / 100),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn source_that_no_model_could_hold_is_no_reason_to_retrain() {
        let limit = Model::SAMPLE_LIMIT as u64;
        assert!(!Drift::new(10 * limit, 9 * limit).retraining_advised);
        assert!(Drift::new(10 * limit, 10 * limit).retraining_advised);
    }
}
