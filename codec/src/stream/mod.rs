//! Codes lines of text as one interleaved stream: for each token its step in the tree, the
//! blanks before it, and its text.

mod ancestry;
mod dictionary;
mod gap;
mod guide;
mod lesson;
mod line;
mod matcher;
mod names;
mod networks;
mod prose;
mod recent;
mod resume;
mod scale;
mod spelling;
mod steps;
mod style;
mod tallies;
mod text;
mod token;
mod trail;
mod vocabulary;

use std::ops::Range;

pub(crate) use ancestry::Position;
pub(crate) use guide::Guide;
#[cfg(feature = "lab")]
pub use lesson::write_lesson;
use networks::Networks;
pub(crate) use scale::Scale;
pub use style::Style;
pub(crate) use token::Source;

use crate::engine::{AnyColumn, Column, DeterministicContexts, NumberModel, Predictor};
use crate::frozen::deterministic::{GAP_TABLE, STEP_TABLE};
use ancestry::Frame;
use dictionary::Dictionary;
use recent::Recent;
use tallies::Tallies;
use text::Text;
use trail::Trail;
use vocabulary::{KIND_LIMIT, Kind, Numbering, STEP_LIMIT, Step};

/// What the coded bytes went to.
const CLASSES: [&str; 6] = ["tree", "formatting", "identifiers", "comments", "strings", "text"];

#[derive(Clone)]
pub(crate) struct Stream {
    predictor: Predictor,
    networks: Networks,
    pub numbers: NumberModel,
    forced: DeterministicContexts,
    separators: DeterministicContexts,
    kinds: Numbering<Kind>,
    steps: Numbering<Step>,
    dictionary: Dictionary,
    frames: Column<Frame>,
    trail: Trail,
    text: Text,
    tallies: Tallies,
    now: Registers,
    /// The line being coded, and the one before it.
    line: Vec<u8>,
    above: Vec<u8>,
    /// Where the last line began on the trail.
    line_start: usize,
    /// If set, 256ths of a bit spent on each of [`CLASSES`].
    spent: Option<[u64; CLASSES.len()]>,
}

/// What is forgotten when coding resumes elsewhere.
#[derive(Clone, Default)]
struct Registers {
    style: Style,
    position: Position,
    recent: Recent,
    /// The last gaps and the last indents, sixteen bits each.
    gaps: u64,
    indents: u64,
    /// How many more columns than bytes the line's indentation has.
    tab_columns: usize,
    /// The open brackets and quotes in prose, a byte each.
    brackets: u32,
    last_class: u8,
    /// Whether the line ends at a wrap.
    wrapped: bool,
}

impl Registers {
    fn bracket(&self) -> u8 {
        self.brackets as u8
    }

    fn note_bracket(&mut self, byte: u8) {
        match (self.bracket(), byte) {
            (b'(', b')')
            | (b'[', b']')
            | (b'{', b'}')
            | (b'<', b'>')
            | (b'`', b'`')
            | (b'"', b'"') => self.brackets >>= 8,
            (_, b'(' | b'[' | b'{' | b'<' | b'`' | b'"') => {
                self.brackets = self.brackets << 8 | u32::from(byte)
            }
            _ => {}
        }
    }
}

impl Stream {
    pub fn new(scale: Scale) -> Self {
        let slot_bytes = scale.slot_bytes();
        let built_in_steps =
            (0..Kind::BUILT_IN.len() as u16).map(|leaf| Step { leaf, ..Step::default() });
        Stream {
            predictor: Predictor::new(slot_bytes),
            networks: Networks::built_in(),
            numbers: NumberModel::new((slot_bytes >> 4).min(1 << 20)),
            forced: DeterministicContexts::new(STEP_TABLE),
            separators: DeterministicContexts::new(GAP_TABLE),
            kinds: Numbering::new(KIND_LIMIT, Kind::BUILT_IN),
            steps: Numbering::new(STEP_LIMIT, built_in_steps),
            dictionary: Dictionary::new(),
            frames: Column::new(),
            trail: Trail::new(slot_bytes >> 6),
            text: Text::new(slot_bytes >> 6),
            tallies: Tallies::new(),
            now: Registers::default(),
            line: Vec::new(),
            above: Vec::new(),
            line_start: 0,
            spent: None,
        }
    }

    /// All that the stream has learned. After [`Stream::restart`], it is nothing but these.
    pub fn columns(&mut self) -> Vec<&mut dyn AnyColumn> {
        let mut columns = vec![self.predictor.column(), &mut self.frames];
        columns.extend(self.networks.all().map(|network| network.column()));
        columns.extend(self.numbers.columns());
        columns.extend(self.forced.columns());
        columns.extend(self.separators.columns());
        columns.extend(self.kinds.columns());
        columns.extend(self.steps.columns());
        columns.extend(self.dictionary.columns());
        columns.extend(self.trail.columns());
        columns.extend(self.text.columns());
        columns.extend(self.tallies.columns());
        columns
    }

    /// Begins a text in `style`.
    pub fn restart(&mut self, style: Style) {
        self.now = Registers { style, ..Registers::default() };
        self.above.clear();
        self.trail.restart();
        self.text.restart();
        for network in self.networks.all() {
            network.restart();
        }
    }

    pub fn position(&self) -> Position {
        self.now.position
    }

    /// Every symbol coded so far.
    pub fn symbols(&self) -> &[u16] {
        &self.trail.symbols
    }

    /// The known names, and how often each was used.
    pub fn names(&self) -> impl Iterator<Item = (&[u8], u32)> {
        self.dictionary.names()
    }

    pub fn last_line(&self) -> &[u8] {
        &self.above
    }

    /// Where the last line's symbols are among [`Stream::symbols`].
    pub fn line_symbols(&self) -> Range<usize> {
        self.line_start..self.trail.symbols.len()
    }

    /// A line's last visible character, with all letters and digits as one.
    pub fn line_shape(line: &[u8]) -> u64 {
        line.trim_ascii_end()
            .last()
            .map_or(0, |&byte| if byte.is_ascii_alphanumeric() { 1 } else { byte.into() })
    }

    pub fn last_line_shape(&self) -> u64 {
        Stream::line_shape(&self.above)
    }

    /// How many of the first `lines` lines of the guide are still ahead, from -1 to 2.
    pub fn guide_left(&self, lines: usize) -> i64 {
        (lines as i64 - self.trail.guide_lines_passed() as i64).clamp(-1, 2)
    }

    /// Makes the text that follows predictable from which `field` of a record it is.
    pub fn begin_field(&mut self, field: u8) {
        for _ in 0..2 {
            self.now.recent.push_token(0, field.into(), 0);
        }
        self.now.recent.end_line();
    }

    /// Starts counting what each class of symbol costs an encoder.
    pub fn count_classes(&mut self) {
        self.spent = Some(Default::default());
    }

    /// The bytes counted for each class.
    pub fn classes(&self) -> Vec<(&'static str, u64)> {
        CLASSES
            .into_iter()
            .zip(self.spent.unwrap_or_default().map(|spent| (spent + 1024) / 2048))
            .collect()
    }

    /// Marks the state that [`Stream::rewind`] returns to. The mixers stop learning.
    pub fn checkpoint(&mut self) {
        self.columns().into_iter().for_each(AnyColumn::checkpoint);
    }

    pub fn rewind(&mut self) {
        self.columns().into_iter().for_each(AnyColumn::rewind);
    }

    /// Drops the checkpoint.
    pub fn release(&mut self) {
        self.columns().into_iter().for_each(AnyColumn::release);
    }
}
