//! Just enough of a language to tell, for each line, what is open where it begins.

use memchr::{memchr, memchr2, memchr3, memmem};

use super::Language;

/// What an `#if` adds to the depth, so that no bracket makes up for it.
const CONDITIONAL: i32 = 1 << 16;

/// How a language writes comments and strings.
#[derive(Clone, Copy)]
pub(super) struct Lexis {
    /// `//` and `/* */`, or else `#`.
    slashes: bool,
    /// Comments nest, any string may span lines or be raw, and an apostrophe need not be closed.
    is_rust: bool,
    /// A backslash in backticks is a character like any other.
    is_go: bool,
}

/// What is open at the start of a line.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Nesting {
    /// Of brackets. Only differences mean anything, since a wrong guess shifts all later ones.
    depth: i32,
    /// False inside a string or a comment.
    pub is_code: bool,
}

impl Lexis {
    /// `None` where neither brackets nor indentation show where a block ends.
    pub fn of(language: &Language) -> Option<Lexis> {
        let slashes = match language.name {
            "ruby" | "shell" | "toml" => return None,
            name => name != "python",
        };
        Some(Lexis { slashes, is_rust: language.name == "rust", is_go: language.name == "go" })
    }

    pub fn has_braces(self) -> bool {
        self.slashes
    }

    pub fn is_comment(self, visible: &[u8]) -> bool {
        visible.starts_with(if self.slashes { b"//" } else { b"#" })
    }

    /// For each of `offsets`, which are the lines' starts and the end of `text`.
    pub fn nestings(self, text: &[u8], offsets: &[usize]) -> Vec<Nesting> {
        let (mut nestings, mut at, mut depth) = (Vec::with_capacity(offsets.len()), 0, 0i32);
        for &start in offsets {
            while let Some(skipped) = text.get(at..start).and_then(first_mark) {
                at += skipped;
                depth = depth.wrapping_add(match &text[at..] {
                    [b'(' | b'[' | b'{', ..] => 1,
                    [b')' | b']' | b'}', ..] => -1,
                    [b'#', b'i', b'f', ..] if self.slashes => CONDITIONAL,
                    [b'#', b'e', b'n', b'd', b'i', ..] if self.slashes => -CONDITIONAL,
                    _ => 0,
                });
                at += self.token_length(text, at);
            }
            nestings.push(Nesting { depth, is_code: at <= start });
            at = at.max(start);
        }
        nestings
    }

    /// The length of the comment or string at `at`, or else 1.
    #[inline(always)]
    fn token_length(self, text: &[u8], at: usize) -> usize {
        let rest = &text[at..];
        let until = |from: usize, end: &[u8]| {
            memmem::find(&rest[from..], end).map_or(rest.len(), |it| from + it + end.len())
        };
        match *rest {
            [b'/', b'/', ..] if self.slashes => memchr(b'\n', rest).unwrap_or(rest.len()),
            [b'/', b'*', ..] if self.is_rust => nested_comment_length(rest),
            [b'/', b'*', ..] if self.slashes => until(2, b"*/"),
            [b'#', ..] if !self.slashes => memchr(b'\n', rest).unwrap_or(rest.len()),
            [b'"', ..] if self.is_rust => {
                let hashes = text[..at].iter().rev().take_while(|&&it| it == b'#').count();
                if text[..at - hashes].ends_with(b"r") {
                    until(1, &[b"\"", &text[at - hashes..at]].concat())
                } else {
                    quoted_length(rest, true)
                }
            }
            [b'\'', _, b'\'', ..] if self.is_rust && rest[1] != b'\\' => 3,
            [b'\'', next, ..] if self.is_rust && next != b'\\' => 1,
            [b'"', b'"', b'"', ..] | [b'\'', b'\'', b'\'', ..] => until(3, &rest[..3]),
            [b'"' | b'\'', ..] => quoted_length(rest, false),
            [b'`', ..] if self.is_go => until(1, b"`"),
            [b'`', ..] => quoted_length(rest, true),
            _ => 1,
        }
    }
}

#[inline(always)]
fn first_mark(bytes: &[u8]) -> Option<usize> {
    static IS_MARK: [bool; 256] = {
        let (mut is_mark, mut marks) = ([false; 256], b"()[]{}\"'`/#".as_slice());
        while let [mark, rest @ ..] = marks {
            (is_mark[*mark as usize], marks) = (true, rest);
        }
        is_mark
    };
    bytes.iter().position(|&byte| IS_MARK[usize::from(byte)])
}

fn nested_comment_length(text: &[u8]) -> usize {
    let (mut depth, mut at) = (0, 0);
    while let Some(skipped) = memchr2(b'/', b'*', &text[at..]) {
        at += skipped;
        match text[at..] {
            [b'/', b'*', ..] => (depth, at) = (depth + 1, at + 2),
            [b'*', b'/', ..] if depth == 1 => return at + 2,
            [b'*', b'/', ..] => (depth, at) = (depth - 1, at + 2),
            _ => at += 1,
        }
    }
    text.len()
}

/// Of a string with escapes, which `text` begins with. Ending it with its line confines a wrong guess.
fn quoted_length(text: &[u8], spans_lines: bool) -> usize {
    let (quote, mut at) = (text[0], 1);
    while let Some(rest) = text.get(at..) {
        let found = if spans_lines {
            memchr2(quote, b'\\', rest)
        } else {
            memchr3(quote, b'\\', b'\n', rest)
        };
        let Some(found) = found else { break };
        if rest[found] != b'\\' {
            return at + found + 1;
        }
        at += found + 2;
    }
    text.len()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::line_offsets;

    #[test]
    fn brackets_in_strings_and_comments_do_not_count() {
        for (language, text, expected) in [
            ("rust", "f(<'a>, '{', '\\'', // {\"\nr#\"\" (\n\\\"#, \"{\\\"\n\")\n", "0 1 - - 0"),
            ("rust", "/*! a/**/b {\n*/ (\n", "0 - 1"),
            ("python", "a = [ # it's (\n'''(\n''', '[']\n", "0 1 - 0"),
            ("javascript", "f(/'/,\n`{\n`, /* (\n*/)\n", "0 1 - - 0"),
            ("go", "f(`\\`,\n)\n", "0 1 0"),
            ("c", "#ifdef A\n{\n}\n#endif\n", "0 65536 65537 65536 0"),
        ] {
            let lexis = Lexis::of(Language::from_name(language).unwrap()).unwrap();
            let nestings = lexis.nestings(text.as_bytes(), &line_offsets(text.as_bytes()));
            let show = |it: &Nesting| if it.is_code { it.depth.to_string() } else { "-".into() };
            assert_eq!(Vec::from_iter(nestings.iter().map(show)).join(" "), expected, "{text}");
        }
    }
}
