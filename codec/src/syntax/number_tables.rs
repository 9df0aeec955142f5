//! Long tables of bare numbers, such as a file embedded in C. A grammar takes several times as long
//! over them as the coder does, and finds nothing but numbers and commas.

use std::borrow::Cow;
use std::ops::Range;

use super::{Class, Leaf, label};

/// Shorter tables take negligible time.
const MIN_LENGTH: usize = 4 << 10;

/// The tables in `text`. Each ends in a comma and leaves out its first number, so that a grammar
/// still finds a list there.
pub(super) fn find(text: &[u8]) -> Vec<Range<usize>> {
    let (mut tables, mut start) = (Vec::new(), 0);
    while start < text.len() {
        let first = item_end(text, start);
        let mut end = first.unwrap_or(start);
        while let Some(next) = first.and_then(|_| item_end(text, end)) {
            end = next;
        }
        tables.extend(first.map(|first| first..end).filter(|it| it.len() >= MIN_LENGTH));
        let rest = &text[end..];
        start = end + memchr::memchr3(b'\n', b'{', b'[', rest).map_or(rest.len(), |at| at + 1);
    }
    tables
}

/// The end of a number and its comma, if those come next.
fn item_end(text: &[u8], start: usize) -> Option<usize> {
    let end = number(text, start)?.end;
    (text.get(end) == Some(&b',')).then_some(end + 1)
}

fn number(text: &[u8], start: usize) -> Option<Range<usize>> {
    // A bound on the blanks keeps the search linear.
    let start = start + text[start..].iter().take(256).position(|it| !it.is_ascii_whitespace())?;
    let (b'0'..=b'9' | b'-') = text[start] else { return None };
    let is_inside = |byte: &&u8| byte.is_ascii_alphanumeric() || b"-+._".contains(byte);
    Some(start..start + text[start..].iter().take_while(is_inside).count())
}

/// `text` with spaces for the tables.
pub(super) fn blanked<'a>(text: &'a [u8], tables: &[Range<usize>]) -> Cow<'a, [u8]> {
    let mut text = Cow::from(text);
    for table in tables {
        let visible = text.to_mut()[table.clone()].iter_mut().filter(|it| **it != b'\n');
        visible.for_each(|byte| *byte = b' ');
    }
    text
}

/// Adds the leaves of the tables to those that a grammar found in the `wanted` bytes of the
/// blanked text. A table inside a comment or string stays part of that.
pub(super) fn restore(
    text: &[u8],
    tables: &[Range<usize>],
    wanted: Range<usize>,
    leaves: Vec<Leaf>,
) -> Vec<Leaf> {
    if tables.is_empty() {
        return leaves;
    }
    let first = tables.partition_point(|table| table.end <= wanted.start);
    let (mut all, mut rest) = (Vec::new(), leaves.into_iter().peekable());
    for table in tables[first..].iter().take_while(|table| table.start < wanted.end) {
        all.extend(std::iter::from_fn(|| rest.next_if(|leaf| (leaf.start as usize) < table.end)));
        let covered = all.last().map_or(0, |leaf: &Leaf| leaf.end as usize);
        let mut at = table.start.max(wanted.start);
        while let Some(found) = number(&text[..table.end.min(wanted.end).max(at)], at)
            .filter(|found| found.start >= covered && found.end < table.end)
        {
            at = found.end + 1;
            let leaf = |range: Range<usize>, label, class| {
                let (start, end) = (range.start as u32, range.end as u32);
                Leaf { start, end, label, class, opens: 0, closes: 0 }
            };
            all.push(leaf(found.clone(), const { label("number_literal") }, Class::Name));
            all.push(leaf(found.end..at, const { label(",") }, Class::Fixed));
        }
    }
    all.extend(rest);
    all
}

#[cfg(all(test, feature = "c"))]
mod tests {
    use super::*;
    use crate::syntax::{Parser, Pruning};
    use crate::{Language, line_offsets};

    #[test]
    fn a_table_gets_the_leaves_that_the_grammar_would_give_it() {
        let leaves_of = |rows: usize, frame: [&str; 2]| {
            let text = [frame[0], &"  0x01, 2,\n".repeat(rows), frame[1]].concat().into_bytes();
            assert_eq!(find(&text).len(), usize::from(rows > 400));
            let mut parser = Parser::new(Language::from_name("c").unwrap()).unwrap();
            let (offsets, leaves) = (line_offsets(&text), parser.leaves(&text, false).unwrap());
            let halves = [0..rows / 2, rows / 2..offsets.len() - 1];
            assert_eq!(
                parser.leaves_on(&text, &offsets, &halves, Pruning::Siblings).unwrap(),
                leaves
            );
            Vec::from_iter(leaves.iter().map(|it| (it.label, it.class, it.opens, it.closes)))
        };
        let frame = ["int a[] = {\n", "};\n"];
        let (short, long) = (leaves_of(2, frame), leaves_of(1000, frame));
        assert_eq!(long.len(), short.len() + 998 * 4);
        assert_eq!(long[..12], short[..12]);
        assert_eq!(long[long.len() - 8..], short[short.len() - 8..]);
        assert_eq!(leaves_of(1000, ["/*\n", "*/\n"]).len(), 1);
    }
}
