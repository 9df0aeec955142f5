//! Cuts a line into tokens along its leaves. A token never spans lines, so that any run of
//! lines can be coded alone. What it makes of a line without leaves is frozen: decoders learn seeds so.

use std::ops::Range;

use super::vocabulary::Kind;
use crate::frozen::stream::{AFFIX_LIMIT, EMPTY_TOKEN_LIMIT, NAME_LIMIT};
use crate::idea::Idea;
use crate::syntax::{Class, Label, Leaf};

/// On the line, a token is its gap, its kind's head, its body, and its kind's tail.
#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub gap: &'a [u8],
    pub kind: Kind,
    /// The head, body and tail.
    pub text: &'a [u8],
    pub opens: Label,
    pub closes: u8,
}

impl<'a> Token<'a> {
    pub fn unparsed(gap: &'a [u8], text: &'a [u8]) -> Self {
        Token { gap, kind: Kind::UNPARSED, text, opens: 0, closes: 0 }
    }

    pub fn body(&self) -> &'a [u8] {
        &self.text[self.kind.head().len()..self.text.len() - self.kind.tail().len()]
    }
}

/// The lines of a text, with the leaves that lie on them.
#[derive(Default)]
pub struct Source<'a> {
    pub text: &'a [u8],
    leaves: &'a [Leaf],
    tokens: Vec<Token<'a>>,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a [u8], leaves: &'a [Leaf]) -> Self {
        Source { text, leaves, tokens: Vec::new() }
    }

    /// The text of the tokens of `line`, joined.
    #[cfg(any(test, feature = "fuzzing"))]
    pub fn visible(&mut self, line: Range<usize>) -> Vec<u8> {
        let tokens = self.tokens(line, false).iter();
        tokens
            .flat_map(|token| {
                [token.gap, token.kind.head(), token.body(), token.kind.tail()].concat()
            })
            .collect()
    }

    /// Gives the tokens of `line`, and last its ending. Lines must be asked for in order.
    pub fn tokens(&mut self, line: Range<usize>, crlf: bool) -> &[Token<'a>] {
        let (text, tokens) = (self.text, &mut self.tokens);
        tokens.clear();
        let (ending, end) = match &text[line.clone()] {
            [.., b'\r', b'\n'] => {
                (if crlf { Kind::LINE_END } else { Kind::OTHER_LINE_END }, line.end - 2)
            }
            [.., b'\n'] => (if crlf { Kind::OTHER_LINE_END } else { Kind::LINE_END }, line.end - 1),
            _ => (Kind::FILE_END, line.end),
        };
        let (mut done, mut empty_tokens) = (line.start, 0);
        // Gives the blanks before `start`, after making a token of anything else there.
        let gap_before = |done: usize, start: usize, tokens: &mut Vec<Token<'a>>| {
            let between = &text[done..start];
            let (gap, rest) = between.split_at(leading_blanks(between));
            let (unparsed, last_gap) = rest.split_at(rest.len() - trailing_blanks(rest));
            if unparsed.is_empty() {
                return gap;
            }
            tokens.push(Token::unparsed(gap, unparsed));
            last_gap
        };
        while let Some((leaf, later)) = self.leaves.split_first() {
            let (leaf_start, leaf_end) = (leaf.start as usize, leaf.end as usize);
            if leaf_start >= line.end {
                break;
            }
            let stop = leaf_end.clamp(done, end);
            let mut start = leaf_start.clamp(done, stop);
            start += leading_blanks(&text[start..stop]);
            let is_last_piece = leaf_end <= line.end;
            let closes = if is_last_piece { leaf.closes } else { 0 };
            if start < stop {
                let gap = gap_before(done, start, tokens);
                let continued = leaf_start < line.start;
                let piece = &text[start..stop];
                let opens = if continued { 0 } else { leaf.opens };
                let kind = kind_of(leaf, piece, continued, is_last_piece);
                tokens.push(Token { gap, kind, text: piece, opens, closes });
                done = stop;
            } else if leaf_end > line.start {
                // The leaf has no text on this line, but may still open or close nodes.
                let opens = if leaf_start < line.start { 0 } else { leaf.opens };
                if let Some(last) = tokens.last_mut().filter(|_| opens == 0) {
                    last.closes = last.closes.saturating_add(closes);
                } else if (opens != 0 || closes != 0) && empty_tokens < EMPTY_TOKEN_LIMIT {
                    empty_tokens += 1;
                    tokens.push(Token { gap: b"", kind: Kind::EMPTY, text: b"", opens, closes });
                }
            }
            if !is_last_piece {
                break;
            }
            self.leaves = later;
        }
        let gap = gap_before(done, end, tokens);
        tokens.push(Token { gap, kind: ending, text: b"", opens: 0, closes: 0 });
        tokens
    }
}

pub(super) fn leading_blanks(text: &[u8]) -> usize {
    text.iter().take_while(|&&byte| byte == b' ' || byte == b'\t').count()
}

fn trailing_blanks(text: &[u8]) -> usize {
    text.iter().rev().take_while(|&&byte| byte == b' ' || byte == b'\t').count()
}

fn kind_of(leaf: &Leaf, piece: &[u8], continued: bool, is_last_piece: bool) -> Kind {
    let is_whole = !continued && is_last_piece;
    let (class, (head, tail)) = match leaf.class {
        Class::Fixed if is_whole && piece.len() <= AFFIX_LIMIT => {
            return Kind::new(0, Class::Fixed, false, piece, b"");
        }
        Class::Name if is_whole && piece.len() <= NAME_LIMIT => (Class::Name, name_affixes(piece)),
        Class::Comment => {
            (Class::Comment, Idea::Affixes.keep(comment_affixes(piece, continued, is_last_piece)))
        }
        Class::String => {
            (Class::String, Idea::Affixes.keep(string_affixes(piece, continued, is_last_piece)))
        }
        _ => (Class::Text, (0, 0)),
    };
    let class = if head + tail == piece.len() { Class::Fixed } else { class };
    Kind::new(leaf.label, class, continued, &piece[..head], &piece[piece.len() - tail..])
}

/// The lengths of the delimiters around a line of a comment, such as `/// `, `* ` and ` */`.
fn comment_affixes(piece: &[u8], continued: bool, is_last_piece: bool) -> (usize, usize) {
    let find = |text: &[u8], marks: &[&str], fits: fn(&[u8], &[u8]) -> bool| {
        marks.iter().find(|mark| fits(text, mark.as_bytes())).map_or(0, |mark| mark.len())
    };
    let tail = if is_last_piece {
        find(piece, &[" */", "*/", " -->", "-->"], <[u8]>::ends_with)
    } else {
        0
    };
    let openings: &[&str] =
        if continued { &["*"] } else { &["///", "//!", "//", "/**", "/*!", "/*", "#", "<!--"] };
    let inner = &piece[..piece.len() - tail];
    let head = find(inner, openings, <[u8]>::starts_with);
    (head + usize::from(head > 0 && inner.get(head) == Some(&b' ')), tail)
}

/// The lengths of the quotes around a line of a string, with prefixes such as `r#`.
fn string_affixes(piece: &[u8], continued: bool, is_last_piece: bool) -> (usize, usize) {
    let is_quote = |byte: &u8| b"\"'`".contains(byte);
    let quotes = |run: usize| if run >= 3 { 3 } else { 1 };
    let prefix = piece.iter().take(3).take_while(|byte| b"bBcfFLrRuU8#$".contains(byte)).count();
    let head = match piece.get(prefix).filter(|byte| !continued && is_quote(byte)) {
        Some(quote) => {
            prefix + quotes(piece[prefix..].iter().take_while(|&byte| byte == quote).count())
        }
        None => 0,
    };
    let inner = &piece[head..];
    let hashes = inner.iter().rev().take(2).take_while(|&&byte| byte == b'#').count();
    let inner = &inner[..inner.len() - hashes];
    let tail = match inner.last().filter(|byte| is_last_piece && is_quote(byte)) {
        Some(quote) => {
            hashes + quotes(inner.iter().rev().take_while(|&byte| byte == quote).count())
        }
        None => 0,
    };
    (head, tail)
}

/// The lengths of the delimiters around a name in markup: `<name>`, `</name>` and `name=`.
fn name_affixes(piece: &[u8]) -> (usize, usize) {
    let head = match piece {
        [b'<', b'/', ..] => 2,
        [b'<', ..] => 1,
        _ => 0,
    };
    (head, usize::from(matches!(piece[head..], [.., b'>' | b'='])))
}
