//! A line, token by token.

use std::ops::Range;

use super::stream::Stream;
use crate::budget;
use crate::engine::{Coder, Vector, compiled_for, context, with_vectors};
use crate::error::{Result, ensure};
use crate::frozen::stream::{EMPTY_TOKEN_LIMIT, STEPS};
use crate::stream::coders::{gaps, names, prose, steps};
use crate::stream::state::State;
use crate::stream::tokens::{Kind, Source, Token};
use crate::syntax::{Class, Leaf};

/// The most that a byte of a line takes: its symbols, a node, and its copies.
const MEMORY_PER_BYTE: usize = 24;
const WORK_PER_LINE: usize = 1;

impl Stream {
    /// What the columns take that grow with each line.
    fn history_bytes(&self) -> usize {
        let State { symbols, nodes, text, .. } = &self.state;
        size_of_val(symbols.as_slice()) + size_of_val(&nodes[..]) + text.length()
    }

    /// Encodes all lines of `text`.
    pub fn encode_text(&mut self, coder: &mut Coder, text: &[u8], leaves: &[Leaf]) -> Result<()> {
        let (mut source, mut start) = (Source::new(text, leaves), 0);
        for line in crate::lines(text) {
            self.code_line(coder, &mut source, start..start + line.len(), line.len())?;
            start += line.len();
        }
        Ok(())
    }

    /// Decodes lines until they make `length` bytes.
    pub fn decode_text(&mut self, coder: &mut Coder, length: usize) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        while text.len() < length {
            self.code_line(coder, &mut Source::default(), 0..0, length - text.len())?;
            text.extend_from_slice(self.last_line());
        }
        Ok(text)
    }

    /// Codes a line of at least one and at most `room` bytes: the one at `bytes` of `source`,
    /// which a decoder ignores. Both directions build the line from the coded symbols, so an
    /// encoder checks what a decoder will get.
    pub fn code_line(
        &mut self,
        coder: &mut Coder,
        source: &mut Source,
        bytes: Range<usize>,
        room: usize,
    ) -> Result<()> {
        let tokens = if coder.is_decoding() {
            &[]
        } else {
            source.tokens(bytes.clone(), self.state.now.style.crlf)
        };
        let (before, allowed) = (self.history_bytes(), budget::room(MEMORY_PER_BYTE).max(1));
        let coded = self.code_tokens(coder, tokens, room.min(allowed));
        let length = if coded.is_ok() { self.last_line().len() } else { self.state.line.len() };
        if length > allowed {
            budget::charge(length * MEMORY_PER_BYTE, length)?;
        }
        coded?;
        // Whoever asked for the line keeps a copy.
        budget::charge(self.history_bytes() - before + length, length + WORK_PER_LINE)?;
        ensure((1..=room).contains(&self.last_line().len()), "a line has an impossible length")?;
        ensure(
            coder.is_decoding() || *self.last_line() == source.text[bytes],
            "a line was not coded exactly",
        )
    }

    pub(super) fn code_tokens(
        &mut self,
        coder: &mut Coder,
        tokens: &[Token],
        room: usize,
    ) -> Result<()> {
        with_vectors!(self.state.isa, L => {
            compiled_for!(L, self.code_tokens_with::<L>(coder, tokens, room))
        })
    }

    #[inline(always)]
    fn code_tokens_with<L: Vector>(
        &mut self,
        coder: &mut Coder,
        tokens: &[Token],
        room: usize,
    ) -> Result<()> {
        self.line_start = self.symbols().len();
        self.state.line.clear();
        self.state.now.tab_columns = 0;
        let mut empty_tokens = 0;
        for index in 0.. {
            ensure(
                self.state.line.len() <= room && !coder.is_overrun(),
                "a line is longer than its file",
            )?;
            let mut token = tokens.get(index).copied().unwrap_or(Token::unparsed(b"", b""));
            if self.state.kinds.room() < 2 && steps::of_token(&self.state, &token).is_none() {
                token = Token::unparsed(token.gap, token.text);
            }
            let length = self.state.line.len();
            if self.code_token::<L>(coder, &token, room)? {
                std::mem::swap(&mut self.state.line, &mut self.state.above);
                break;
            }
            empty_tokens += usize::from(self.state.line.len() == length);
            ensure(empty_tokens <= EMPTY_TOKEN_LIMIT, "a line has too many empty tokens")?;
        }
        Ok(())
    }

    /// Returns whether the token ends the line.
    #[inline(always)]
    fn code_token<L: Vector>(
        &mut self,
        coder: &mut Coder,
        token: &Token,
        room: usize,
    ) -> Result<bool> {
        let Stream { state, spent, .. } = self;
        let mut mark = spent.map_or(0, |_| coder.spent());
        let (step, number) = steps::code::<L>(state, coder, token)?;
        state.symbols.push::<L>(STEPS.start + number);
        account(spent, coder, 0, &mut mark);
        let kind = state.kinds.values()[usize::from(step.leaf)];
        let begins_line = state.line.is_empty();
        if !step.ends_line() && !kind.is_continued() {
            state.now.position.open(step, state.now.recent.last_name, &mut state.nodes);
        }
        steps::prefetch_next(state, step, number);
        gaps::code::<L>(state, coder, step, number, token.gap, room)?;
        account(spent, coder, 1, &mut mark);
        if step.ends_line() {
            end_line(state, kind, begins_line);
            return Ok(true);
        }
        if begins_line {
            let position = &state.now.position;
            state.symbols.begin_line(context!(step.leaf, position.line_indent, position.node.kind));
        }

        let class = kind.class();
        if !kind.head().is_empty() {
            kind.append_head(&mut state.line);
            // Comment marks stay out of the visible text, so that a sentence runs on across lines.
            if class != Class::Comment {
                state.text.push_code(kind.head());
            }
        }
        let mut name = 0;
        match class {
            Class::Fixed | Class::Node => state.now.brackets = 0,
            Class::Name => name = names::code::<L>(state, coder, step, number, token.body())?,
            Class::Comment | Class::String | Class::Text => {
                compiled_for!(L, prose::code::<L>(state, coder, &kind, token.body(), room))?
            }
        }
        if !kind.tail().is_empty() {
            state.line.extend_from_slice(kind.tail());
            state.text.push_code(kind.tail());
        }
        account(spent, coder, (class as usize + 1).min(5), &mut mark);
        state.now.position.close(step, name, &state.nodes);
        state.now.recent.push_token(number, step.leaf, name);
        state.now.last_class = class as u8;
        Ok(false)
    }
}

fn end_line(state: &mut State, kind: Kind, is_blank: bool) {
    if kind != Kind::FILE_END {
        let crlf = state.now.style.crlf == (kind == Kind::LINE_END);
        state.line.extend_from_slice(if crlf { b"\r\n" } else { b"\n" });
    }
    if is_blank {
        state.now.brackets = 0;
    }
    state.text.push(if std::mem::take(&mut state.now.wrapped) { b' ' } else { b'\n' });
    state.now.recent.end_line();
}

/// Charges what an encoder has spent since `mark` to `class`, if costs are being counted.
#[inline(always)]
fn account<const N: usize>(
    spent: &mut Option<[u64; N]>,
    coder: &Coder,
    class: usize,
    mark: &mut u64,
) {
    if let Some(spent) = spent.as_mut().filter(|_| !coder.is_decoding()) {
        let now = coder.spent();
        spent[class] += now.saturating_sub(std::mem::replace(mark, now));
    }
}
