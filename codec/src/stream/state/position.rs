//! Where in the tree the coder is.
//!
//! The stack of open nodes is a persistent linked list, so any earlier position can
//! be resumed. Nothing relies on it being right: it only supplies contexts.

use bytemuck::{Pod, Zeroable};

use crate::engine::{Column, mix};
use crate::frozen::stream::NODE_LIMIT;
use crate::stream::tokens::Step;

/// An open node.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Node {
    /// The index of its parent, plus one; 0 at the root.
    pub parent: u32,
    /// A hash of its children's kinds, but for the last.
    pub children: u16,
    pub kind: u16,
    /// The kind of its child before the last.
    pub previous_sibling: u16,
    /// The indentation of the line on which it began.
    pub indent: u16,
    /// The last name before it was opened: a call's function, the type that a body defines.
    pub name_before: u16,
    /// The first name inside it, or 0.
    pub first_name: u16,
}

impl Node {
    /// All zeros at the root.
    #[inline(always)]
    pub fn parent_in(&self, nodes: &Column<Node>) -> Node {
        nodes.get((self.parent as usize).wrapping_sub(1)).copied().unwrap_or_default()
    }
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct TreePosition {
    pub node: Node,
    /// The kind of the last complete node: a child of `node`, or the first of one yet to come.
    pub last: u16,
    /// The indentation and the first name of that node.
    last_indent: u16,
    last_first_name: u16,
    /// The indentation of the latest line that was not blank.
    pub line_indent: u16,
}

impl TreePosition {
    /// How much two positions have in common, from 0 to 3.
    pub fn similarity(&self, other: &TreePosition) -> u8 {
        let same_node = (self.node.kind, self.node.indent) == (other.node.kind, other.node.indent);
        u8::from(same_node) << 1 | u8::from(self.last == other.last)
    }

    /// Applies the first half of `step`, up to the start of its leaf.
    #[inline(always)]
    pub fn open(&mut self, step: Step, last_name: u16, nodes: &mut Column<Node>) {
        if step.opens != 0 && nodes.len() < NODE_LIMIT {
            nodes.push(self.node);
            self.node = Node {
                parent: nodes.len() as u32,
                kind: step.opens,
                indent: self.last_indent,
                name_before: last_name,
                ..Node::default()
            };
        }
        let node = &mut self.node;
        node.children = (mix(node.children.into(), self.last.into()) >> 48) as u16;
        node.previous_sibling = self.last;
        if node.first_name == 0 {
            node.first_name = self.last_first_name;
        }
    }

    /// Applies the rest of `step`. `name` is the leaf's symbol if it is a name, or else 0.
    #[inline(always)]
    pub fn close(&mut self, step: Step, name: u16, nodes: &Column<Node>) {
        (self.last, self.last_indent, self.last_first_name) = (step.leaf, self.line_indent, name);
        for _ in 0..step.closes {
            (self.last, self.last_indent) = (self.node.kind, self.node.indent);
            if self.node.first_name != 0 {
                self.last_first_name = self.node.first_name;
            }
            self.node = self.node.parent_in(nodes);
        }
    }
}
