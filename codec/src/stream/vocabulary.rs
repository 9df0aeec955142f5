//! The kinds and steps met so far, numbered in order of appearance. The stream defines each
//! where it first occurs, so a decoder needs no grammar.

use bytemuck::{Pod, Zeroable};

use crate::engine::{AnyColumn, Column, mix};
use crate::syntax::{Class, Label};

/// The most bytes that a kind's head and tail hold together.
pub(super) const FRAME_LIMIT: usize = 18;
pub(super) const KIND_LIMIT: usize = 2048;
pub(super) const STEP_LIMIT: usize = 4096;

/// A kind of node or token, with the text that all its tokens begin and end with.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Kind {
    pub label: Label,
    class: u8,
    /// 1 if it carries on a leaf from an earlier line.
    continued: u8,
    head_length: u8,
    tail_length: u8,
    frame: [u8; FRAME_LIMIT],
}

impl Kind {
    /// The line ending of the file's style. The order of these is the order of `BUILT_IN`.
    pub const LINE_END: Kind = Kind::bare(1, Class::Fixed);
    /// CRLF where the style is LF, and the reverse.
    pub const OTHER_LINE_END: Kind = Kind::bare(2, Class::Fixed);
    pub const FILE_END: Kind = Kind::bare(3, Class::Fixed);
    /// Bytes that belong to no leaf.
    pub const STRAY: Kind = Kind::bare(0, Class::Text);
    /// Only opens or closes nodes.
    pub const NOTHING: Kind = Kind::bare(0, Class::Fixed);
    pub const BUILT_IN: [Kind; 5] =
        [Kind::LINE_END, Kind::OTHER_LINE_END, Kind::FILE_END, Kind::STRAY, Kind::NOTHING];

    pub const fn bare(label: Label, class: Class) -> Kind {
        Kind {
            label,
            class: class as u8,
            continued: 0,
            head_length: 0,
            tail_length: 0,
            frame: [0; FRAME_LIMIT],
        }
    }

    /// `head` and `tail` must fit in [`FRAME_LIMIT`].
    pub fn new(label: Label, class: Class, continued: bool, head: &[u8], tail: &[u8]) -> Kind {
        let mut frame = [0; FRAME_LIMIT];
        frame[..head.len()].copy_from_slice(head);
        frame[head.len()..][..tail.len()].copy_from_slice(tail);
        let (head_length, tail_length) = (head.len() as u8, tail.len() as u8);
        Kind {
            continued: continued.into(),
            head_length,
            tail_length,
            frame,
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
        &self.frame[..self.head_length.into()]
    }

    pub fn tail(&self) -> &[u8] {
        &self.frame[self.head_length.into()..][..self.tail_length.into()]
    }
}

/// Everything that the tree does at one token, as one symbol: a sequence of productions.
#[derive(Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Step {
    pub leaf: u16,
    /// The kind of the node that it announces, or 0.
    pub opens: u16,
    pub closes: u32,
}

impl Step {
    pub fn ends_line(self) -> bool {
        self.leaf < 3
    }
}

/// Numbers distinct values, up to a limit.
#[derive(Clone)]
pub(super) struct Numbering<T: Pod> {
    values: Column<T>,
    /// Open addressing, at most half full; a number plus one, or 0.
    index: Column<u16>,
}

impl<T: Pod + Eq> Numbering<T> {
    pub fn new(limit: usize, first_values: impl IntoIterator<Item = T>) -> Self {
        let mut numbering = Numbering { values: Column::new(), index: Column::zeroed(2 * limit) };
        for value in first_values {
            numbering.insert(value);
        }
        numbering
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 2] {
        [&mut self.values, &mut self.index]
    }

    pub fn values(&self) -> &[T] {
        &self.values
    }

    pub fn room(&self) -> usize {
        self.index.len() / 2 - self.values.len()
    }

    pub fn find(&self, value: &T) -> Option<u16> {
        self.index[self.place_of(value)].checked_sub(1)
    }

    /// The value's number, new if need be; `None` if there is no room for it.
    pub fn insert(&mut self, value: T) -> Option<u16> {
        let place = self.place_of(&value);
        if self.index[place] == 0 && self.room() > 0 {
            self.values.push(value);
            self.index.set(place, self.values.len() as u16);
        }
        self.index[place].checked_sub(1)
    }

    fn place_of(&self, value: &T) -> usize {
        let words = bytemuck::bytes_of(value).as_chunks::<8>().0;
        let mut place = self
            .index
            .index_for(words.iter().fold(0, |hash, word| mix(hash, u64::from_ne_bytes(*word))));
        while self.index[place]
            .checked_sub(1)
            .is_some_and(|number| self.values[usize::from(number)] != *value)
        {
            place = if place == 0 { self.index.len() } else { place } - 1;
        }
        place
    }
}
