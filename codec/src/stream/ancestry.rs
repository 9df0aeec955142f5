//! Where in the tree the coder is.
//!
//! The stack of open nodes is a linked list that is never changed, so any earlier position can
//! be resumed. Nothing relies on it being right: it only supplies contexts.

use bytemuck::{Pod, Zeroable};

use super::vocabulary::Step;
use crate::engine::{Column, mix};

/// Bounds memory. Real code opens a node every ten bytes or so.
const FRAMES_LIMIT: usize = 16 << 20;

/// An open node.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Frame {
    /// Where its parent is kept, plus one; 0 at the root.
    pub parent: u32,
    /// A hash of its children's kinds, but for the last.
    pub children: u16,
    pub kind: u16,
    /// The kind of its child before the last.
    pub elder: u16,
    /// The indentation of the line on which it began.
    pub indent: u16,
    /// The last name before it was announced: a call's function, a body's owner.
    pub owner: u16,
    /// The first name inside it, or 0.
    pub title: u16,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Position {
    pub(super) node: Frame,
    /// The kind of the last complete node: a child of `node`, or the first of one yet to come.
    pub(super) last: u16,
    last_indent: u16,
    last_title: u16,
    /// The indentation of the latest line that was not blank.
    pub(super) line_indent: u16,
}

impl Position {
    /// How much two positions have in common, from 0 to 3.
    pub(crate) fn likeness(&self, other: &Position) -> u8 {
        let same_node = (self.node.kind, self.node.indent) == (other.node.kind, other.node.indent);
        u8::from(same_node) << 1 | u8::from(self.last == other.last)
    }

    #[inline(always)]
    pub(super) fn parent_of(frame: &Frame, frames: &Column<Frame>) -> Frame {
        frames.get((frame.parent as usize).wrapping_sub(1)).copied().unwrap_or_default()
    }

    /// Takes the first half of `step`, up to the start of its leaf.
    #[inline(always)]
    pub(super) fn open(&mut self, step: Step, last_name: u16, frames: &mut Column<Frame>) {
        if step.opens != 0 && frames.len() < FRAMES_LIMIT {
            frames.push(self.node);
            self.node = Frame {
                parent: frames.len() as u32,
                kind: step.opens,
                indent: self.last_indent,
                owner: last_name,
                ..Frame::default()
            };
        }
        let node = &mut self.node;
        node.children = (mix(node.children.into(), self.last.into()) >> 48) as u16;
        node.elder = self.last;
        if node.title == 0 {
            node.title = self.last_title;
        }
    }

    /// Takes the rest of `step`. `name` is the leaf's symbol if it is a name, or else 0.
    #[inline(always)]
    pub(super) fn close(&mut self, step: Step, name: u16, frames: &Column<Frame>) {
        (self.last, self.last_indent, self.last_title) = (step.leaf, self.line_indent, name);
        for _ in 0..step.closes {
            (self.last, self.last_indent) = (self.node.kind, self.node.indent);
            if self.node.title != 0 {
                self.last_title = self.node.title;
            }
            self.node = Position::parent_of(&self.node, frames);
        }
    }
}
