//! A repository's shared model: a sample of its source, coded solid. Decoding the sample
//! rebuilds the style, the dictionary and all statistics, so the file holds nothing else.

mod basis;
mod expansion;
pub(crate) mod file;
mod image;
mod train;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use basis::Basis;
pub use file::ModelHeader;

use crate::ModelId;
pub use image::ModelCache;
pub use train::SampleFile;

use crate::Language;
use crate::error::{Error, Result, ensure};
use crate::frozen::limits::CHAIN_LIMIT;
use crate::history::CopyCost;
use crate::stream::{Stream, Style};
use expansion::Expansion;
use file::ModelFile;

/// The most names that a summary lists.
const SUMMARY_NAMES: usize = 10_000;

/// A shared model and its ancestors, expanded when first needed.
pub struct Model {
    /// The root first.
    chain: Arc<[ModelFile]>,
    newest: ModelFile,
    basis: Basis,
}

/// What a model has learned, for people.
#[derive(Debug)]
pub struct ModelSummary {
    /// Counts from 1.
    pub generation: u32,
    /// The files in this generation's sample.
    pub files: usize,
    /// Their size.
    pub sample_bytes: usize,
    /// The usual style of each language.
    pub styles: Vec<(&'static str, Style)>,
    /// Identifiers and how often each was used, the most used first.
    pub dictionary: Vec<(String, u32)>,
    /// Runs of JVM instructions, with `*` for open operands.
    pub patterns: Vec<String>,
}

impl Model {
    /// The most files that a model is opened from: its own, and those of its ancestors.
    pub const CHAIN_LIMIT: usize = CHAIN_LIMIT;

    /// Opens a model from its file and those of its ancestors, the root first.
    pub fn open(chain: Vec<Vec<u8>>, cache: Option<Arc<dyn ModelCache>>) -> Result<Model> {
        ensure(chain.len() <= Model::CHAIN_LIMIT, "a model has too many ancestors")?;
        let chain: Arc<[ModelFile]> =
            chain.into_iter().map(ModelFile::parse).collect::<Result<_>>()?;
        let mut previous = None;
        for file in chain.iter() {
            if let Some(parent) = file.header.parent.filter(|&parent| Some(parent) != previous) {
                return Err(Error::MissingModel(parent));
            }
            ensure(file.header.parent == previous, "a model does not follow from the one before")?;
            previous = Some(file.header.id);
        }
        let newest = chain.last().ok_or(Error::Damaged("a model has no file"))?.clone();
        Ok(Model { basis: Basis::of_model(Expansion::new(chain.clone(), cache)), chain, newest })
    }

    /// What encodings name it by.
    pub fn id(&self) -> ModelId {
        self.newest.header.id
    }

    /// Decodes the model in full, whatever is cached, and checks it.
    pub fn verify(&self) -> Result<()> {
        ModelFile::expand(&self.chain).map(drop)
    }

    /// How many bytes of `content` are not in the model's sample. Retraining pays as they grow.
    pub fn unknown_bytes(&self, content: &[u8]) -> Result<usize> {
        let lines: Vec<&[u8]> = crate::lines(content).collect();
        let runs = self.basis.finder()?.runs(
            self.basis.corpus()?,
            &lines,
            0..0,
            CopyCost { near: 20, far: 100 },
        );
        let known = runs.iter().flat_map(|run| &lines[run.at..][..run.from.len()]);
        Ok(content.len() - known.map(|line| line.len()).sum::<usize>())
    }

    /// The files that this generation was trained on, whole.
    pub fn sample(&self) -> Result<Vec<Vec<u8>>> {
        let (corpus, mut size) = (self.basis.corpus()?, 0);
        let count = self.newest.languages.iter().map(|it| it.1).sum();
        let read = |document| {
            let content = corpus.content(document)?;
            size += content.len();
            ensure(size <= Model::SAMPLE_LIMIT, "a sample is larger than it may be")
                .map(|()| content)
        };
        (corpus.document_count().saturating_sub(count)..corpus.document_count()).map(read).collect()
    }

    /// Expands the model, and describes it.
    pub fn summary(&self) -> Result<ModelSummary> {
        let corpus = self.basis.corpus()?;
        let files = self
            .newest
            .languages
            .iter()
            .flat_map(|(name, count)| std::iter::repeat_n(name, *count));
        let first = corpus.document_count().saturating_sub(files.clone().count());
        let (mut sample_bytes, mut votes) = (0, BTreeMap::<_, BTreeMap<Style, usize>>::new());
        for (name, document) in files.zip(first..corpus.document_count()) {
            let size = corpus.content(document)?.len();
            let name = Language::from_name(name).map_or("text", |language| language.name);
            *votes.entry(name).or_default().entry(corpus.format_of(document).style).or_default() +=
                size;
            sample_bytes += size;
            ensure(sample_bytes <= Model::SAMPLE_LIMIT, "a sample is larger than it may be")?;
        }
        let styles = votes.into_iter().filter_map(|(name, votes)| {
            Some((name, votes.into_iter().max_by_key(|vote| vote.1)?.0))
        });
        let names = self
            .stream()?
            .names()
            .map(|(name, uses)| (String::from_utf8_lossy(name).into_owned(), uses));
        let mut dictionary: Vec<_> = names.collect();
        dictionary.sort_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
        dictionary.truncate(SUMMARY_NAMES);
        let (generation, files) = (self.newest.header.generation, corpus.document_count() - first);
        Ok(ModelSummary {
            generation,
            files,
            sample_bytes,
            styles: styles.collect(),
            dictionary,
            patterns: crate::class::patterns::describe(&corpus.patterns),
        })
    }

    /// `given`, if it is the model that is `needed`.
    pub(crate) fn required(
        needed: Option<ModelId>,
        given: Option<&Model>,
    ) -> Result<Option<&Model>> {
        needed
            .map(|id| given.filter(|model| model.id() == id).ok_or(Error::MissingModel(id)))
            .transpose()
    }

    /// The table for class files of a model, if there is one.
    pub(crate) fn patterns(model: Option<&Model>) -> Result<&[u8]> {
        model.map_or(Ok(&[]), |model| Ok(&model.basis.corpus()?.patterns))
    }

    pub(crate) fn basis(&self) -> &Basis {
        &self.basis
    }

    pub(crate) fn stream(&self) -> Result<&Stream> {
        self.basis.stream()
    }

    /// Whether the sample had room for every file that it was trained on.
    pub(crate) fn is_complete(&self) -> bool {
        self.newest.is_complete
    }
}
