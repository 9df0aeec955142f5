//! Runs tree-sitter within limits that depend on the input alone, never on the clock.

use std::cell::Cell;
use std::ops::ControlFlow;

use tree_sitter::{ParseOptions, ParseState, Tree};

use super::walk::KindTable;
use super::{Fallback, Language, hazards, meter};

const LINE_LIMIT: usize = 1 << 20;
/// The parser is handed this much at a time, so that reading again can be counted.
const READ_SIZE: usize = 512;
/// Real code reads each byte about once, and a lexer that keeps backing up far more.
const READS_PER_BYTE: usize = 64;
/// The parser reports every hundred operations; real code needs under one operation a byte.
const BYTES_PER_REPORT: usize = 16;
/// Nodes built while recovering from errors. C++ that is parsed as C needs one for four bytes.
const NODES_PER_BYTE: usize = 4;
const ALLOWANCE: usize = 4096;
/// Each takes as long as coding ten bytes. So past this many, a parse is given up unless it has
/// advanced [`BYTES_PER_NODE`] for each.
const FREE_NODES: usize = 48 << 10;
const BYTES_PER_NODE: usize = 4;

pub(super) struct GrammarParser {
    parser: tree_sitter::Parser,
    pub kinds: KindTable,
    pub language: &'static Language,
}

impl GrammarParser {
    pub fn new(
        language: &'static Language,
        grammar: &tree_sitter::Language,
    ) -> Result<Self, Fallback> {
        meter::count();
        let mut parser = tree_sitter::Parser::new();
        parser.set_language(grammar).map_err(|_| Fallback::NoGrammar)?;
        Ok(GrammarParser { parser, kinds: KindTable::new(language, grammar), language })
    }

    pub fn parse(&mut self, text: &[u8]) -> Result<Tree, Fallback> {
        if text.len() > LINE_LIMIT && crate::lines(text).any(|line| line.len() > LINE_LIMIT) {
            return Err(Fallback::LongLine);
        }
        let text = hazards::sanitized(self.language, text)?;
        let reads_left = Cell::new((text.len() + ALLOWANCE) * READS_PER_BYTE / READ_SIZE);
        let mut reports_left = (text.len() + ALLOWANCE) / BYTES_PER_REPORT;
        let (first_node, most_nodes) = (meter::count(), (text.len() + ALLOWANCE) * NODES_PER_BYTE);
        let mut read = |offset: usize, _| {
            reads_left.set(reads_left.get().saturating_sub(1));
            let rest = text.get(offset..).unwrap_or_default();
            // Some scanners never notice the end of the text, but all stop at that of a line.
            let source = if reads_left.get() > 0 { rest } else { &[b'\n'; READ_SIZE] };
            &source[..rest.len().min(READ_SIZE)]
        };
        let mut report = |state: &ParseState| {
            let allowed = most_nodes.min(FREE_NODES + state.current_byte_offset() / BYTES_PER_NODE);
            reports_left = reports_left.saturating_sub(1);
            if reports_left.min(reads_left.get()) == 0
                || meter::count() - first_node > allowed as u64
            {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        self.parser.reset();
        let options = ParseOptions::new().progress_callback(&mut report);
        let tree = self.parser.parse_with_options(&mut read, None, Some(options));
        tree.filter(|_| reads_left.get() > 0).ok_or(Fallback::TooMuchWork)
    }
}
