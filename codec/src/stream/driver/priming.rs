//! Primes a stream with a text and its recorded tokens, so that the result does not depend on how
//! this build would parse the text.

use super::stream::Stream;
use crate::engine::Coder;
use crate::error::Result;
use crate::frozen::stream::AFFIX_LIMIT;
use crate::stream::Format;
use crate::stream::tokens::{Kind, Style, Token};
use crate::syntax::Class;
use crate::wire::Reader;

impl Stream {
    /// Learns `text`. `recorded` is its format byte, then each line's count and tokens.
    pub fn prime(&mut self, text: &[u8], recorded: &[u8]) -> Result<()> {
        let (mut recorded, mut coder, mut tokens) =
            (Reader(recorded), Coder::encoder(), Vec::new());
        let style: Style = Format::from_byte(recorded.byte()?)?.style;
        self.restart(style);
        for line in crate::lines(text) {
            let mut rest = Reader(line);
            tokens.clear();
            for _ in 0..recorded.varint()? {
                tokens.push(read_token(&mut recorded, &mut rest)?);
            }
            self.code_tokens(&mut coder, &tokens, line.len())?;
        }
        Ok(())
    }
}

fn read_token<'a>(recorded: &mut Reader, line: &mut Reader<'a>) -> Result<Token<'a>> {
    let gap = line.bytes(recorded.count(usize::MAX)?)?;
    let text = line.bytes(recorded.count(usize::MAX)?)?;
    let head = recorded.count(AFFIX_LIMIT.min(text.len()))?;
    let tail = recorded.count(AFFIX_LIMIT.min(text.len()) - head)?;
    let (label, flags) = (recorded.varint()? as u16, recorded.byte()?);
    let class = Class::numbered(flags >> 1);
    let kind = Kind::new(label, class, flags & 1 == 1, &text[..head], &text[text.len() - tail..]);
    Ok(Token { gap, kind, text, opens: recorded.varint()? as u16, closes: recorded.byte()? })
}

/// Records the tokens of a new priming text.
#[cfg(feature = "lab")]
pub fn write_tokens(
    text: &[u8],
    language: Option<&'static crate::Language>,
) -> std::result::Result<Vec<u8>, crate::Fallback> {
    use crate::wire::put_varint;

    let parse = |language| crate::syntax::Parser::new(language)?.leaves(text, false);
    let leaves = language.map_or(Ok(Vec::new()), parse)?;
    let tabs = memchr::memmem::find(text, b"\n\t").map(|_| 4);
    let narrow = memchr::memmem::find_iter(text, b"\n  ").any(|at| text.get(at + 3) != Some(&b' '));
    let style = Style { indent_width: if narrow { 2 } else { 4 }, tab_size: tabs, crlf: false };
    let mut recorded = vec![Format { style, ..Format::default() }.to_byte()];
    let mut source = crate::stream::tokens::Source::new(text, &leaves);
    for line in crate::line_offsets(text).windows(2) {
        let tokens = source.tokens(line[0]..line[1], false);
        put_varint(&mut recorded, tokens.len() as u64);
        for Token { gap, kind, text, opens, closes } in tokens {
            for length in [gap.len(), text.len(), kind.head().len(), kind.tail().len()] {
                put_varint(&mut recorded, length as u64);
            }
            put_varint(&mut recorded, kind.label.into());
            recorded.push((kind.class() as u8) << 1 | u8::from(kind.is_continued()));
            put_varint(&mut recorded, (*opens).into());
            recorded.push(*closes);
        }
    }
    Ok(recorded)
}
