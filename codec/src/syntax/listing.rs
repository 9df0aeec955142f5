//! The words and leaves of the listing of a class file.

use std::ops::Range;

use super::{Class, Fallback, Flattener, Label, Leaf, label};

const RECORD: Label = label("record");
const LIST: Label = label("list");
const NUMBER: Label = label("number");
const STRING: Label = label("string");
const NAME: Label = label("member_name");
const PATH: Label = label("class_name");
const DESCRIPTOR: Label = label("descriptor");

/// Words end at a space or a line end, unless they are in double quotes.
pub(crate) struct Words<'a> {
    text: &'a [u8],
    position: usize,
}

impl<'a> Words<'a> {
    pub fn of(text: &'a [u8]) -> Self {
        Words { text, position: 0 }
    }

    fn next_range(&mut self) -> Option<Range<usize>> {
        let start = self.position
            + self.text[self.position..].iter().position(|byte| !b" \n".contains(byte))?;
        let rest = &self.text[start + 1..];
        let length = if self.text[start] == b'"' {
            memchr::memchr(b'"', rest).map(|quote| quote + 1)
        } else {
            memchr::memchr2(b' ', b'\n', rest)
        };
        self.position = start + 1 + length.unwrap_or(rest.len());
        Some(start..self.position)
    }
}

impl<'a> Iterator for Words<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        self.next_range().map(|range| &self.text[range])
    }
}

/// Each line is a record, and each `[` opens a list of records inside one.
pub(super) fn leaves(text: &[u8], _is_excerpt: bool) -> Result<Vec<Leaf>, Fallback> {
    let (mut tree, mut words, mut depth) = (Flattener::default(), Words::of(text), 0);
    tree.enter(LIST)?;
    tree.enter(RECORD)?;
    let mut end = 0;
    while let Some(range) = words.next_range() {
        if text[end..range.start].contains(&b'\n') {
            tree.leave_to(2 * depth + 1);
            tree.enter(RECORD)?;
        }
        end = range.end;
        match &text[range.clone()] {
            b"[" => {
                depth += 1;
                tree.enter(LIST)?;
                tree.leaf(range, 0, Class::Fixed);
            }
            b"]" if depth > 0 => {
                tree.leave_to(2 * depth + 1);
                tree.leaf(range, 0, Class::Fixed);
                tree.leave();
                depth -= 1;
            }
            [b'"', ..] => tree.leaf(range, STRING, Class::String),
            [b'\'', b'(', ..] | [b'\'', .., b';'] | [b'\'', _] => {
                tree.leaf(range, DESCRIPTOR, Class::Name)
            }
            word @ [b'\'', ..] => {
                tree.leaf(range, if word.contains(&b'/') { PATH } else { NAME }, Class::Name)
            }
            [b'0'..=b'9' | b'-', ..] => tree.leaf(range, NUMBER, Class::Name),
            _ => tree.leaf(range, 0, Class::Fixed),
        }
    }
    Ok(tree.leaves)
}
