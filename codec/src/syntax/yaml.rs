//! Finds the leaves of YAML line by line, going by indentation. It accepts anything: a line that
//! it misreads costs a few bits.

use std::ops::Range;

use super::walk::Flattener;
use super::{Class, Fallback, Label, Leaf, label};

const MAPPING: Label = label("mapping");
const PAIR: Label = label("pair");
const SEQUENCE: Label = label("sequence");
const ITEM: Label = label("item");
const KEY: Label = label("key");
const SCALAR: Label = label("scalar");
const BLOCK: Label = label("block_scalar");
const COMMENT: Label = label("comment");

struct Scanner<'a> {
    text: &'a [u8],
    tree: Flattener,
    /// For each open collection, twice its column; one more for a sequence, which may stand in
    /// the column of its key. Each has an open entry too.
    ranks: Vec<usize>,
    /// The lines so far of a block scalar that has begun.
    block: Option<Range<usize>>,
}

pub(super) fn leaves(text: &[u8], _is_excerpt: bool) -> Result<Vec<Leaf>, Fallback> {
    let mut scanner = Scanner { text, tree: Flattener::default(), ranks: Vec::new(), block: None };
    let mut start = 0;
    for line in crate::lines(text) {
        scanner.line(start, scanner.trimmed(start..start + line.len()))?;
        start += line.len();
    }
    scanner.end_block();
    scanner.tree.leave_to(0);
    Ok(scanner.tree.leaves)
}

impl Scanner<'_> {
    /// `rest` is the visible part of the line that begins at `start`.
    fn line(&mut self, start: usize, mut rest: Range<usize>) -> Result<(), Fallback> {
        if rest.is_empty() {
            return Ok(());
        }
        let is_inside = self.ranks.last().is_some_and(|rank| rest.start - start > rank / 2);
        if let Some(block) = self.block.as_mut().filter(|_| is_inside) {
            *block = if Range::is_empty(block) { rest } else { block.start..rest.end };
            return Ok(());
        }
        self.end_block();
        if matches!(&self.text[rest.clone()], b"---" | b"...") {
            self.ranks.clear();
            self.tree.leave_to(0);
            rest = self.take(rest, 3, 0, Class::Fixed);
        }
        while matches!(self.text[rest.clone()], [b'-'] | [b'-', b' ', ..]) {
            self.begin_entry(2 * (rest.start - start) + 1, SEQUENCE, ITEM)?;
            rest = self.take(rest, 1, 0, Class::Fixed);
        }
        if let Some(length) = key_length(&self.text[rest.clone()]) {
            self.begin_entry(2 * (rest.start - start), MAPPING, PAIR)?;
            rest = self.key(rest, length);
        }
        self.value(rest);
        Ok(())
    }

    fn begin_entry(
        &mut self,
        rank: usize,
        collection: Label,
        entry: Label,
    ) -> Result<(), Fallback> {
        self.ranks.truncate(self.ranks.partition_point(|&open| open <= rank));
        if self.ranks.last() == Some(&rank) {
            self.tree.leave_to(2 * self.ranks.len() - 1);
        } else {
            self.tree.leave_to(2 * self.ranks.len());
            self.ranks.push(rank);
            self.tree.enter(collection)?;
        }
        self.tree.enter(entry)
    }

    fn key(&mut self, rest: Range<usize>, length: usize) -> Range<usize> {
        let rest = self.take(rest, length, KEY, Class::Name);
        self.take(rest, 1, 0, Class::Fixed)
    }

    fn value(&mut self, mut rest: Range<usize>) {
        let mut is_flow = false;
        while let text @ [first, ..] = &self.text[rest.clone()] {
            rest = match first {
                b'#' => self.take(rest, text.len(), COMMENT, Class::Comment),
                b'|' | b'>' if text.len() <= 3 => {
                    self.block = Some(0..0);
                    self.take(rest, text.len(), 0, Class::Fixed)
                }
                b'[' | b']' | b'{' | b'}' | b',' | b':' => {
                    is_flow = true;
                    self.take(rest, 1, 0, Class::Fixed)
                }
                _ => {
                    let length = scalar_length(text, is_flow);
                    if is_flow && text.get(length) == Some(&b':') {
                        self.key(rest, length)
                    } else {
                        // Even one word costs less as a string than as a name.
                        self.take(rest, length, SCALAR, Class::String)
                    }
                }
            };
        }
    }

    fn end_block(&mut self) {
        if let Some(lines) = self.block.take() {
            self.tree.leaf(lines, BLOCK, Class::String);
        }
    }

    /// Makes a leaf of the first `length` bytes of `rest`. Returns what is visible after them.
    fn take(
        &mut self,
        rest: Range<usize>,
        length: usize,
        label: Label,
        class: Class,
    ) -> Range<usize> {
        self.tree.leaf(rest.start..rest.start + length, label, class);
        self.trimmed(rest.start + length..rest.end)
    }

    fn trimmed(&self, range: Range<usize>) -> Range<usize> {
        let text = self.text[range.clone()].trim_ascii_start();
        range.end - text.len()..range.end - text.len() + text.trim_ascii_end().len()
    }
}

/// The length of the key that `text` begins with, if it does.
fn key_length(text: &[u8]) -> Option<usize> {
    let plain = || {
        (1..text.len())
            .find(|&at| matches!(text[at..], [b':'] | [b':', b' ', ..] | [b' ', b'#', ..]))
    };
    let length = match text.first()? {
        b'#' | b'[' | b'{' => None,
        _ => quoted_length(text).or_else(plain),
    };
    length.filter(|&length| text.get(length) == Some(&b':'))
}

/// At least 1.
fn scalar_length(text: &[u8], is_flow: bool) -> usize {
    let ends = |&at: &usize| match text[at..] {
        [b' ', b'#', ..] => true,
        [b',' | b']' | b'}', ..] | [b':', b' ', ..] => is_flow,
        _ => false,
    };
    let plain = || (1..text.len()).find(ends).unwrap_or(text.len());
    quoted_length(text).unwrap_or_else(|| text[..plain()].trim_ascii_end().len())
}

/// With its quotes; all of `text` if the second is missing.
fn quoted_length(text: &[u8]) -> Option<usize> {
    let quote = *text.first().filter(|first| b"\"'".contains(first))?;
    let end = (1..text.len()).find(|&at| text[at] == quote && text[at - 1] != b'\\');
    Some(end.map_or(text.len(), |end| end + 1))
}
