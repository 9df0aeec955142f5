//! Adds documents to a history, parsing only what each does not share with its base.

use super::finder::{CopyCost, MatchFinder, Run};
use super::script::Plan;
use super::{History, LIMITS, with_header};
use crate::class::{self, Generality};
use crate::engine::Coder;
use crate::error::{Result, ensure};
use crate::frozen::limits::{DOCUMENT_LIMIT, DOCUMENTS_LIMIT, PATTERN_TABLE_LIMIT};
use crate::idea::Idea;
use crate::stream::Format;
use crate::stream::{Source, Style};
use crate::syntax::{Parser, Pruning};
use crate::transform::Transform;
use crate::{Fallback, Language, line_offsets};

/// Halving or doubling either changes a store by 0.1%.
const COPY_COST: CopyCost = CopyCost { near: 60, far: 250 };
/// A file of very short lines takes too much memory as lines.
const LINES_LIMIT: usize = 2 << 20;

/// What became of a document.
#[derive(Clone, Copy, Debug)]
pub struct Added {
    /// Its number in the history.
    pub number: usize,
    /// What it cost, to the nearest byte.
    pub bytes: u64,
    /// Why it was coded as plain text.
    pub fallback: Option<Fallback>,
}

/// Adds documents to a [`History`].
pub struct HistoryWriter {
    history: History,
    first: usize,
    /// The length of the table of patterns that this writer added.
    table_length: usize,
    /// Set while a document is half coded, so it stays set after a failure.
    is_broken: bool,
    coder: Coder<'static>,
    finder: MatchFinder,
    parser: Option<(&'static Language, Parser)>,
    pruning: Pruning,
}

impl HistoryWriter {
    /// The bytes of class files that are enough for [`HistoryWriter::learn_patterns`].
    pub const PATTERN_SAMPLE: usize = 400 << 10;

    /// Continues `history`, which a reader will need too.
    pub fn new(mut history: History) -> Self {
        history.stream.count_classes();
        let first = history.document_count();
        HistoryWriter {
            history,
            first,
            table_length: 0,
            is_broken: false,
            coder: Coder::encoder(),
            finder: MatchFinder::default(),
            parser: None,
            pruning: Pruning::Outline,
        }
    }

    pub(crate) fn for_model(history: History) -> Self {
        HistoryWriter { pruning: Pruning::Siblings, ..HistoryWriter::new(history) }
    }

    /// Whether `content` can be a document: it is text, or reads as text, and is not too large.
    pub fn accepts(content: &[u8]) -> bool {
        content.len() <= DOCUMENT_LIMIT
            && memchr::memchr_iter(b'\n', content).count() < LINES_LIMIT
            && Transform::apply(content, b"").is_some()
    }

    /// For a file that becomes a longer text, the most bytes and lines which that can have.
    pub fn expanded_size(content: &[u8]) -> Option<(usize, usize)> {
        content
            .starts_with(&class::MAGIC)
            .then_some((class::GROWTH_LIMIT * content.len(), content.len()))
    }

    /// The bytes of all lines that were coded and not copied. Decoding takes time in proportion.
    #[cfg(feature = "lab")]
    pub fn new_bytes(&self) -> usize {
        self.history.corpus.coded_bytes()
    }

    /// Looks for instruction patterns in a spread of the class files that are to come, and keeps
    /// them unless a trial shows a loss of over 1%: they also leave fewer tokens to decode.
    /// Does nothing after a `push`, or if the history has patterns already.
    pub fn learn_patterns(&mut self, sample: &[&[u8]]) -> Result<()> {
        let listings: Vec<_> = sample.iter().filter_map(|content| class::list(content)).collect();
        if listings.is_empty()
            || self.first < self.history.document_count()
            || !self.history.corpus.patterns.is_empty()
        {
            return Ok(());
        }
        let trial = |table: Vec<u8>| {
            let mut writer = HistoryWriter::new(self.history.clone());
            writer.define_patterns(&table)?;
            sample.iter().try_for_each(|content| writer.push(content, None, None).map(drop))?;
            Ok((writer.coder.spent() * if table.is_empty() { 101 } else { 100 }, table))
        };
        let kinds =
            [(Idea::ExactPatterns, Generality::Exact), (Idea::Wildcards, Generality::Wildcards)];
        let tables = kinds
            .into_iter()
            .filter(|(idea, _)| idea.is_on())
            .map(|(_, generality)| class::mine(&listings, generality));
        let tables = tables
            .chain(Idea::NoPatterns.is_on().then(Vec::new))
            .filter(|table| table.len() <= PATTERN_TABLE_LIMIT);
        let best = tables.map(trial).collect::<Result<Vec<_>>>()?.into_iter().min();
        self.define_patterns(&best.unwrap_or_default().1)
    }

    fn define_patterns(&mut self, table: &[u8]) -> Result<()> {
        self.table_length = table.len();
        self.history.code_patterns(&mut self.coder, table, table.len())
    }

    /// Adds a document. `base` is an earlier one that it resembles.
    pub fn push(
        &mut self,
        content: &[u8],
        language: Option<&'static Language>,
        base: Option<usize>,
    ) -> Result<Added> {
        let corpus = &self.history.corpus;
        let number = corpus.document_count();
        ensure(
            content.len() <= DOCUMENT_LIMIT && number < DOCUMENTS_LIMIT,
            "a history is too large",
        )?;
        let (transform, text) = Transform::apply(content, &corpus.patterns)
            .unwrap_or((Transform::None, content.into()));
        let base = base.filter(|&base| base < number);
        let offsets = line_offsets(&text);
        let lines: Vec<&[u8]> = offsets.windows(2).map(|ends| &text[ends[0]..ends[1]]).collect();

        let base_lines = base.map_or(0..0, |base| corpus.lines_of(base));
        self.finder.update(corpus);
        self.finder.prefer(corpus, base_lines.clone());
        let runs = self.finder.runs(corpus, &lines, base_lines, COPY_COST);
        let copied: usize = runs.iter().map(|run| run.from.len()).sum();
        // A small edit keeps the style, which saves detecting it and keeps indentation comparable.
        let style = match base {
            Some(base) if copied * 2 > lines.len() => corpus.format_of(base).style,
            _ => Style::of(&text),
        };

        let new_lines = Run::gaps(&runs, lines.len());
        let pruning = self.pruning;
        let leaves = self
            .parser(transform.language(language))
            .and_then(|parser| parser.leaves_on(&text, &offsets, &new_lines, pruning));
        let before = self.coder.spent();
        let source = Source::new(&text, leaves.as_deref().unwrap_or_default());
        let plan = Plan {
            base,
            format: Format { style, transform },
            runs: &runs,
            offsets: &offsets,
            source,
        };
        ensure(!self.is_broken, "an earlier file could not be added")?;
        self.is_broken = true;
        self.history.code_document(&mut self.coder, plan, LIMITS)?;
        self.is_broken = false;
        Ok(Added {
            number,
            bytes: (self.coder.spent() - before + 1024) / 2048,
            fallback: leaves.err(),
        })
    }

    /// The bytes that new lines have cost so far, by class as in [`crate::Encoded`].
    pub fn classes(&self) -> Vec<(&'static str, u64)> {
        self.history.stream.classes()
    }

    /// The coded documents, and the history with them in it.
    pub fn finish(self) -> (Vec<u8>, History) {
        (
            with_header(self.history.document_count() - self.first, self.table_length, self.coder),
            self.history,
        )
    }

    fn parser(
        &mut self,
        language: Option<&'static Language>,
    ) -> std::result::Result<&mut Parser, Fallback> {
        let language = language.ok_or(Fallback::NoLanguage)?;
        let parser = match self.parser.take() {
            Some((current, parser)) if current == language => parser,
            _ => Parser::new(language)?,
        };
        Ok(&mut self.parser.insert((language, parser)).1)
    }
}
