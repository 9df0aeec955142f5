//! Chooses a sample of files and codes it into a model.

use xxhash_rust::xxh3::xxh3_64;

use super::file::{ModelFile, probe};
use super::{Model, ModelHeader, ModelId};
use crate::error::{Result, ensure};
use crate::frozen::limits::{SAMPLE_FILES_LIMIT, SAMPLE_LIMIT};
use crate::history::{History, HistoryWriter};
use crate::origin::Origin;
use crate::{FormatVersion, Language, class};

/// Past this much coded text, or this many lines or files, a model starts afresh, since opening
/// it cold decodes them all.
const CHAIN_BYTES: usize = 10 << 20;
const CHAIN_LINES: usize = 16 << 20;
const CHAIN_FILES: usize = 2 << 20;
/// One file may not crowd the others out.
const FILE_LIMIT: usize = Model::SAMPLE_LIMIT / 4;
/// Tables are sized for this much text at most: each thread of the filter has a copy.
const TABLE_TEXT: usize = 1_000_000;

/// A file to train on.
#[derive(Clone, Copy)]
pub struct SampleFile<'a> {
    /// Orders the files, and chooses among them if they are too many.
    pub path: &'a [u8],
    /// `None` for plain text.
    pub language: Option<&'static Language>,
    /// Binary and very large files are left out.
    pub content: &'a [u8],
}

fn language_name(file: &SampleFile) -> &'static str {
    file.language.map_or("", |language| language.name)
}

impl Model {
    /// The most source that one generation holds.
    pub const SAMPLE_LIMIT: usize = SAMPLE_LIMIT;

    /// Builds a model file from `files`, or from a spread of them if they are too many, and
    /// checks that it decodes. It is coded against `previous` unless that chain is too long.
    pub fn train(files: &[SampleFile], previous: Option<&Model>) -> Result<Vec<u8>> {
        let (sample, is_complete) = choose_sample(files);
        let groups: Vec<&[SampleFile]> = sample.chunk_by(|a, b| a.language == b.language).collect();
        let size =
            |files: &[SampleFile]| files.iter().map(|file| file.content.len()).sum::<usize>();
        let main_language =
            groups.iter().max_by_key(|files| size(files)).and_then(|files| files[0].language);
        let fresh = Origin::new((2 * size(&sample)).min(TABLE_TEXT), main_language);

        let mut parent = previous.filter(|model| {
            model.chain.len() < Model::CHAIN_LIMIT && model.newest.origin.is_near(fresh)
        });
        if let Some(model) = parent
            && let corpus = model.basis.corpus()?
            && (corpus.coded_bytes() > CHAIN_BYTES - Model::SAMPLE_LIMIT / 2
                || corpus.total_lines() > CHAIN_LINES
                || corpus.document_count() > CHAIN_FILES)
        {
            parent = None;
        }
        let (origin, history) = match parent {
            Some(model) => (
                model.newest.origin,
                History { stream: model.stream()?.clone(), corpus: model.basis.corpus()?.clone() },
            ),
            None => (fresh, History::new(fresh)?),
        };
        let first = history.document_count();
        let mut writer = HistoryWriter::for_model(history);
        let classes = sample
            .iter()
            .map(|file| file.content)
            .filter(|content| content.starts_with(&class::MAGIC));
        let stride =
            classes.clone().map(<[u8]>::len).sum::<usize>() / HistoryWriter::PATTERN_SAMPLE + 1;
        writer.learn_patterns(&Vec::from_iter(classes.step_by(stride)))?;
        for file in &sample {
            writer.push(file.content, file.language, None)?;
        }
        let (coded, mut history) = writer.finish();

        let generation =
            previous.map_or(1, |model| model.newest.header.generation.saturating_add(1));
        let file = ModelFile {
            header: ModelHeader {
                version: FormatVersion::CURRENT,
                id: ModelId([0; _]),
                parent: parent.map(Model::id),
                generation,
            },
            origin,
            is_complete,
            languages: groups
                .iter()
                .map(|files| (language_name(&files[0]).to_owned(), files.len()))
                .collect(),
            probe: probe(&mut history.stream)?,
            coded: coded.into(),
        }
        .to_bytes();
        drop(history);

        let mut chain = parent.map_or(Vec::new(), |model| model.chain.to_vec());
        chain.push(ModelFile::parse(file.clone())?);
        let decoded = ModelFile::expand(&chain)?;
        for (index, file) in sample.iter().enumerate() {
            ensure(
                decoded.content(first + index)? == file.content,
                "a new model does not give back its sample",
            )?;
        }
        Ok(file)
    }
}

/// The files that fit, by language and path, and whether those are all. A hash of the path
/// decides, so that the sample is a fair spread and much the same the next time.
fn choose_sample<'a>(files: &[SampleFile<'a>]) -> (Vec<SampleFile<'a>>, bool) {
    let usable = |file: &SampleFile| {
        !file.content.is_empty()
            && file.content.len() <= FILE_LIMIT
            && HistoryWriter::accepts(file.content)
    };
    let mut sample: Vec<SampleFile> = files.iter().copied().filter(usable).collect();
    sample.sort_by_cached_key(|file| (xxh3_64(file.path), file.path));
    let (offered, mut room) = (sample.len(), Model::SAMPLE_LIMIT);
    sample.retain(|file| room.checked_sub(file.content.len()).map(|left| room = left).is_some());
    sample.truncate(SAMPLE_FILES_LIMIT);
    sample.sort_by_key(|file| (language_name(file), file.path));
    let is_complete = sample.len() == offered;
    (sample, is_complete)
}
