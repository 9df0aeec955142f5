//! Adds documents to a history, parsing only what each does not share with its base.

use std::collections::VecDeque;
use std::ops::Range;

use super::finder::{Finder, Run, Worth};
use super::script::Plan;
use super::{BUDGET, DOCUMENT_LIMIT, DOCUMENTS_LIMIT, History, TABLE_LIMIT, framed};
use crate::class::{self, Generality};
use crate::engine::Coder;
use crate::error::{Result, ensure};
use crate::lab::Idea;
use crate::stream::{Source, Style};
use crate::syntax::{Edit, Leaf, Parser, Syntax};
use crate::transform::Transform;
use crate::{Fallback, Language, line_offsets};

/// Halving or doubling either changes a store by 0.1%.
const WORTH: Worth = Worth { near: 60, far: 250 };
/// A file of very short lines takes more memory as lines than it is worth.
const LINES_LIMIT: usize = 2 << 20;
/// Trees kept for their next version: enough for the branches that a file lives on at once.
const TREES_KEPT: usize = 12;
/// A tree takes about forty times the memory of its text.
const TREE_TEXT_KEPT: usize = 4 << 20;

/// What became of a document.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Added {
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
    coder: Coder<'static>,
    finder: Finder,
    parser: Option<(&'static Language, Parser)>,
    /// Documents, their trees and their lines' offsets, the latest first.
    trees: VecDeque<(usize, Syntax, Vec<usize>)>,
}

impl HistoryWriter {
    /// The bytes of class files that are enough for [`HistoryWriter::learn_patterns`].
    pub const PATTERN_SAMPLE: usize = 400 << 10;

    pub fn new(mut history: History) -> Self {
        history.stream.count_classes();
        let first = history.document_count();
        HistoryWriter {
            history,
            first,
            table_length: 0,
            coder: Coder::encoder(),
            finder: Finder::default(),
            parser: None,
            trees: VecDeque::new(),
        }
    }

    /// Whether `content` can be a document: it is text, or reads as text, and is not too large.
    pub fn accepts(content: &[u8]) -> bool {
        content.len() <= DOCUMENT_LIMIT
            && memchr::memchr_iter(b'\n', content).count() < LINES_LIMIT
            && Transform::apply(content, b"").is_some()
    }

    /// The bytes of all lines that were coded and not copied. Decoding takes time in proportion.
    pub fn new_bytes(&self) -> usize {
        self.history.corpus.coded_bytes()
    }

    /// Looks for instruction patterns in a spread of the class files that are to come, and keeps
    /// them unless a trial shows a loss of over 1%: they also leave fewer tokens to decode.
    /// Does nothing after a `push`, or if the history has
    /// patterns already.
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
            .filter(|table| table.len() <= TABLE_LIMIT);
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
            content.len() <= DOCUMENT_LIMIT && number - self.first < DOCUMENTS_LIMIT,
            "a history is too large",
        )?;
        let (transform, text) = Transform::apply(content, &corpus.patterns)
            .unwrap_or((Transform::None, content.into()));
        let base = base.filter(|&base| base < number);
        let offsets = line_offsets(&text);
        let lines: Vec<&[u8]> = offsets.windows(2).map(|ends| &text[ends[0]..ends[1]]).collect();

        let base_places = base.map_or(0..0, |base| corpus.places_of(base));
        self.finder.update(corpus);
        self.finder.prefer(corpus, base_places.clone());
        let runs = self.finder.runs(corpus, &lines, base_places.clone(), WORTH);
        let copied: usize = runs.iter().map(|run| run.from.len()).sum();
        // A small edit keeps the style, which spares finding it and keeps indentation comparable.
        let style = match base {
            Some(base) if copied * 2 > lines.len() => corpus.format_of(base).0,
            _ => Style::of(&text),
        };

        let language = transform.language(language);
        let leaves = language.ok_or(Fallback::NoLanguage).and_then(|language| {
            self.new_leaves(language, &text, &offsets, &runs, base.map(|base| (base, base_places)))
        });
        let before = self.coder.spent();
        let source = Source::new(&text, leaves.as_deref().unwrap_or_default());
        let plan = Plan { base, style, transform, runs: &runs, offsets: &offsets, source };
        self.history.code_document(&mut self.coder, plan, BUDGET)?;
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
            framed(self.history.document_count() - self.first, self.table_length, self.coder),
            self.history,
        )
    }

    /// The leaves on the lines that no run covers.
    fn new_leaves(
        &mut self,
        language: &'static Language,
        text: &[u8],
        offsets: &[usize],
        runs: &[Run],
        base: Option<(usize, Range<usize>)>,
    ) -> std::result::Result<Vec<Leaf>, Fallback> {
        if self.parser.as_ref().is_none_or(|(current, _)| *current != language) {
            self.trees.clear();
            self.parser = Some((language, Parser::new(language)?));
        }
        let (_, parser) = self.parser.as_mut().ok_or(Fallback::NoGrammar)?;
        let earlier = base.and_then(|(base, places)| {
            let (_, tree, old_offsets) = self.trees.iter().find(|kept| kept.0 == base)?;
            Some((tree.clone(), edits(runs, places, old_offsets, offsets)))
        });
        let syntax =
            parser.parse(text, earlier.as_ref().map(|(tree, edits)| (tree.clone(), &edits[..])))?;
        let leaves = parser.leaves_between(
            &syntax,
            Run::gaps(runs, offsets.len() - 1)
                .map(|lines| offsets[lines.start]..offsets[lines.end]),
        );

        self.trees.push_front((self.history.document_count(), syntax, offsets.to_vec()));
        let mut size = 0;
        let fit = self.trees.iter().take(TREES_KEPT).take_while(|(_, _, offsets)| {
            size += offsets.last().unwrap_or(&0);
            size <= TREE_TEXT_KEPT
        });
        self.trees.truncate(fit.count().max(1));
        leaves
    }
}

/// What turns the base, whose lines are at `places`, into the new text.
fn edits(
    runs: &[Run],
    places: Range<usize>,
    old_offsets: &[usize],
    new_offsets: &[usize],
) -> Vec<Edit> {
    let end = Run { at: new_offsets.len() - 1, from: places.end..places.end };
    let (mut old, mut new) = (0, 0);
    let mut edits = Vec::new();
    for run in runs.iter().filter(|run| places.contains(&run.from.start)).chain([&end]) {
        let Some(kept) = run.from.start.checked_sub(places.start).filter(|&kept| kept >= old)
        else {
            continue;
        };
        if (kept, run.at) != (old, new) {
            edits.push(Edit {
                removed: (old_offsets[old], old)..(old_offsets[kept], kept),
                inserted: (new_offsets[run.at] - new_offsets[new], run.at - new),
            });
        }
        (old, new) = (kept + run.from.len(), run.at + run.from.len());
    }
    edits
}
