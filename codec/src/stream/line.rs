//! A line, token by token.

use std::ops::Range;

use super::Stream;
use super::token::{Source, Token, UNSEEN_LIMIT};
use super::trail::STEPS;
use super::vocabulary::Kind;
use crate::engine::{Coder, context};
use crate::error::{Result, ensure};
use crate::syntax::{Class, Leaf};

impl Stream {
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
            source.tokens(bytes.clone(), self.now.style.crlf)
        };
        self.code_tokens(coder, tokens, room)?;
        ensure((1..=room).contains(&self.above.len()), "a line has an impossible length")?;
        ensure(
            coder.is_decoding() || self.above == source.text[bytes],
            "a line was not coded exactly",
        )
    }

    pub(super) fn column(&self) -> usize {
        self.line.len() + self.now.tab_columns
    }

    pub(super) fn code_tokens(
        &mut self,
        coder: &mut Coder,
        tokens: &[Token],
        room: usize,
    ) -> Result<()> {
        self.line_start = self.trail.symbols.len();
        self.line.clear();
        self.now.tab_columns = 0;
        let mut unseen = 0;
        for index in 0.. {
            ensure(
                self.line.len() <= room && !coder.is_overrun(),
                "a line is longer than its file",
            )?;
            let mut token = tokens.get(index).copied().unwrap_or(Token::stray(b"", b""));
            if self.kinds.room() < 2 && self.known_kinds(&token).is_none() {
                token = Token::stray(token.gap, token.text);
            }
            let length = self.line.len();
            if self.code_token(coder, &token, room)? {
                std::mem::swap(&mut self.line, &mut self.above);
                break;
            }
            unseen += usize::from(self.line.len() == length);
            ensure(unseen <= UNSEEN_LIMIT, "a line has too many empty tokens")?;
        }
        Ok(())
    }

    /// Returns whether the token ends the line.
    #[inline(always)]
    fn code_token(&mut self, coder: &mut Coder, token: &Token, room: usize) -> Result<bool> {
        let mut mark = self.spent.map_or(0, |_| coder.spent());
        let (step, number) = self.step(coder, token)?;
        self.trail.push(STEPS.start + number);
        self.account(coder, 0, &mut mark);
        let kind = self.kinds.values()[usize::from(step.leaf)];
        let begins_line = self.line.is_empty();
        if !step.ends_line() && !kind.is_continued() {
            self.now.position.open(step, self.now.recent.last_name, &mut self.frames);
        }
        self.gap(coder, step, number, token.gap, room)?;
        self.account(coder, 1, &mut mark);
        if step.ends_line() {
            self.end_line(kind, begins_line);
            return Ok(true);
        }
        if begins_line {
            self.trail.begin_line(context!(
                step.leaf,
                self.now.position.line_indent,
                self.now.position.node.kind
            ));
        }

        let class = kind.class();
        let shows_frame = class != Class::Comment;
        self.line.extend_from_slice(kind.head());
        if shows_frame && !kind.head().is_empty() {
            self.text.push_code(kind.head());
        }
        let mut name = 0;
        match class {
            Class::Fixed | Class::Node => self.now.brackets = 0,
            Class::Name => name = self.name(coder, step, number, token.body())?,
            Class::Comment | Class::String | Class::Text => {
                self.prose(coder, &kind, token.body(), room)?
            }
        }
        if !kind.tail().is_empty() {
            self.line.extend_from_slice(kind.tail());
            self.text.push_code(kind.tail());
        }
        self.account(coder, (class as usize + 1).min(5), &mut mark);
        self.now.position.close(step, name, &self.frames);
        self.now.recent.push_token(number, step.leaf, name);
        self.now.last_class = class as u8;
        Ok(false)
    }

    fn end_line(&mut self, kind: Kind, is_blank: bool) {
        if kind != Kind::FILE_END {
            let crlf = self.now.style.crlf == (kind == Kind::LINE_END);
            self.line.extend_from_slice(if crlf { b"\r\n" } else { b"\n" });
        }
        if is_blank {
            self.now.brackets = 0;
        }
        self.text.push(if std::mem::take(&mut self.now.wrapped) { b' ' } else { b'\n' });
        self.now.recent.end_line();
    }

    #[inline(always)]
    fn account(&mut self, coder: &Coder, class: usize, mark: &mut u64) {
        if let Some(spent) = self.spent.as_mut().filter(|_| !coder.is_decoding()) {
            let now = coder.spent();
            spent[class] += now.saturating_sub(std::mem::replace(mark, now));
        }
    }
}
