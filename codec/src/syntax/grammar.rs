//! Runs tree-sitter within limits that depend on the input alone, never on the clock.

use std::cell::Cell;
use std::ops::{ControlFlow, Range};

use tree_sitter::{InputEdit, ParseOptions, Point, Tree};

use super::walk::KindTable;
use super::{Fallback, Language};

/// The parser is handed this much at a time, so that reading again can be counted.
const READ_SIZE: usize = 512;
/// Real code reads each byte about once, and a lexer that keeps backing up far more.
const READS_PER_BYTE: usize = 64;
/// The parser reports every hundred operations; real code needs under one operation a byte.
const BYTES_PER_REPORT: usize = 16;
const ALLOWANCE: usize = 4096;

/// A place in a text: a byte offset, and the line that it starts or, at the very end, is in.
pub(crate) type Place = (usize, usize);

/// Whole lines of an old text, replaced by `inserted` bytes and line breaks.
pub(crate) struct Edit {
    pub removed: Range<Place>,
    pub inserted: Place,
}

pub(super) struct GrammarParser {
    parser: tree_sitter::Parser,
    pub kinds: KindTable,
}

impl GrammarParser {
    pub fn new(language: &Language, grammar: &tree_sitter::Language) -> Result<Self, Fallback> {
        let mut parser = tree_sitter::Parser::new();
        parser.set_language(grammar).map_err(|_| Fallback::NoGrammar)?;
        Ok(GrammarParser { parser, kinds: KindTable::new(language, grammar) })
    }

    pub fn parse(
        &mut self,
        text: &[u8],
        earlier: Option<(Tree, &[Edit])>,
    ) -> Result<Tree, Fallback> {
        let earlier = earlier.map(|(mut tree, edits)| {
            for Edit { removed: Range { start, end }, inserted } in edits.iter().rev() {
                tree.edit(&InputEdit {
                    start_byte: start.0,
                    old_end_byte: end.0,
                    new_end_byte: start.0 + inserted.0,
                    start_position: Point::new(start.1, 0),
                    old_end_position: Point::new(end.1, 0),
                    new_end_position: Point::new(start.1 + inserted.1, 0),
                });
            }
            tree
        });

        let reads_left = Cell::new((text.len() + ALLOWANCE) * READS_PER_BYTE / READ_SIZE);
        let mut reports_left = (text.len() + ALLOWANCE) / BYTES_PER_REPORT;
        let mut read = |offset: usize, _| {
            reads_left.set(reads_left.get().saturating_sub(1));
            let rest = text.get(offset..).filter(|_| reads_left.get() > 0).unwrap_or_default();
            &rest[..rest.len().min(READ_SIZE)]
        };
        let mut report = |_: &_| {
            reports_left = reports_left.saturating_sub(1);
            if reports_left.min(reads_left.get()) == 0 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        self.parser.reset();
        let options = ParseOptions::new().progress_callback(&mut report);
        let tree = self.parser.parse_with_options(&mut read, earlier.as_ref(), Some(options));
        tree.filter(|_| reads_left.get() > 0).ok_or(Fallback::TooMuchWork)
    }
}
