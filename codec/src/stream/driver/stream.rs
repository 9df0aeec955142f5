//! A stream's state, and what the rest of the crate may know of it.

use std::ops::Range;

use crate::engine::{AnyColumn, NumberModel};
use crate::stream::state::{Scale, State, TreePosition};
use crate::stream::tokens::Style;

/// What the coded bytes went to.
const CLASSES: [&str; 6] = ["tree", "formatting", "identifiers", "comments", "strings", "text"];

#[derive(Clone)]
pub struct Stream {
    pub(super) state: State,
    /// Where the last line began in the symbol history.
    pub(super) line_start: usize,
    /// If set, 256ths of a bit spent on each of [`CLASSES`].
    pub(super) spent: Option<[u64; CLASSES.len()]>,
}

impl Stream {
    pub fn new(scale: Scale) -> Self {
        Stream { state: State::new(scale), line_start: 0, spent: None }
    }

    /// All that the stream has learned. After [`Stream::restart`], it has no other state.
    pub fn columns(&mut self) -> Vec<&mut dyn AnyColumn> {
        self.state.columns()
    }

    /// Begins a text in `style`.
    pub fn restart(&mut self, style: Style) {
        self.state.restart(style);
    }

    /// For the numbers and flags that a caller codes between lines.
    pub fn numbers(&mut self) -> &mut NumberModel {
        &mut self.state.numbers
    }

    pub fn position(&self) -> TreePosition {
        self.state.now.position
    }

    /// Every symbol coded so far.
    pub fn symbols(&self) -> &[u16] {
        self.state.symbols.as_slice()
    }

    /// The known names, and how often each was used.
    pub fn names(&self) -> impl Iterator<Item = (&[u8], u32)> {
        self.state.dictionary.names()
    }

    pub fn last_line(&self) -> &[u8] {
        &self.state.above
    }

    /// Where the last line's symbols are among [`Stream::symbols`].
    pub fn line_symbols(&self) -> Range<usize> {
        self.line_start..self.symbols().len()
    }

    /// A line's last visible byte, with all letters and digits as one.
    pub fn last_byte_class(line: &[u8]) -> u64 {
        line.trim_ascii_end()
            .last()
            .map_or(0, |&byte| if byte.is_ascii_alphanumeric() { 1 } else { byte.into() })
    }

    /// [`Stream::last_byte_class`] of the last line.
    pub fn last_line_class(&self) -> u64 {
        Stream::last_byte_class(self.last_line())
    }

    /// How many of the first `lines` reference lines are still ahead, from -1 to 2.
    pub fn reference_lines_left(&self, lines: usize) -> i64 {
        (lines as i64 - self.state.symbols.reference_lines_passed() as i64).clamp(-1, 2)
    }

    /// Makes `field`, of a record, the context of the text that follows.
    pub fn begin_field(&mut self, field: u8) {
        for _ in 0..2 {
            self.state.now.recent.push_token(0, field.into(), 0);
        }
        self.state.now.recent.end_line();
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
