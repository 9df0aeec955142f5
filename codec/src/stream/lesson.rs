//! A text with its tokens written down, so that what a starter teaches does not depend on how
//! this build would parse it or cut it up.

use super::token::Token;
use super::vocabulary::{FRAME_LIMIT, Kind};
use super::{Stream, Style};
use crate::engine::Coder;
use crate::error::Result;
use crate::format::Format;
use crate::syntax::Class;
use crate::wire::Reader;

impl Stream {
    /// Learns `text`. `lesson` is its format, and then for each line a count and as many tokens.
    pub fn learn(&mut self, text: &[u8], lesson: &[u8]) -> Result<()> {
        let (mut lesson, mut coder, mut tokens) = (Reader(lesson), Coder::encoder(), Vec::new());
        let style: Style = Format::from_byte(lesson.byte()?)?.style;
        self.restart(style);
        for line in crate::lines(text) {
            let mut rest = Reader(line);
            tokens.clear();
            for _ in 0..lesson.varint()? {
                tokens.push(read_token(&mut lesson, &mut rest)?);
            }
            self.code_tokens(&mut coder, &tokens, line.len())?;
        }
        Ok(())
    }
}

fn read_token<'a>(lesson: &mut Reader, line: &mut Reader<'a>) -> Result<Token<'a>> {
    let gap = line.bytes(lesson.count(usize::MAX)?)?;
    let text = line.bytes(lesson.count(usize::MAX)?)?;
    let head = lesson.count(FRAME_LIMIT.min(text.len()))?;
    let tail = lesson.count(FRAME_LIMIT.min(text.len()) - head)?;
    let (label, flags) = (lesson.varint()? as u16, lesson.byte()?);
    let class = Class::numbered(flags >> 1);
    let kind = Kind::new(label, class, flags & 1 == 1, &text[..head], &text[text.len() - tail..]);
    Ok(Token { gap, kind, text, opens: lesson.varint()? as u16, closes: lesson.byte()? })
}

/// The lesson for a new starter's `text`.
#[cfg(feature = "lab")]
pub fn write_lesson(
    text: &[u8],
    language: Option<&'static crate::Language>,
) -> std::result::Result<Vec<u8>, crate::Fallback> {
    use crate::wire::put_varint;

    let parse = |language| crate::syntax::Parser::new(language)?.leaves(text, false);
    let leaves = language.map_or(Ok(Vec::new()), parse)?;
    let tabs = memchr::memmem::find(text, b"\n\t").map(|_| 4);
    let narrow = memchr::memmem::find_iter(text, b"\n  ").any(|at| text.get(at + 3) != Some(&b' '));
    let style = Style { indent_width: if narrow { 2 } else { 4 }, tab_size: tabs, crlf: false };
    let mut lesson = vec![Format { style, ..Format::default() }.to_byte()];
    let mut source = super::Source::new(text, &leaves);
    for line in crate::line_offsets(text).windows(2) {
        let tokens = source.tokens(line[0]..line[1], false);
        put_varint(&mut lesson, tokens.len() as u64);
        for Token { gap, kind, text, opens, closes } in tokens {
            for length in [gap.len(), text.len(), kind.head().len(), kind.tail().len()] {
                put_varint(&mut lesson, length as u64);
            }
            put_varint(&mut lesson, kind.label.into());
            lesson.push((kind.class() as u8) << 1 | u8::from(kind.is_continued()));
            put_varint(&mut lesson, (*opens).into());
            lesson.push(*closes);
        }
    }
    Ok(lesson)
}
