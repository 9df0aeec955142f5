//! Kinds and steps. A stream defines each where it first occurs and numbers them in that order, so
//! a decoder needs no grammar.

use bytemuck::{Pod, Zeroable};

use crate::frozen::stream::AFFIX_LIMIT;
use crate::syntax::{Class, Label};

/// A kind of node or token, with the text that all its tokens begin and end with.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Kind {
    pub label: Label,
    class: u8,
    /// 1 if it continues a leaf from an earlier line.
    continued: u8,
    head_length: u8,
    tail_length: u8,
    /// The head, and then the tail.
    affixes: [u8; AFFIX_LIMIT],
}

impl Kind {
    /// The line ending of the file's style.
    pub const LINE_END: Kind = Kind::bare(1, Class::Fixed);
    /// CRLF where the style is LF, and the reverse.
    pub const OTHER_LINE_END: Kind = Kind::bare(2, Class::Fixed);
    pub const FILE_END: Kind = Kind::bare(3, Class::Fixed);
    /// Bytes that belong to no leaf.
    pub const UNPARSED: Kind = Kind::bare(0, Class::Text);
    /// Only opens or closes nodes.
    pub const EMPTY: Kind = Kind::bare(0, Class::Fixed);
    /// The first kinds of every stream. They are [frozen](crate::frozen).
    pub const BUILT_IN: [Kind; 5] =
        [Kind::LINE_END, Kind::OTHER_LINE_END, Kind::FILE_END, Kind::UNPARSED, Kind::EMPTY];

    pub const fn bare(label: Label, class: Class) -> Kind {
        Kind {
            label,
            class: class as u8,
            continued: 0,
            head_length: 0,
            tail_length: 0,
            affixes: [0; AFFIX_LIMIT],
        }
    }

    /// `head` and `tail` must fit in [`AFFIX_LIMIT`].
    pub fn new(label: Label, class: Class, continued: bool, head: &[u8], tail: &[u8]) -> Kind {
        let mut affixes = [0; AFFIX_LIMIT];
        affixes[..head.len()].copy_from_slice(head);
        affixes[head.len()..][..tail.len()].copy_from_slice(tail);
        let (head_length, tail_length) = (head.len() as u8, tail.len() as u8);
        Kind {
            continued: continued.into(),
            head_length,
            tail_length,
            affixes,
            ..Kind::bare(label, class)
        }
    }

    pub fn class(&self) -> Class {
        Class::numbered(self.class)
    }

    pub fn is_continued(&self) -> bool {
        self.continued != 0
    }

    pub fn head(&self) -> &[u8] {
        &self.affixes[..self.head_length.into()]
    }

    /// A copy of a fixed length takes neither a call nor a branch.
    #[inline(always)]
    pub fn append_head(&self, line: &mut Vec<u8>) {
        let end = line.len() + usize::from(self.head_length);
        line.extend_from_slice(&self.affixes);
        line.truncate(end);
    }

    pub fn tail(&self) -> &[u8] {
        &self.affixes[self.head_length.into()..][..self.tail_length.into()]
    }
}

/// Everything that the tree does at one token, as one symbol: a sequence of productions.
#[derive(Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Step {
    pub leaf: u16,
    /// The kind of the node that it opens, or 0.
    pub opens: u16,
    pub closes: u32,
}

impl Step {
    pub fn ends_line(self) -> bool {
        self.leaf < 3
    }

    /// Whether its leaf is [`Kind::UNPARSED`].
    pub fn is_unparsed(self) -> bool {
        self.leaf == 3
    }
}
