//! Flattens a tree, or the part of it under a range of bytes, into leaves.

use std::ops::Range;

use tree_sitter::Tree;

use super::{Class, Fallback, Label, Language, Leaf, label};

pub(super) const DEPTH_LIMIT: usize = 2000;

/// For each of a grammar's kinds, its label, and its class if it is always a leaf.
pub(super) struct KindTable(Vec<(Label, Option<Class>)>);

impl KindTable {
    pub fn new(language: &Language, grammar: &tree_sitter::Language) -> Self {
        let kinds = (0..grammar.node_kind_count() as u16).map(|id| {
            let name = grammar.node_kind_for_id(id).unwrap_or_default();
            (label(name), language.class_of(name).filter(|_| grammar.node_kind_is_named(id)))
        });
        KindTable(kinds.collect())
    }
}

/// Turns the entering and leaving of nodes into leaves that carry the tree's shape.
#[derive(Default)]
pub(crate) struct Flattener {
    pub leaves: Vec<Leaf>,
    /// The open nodes, and whether each has been announced.
    path: Vec<(Label, bool)>,
    /// How many of them, from the root, hold a leaf already.
    begun: usize,
}

impl Flattener {
    pub fn enter(&mut self, label: Label) -> Result<(), Fallback> {
        self.path.push((label, false));
        if self.path.len() > DEPTH_LIMIT { Err(Fallback::TooDeep) } else { Ok(()) }
    }

    pub fn leave(&mut self) {
        if let (Some((_, true)), Some(last)) = (self.path.pop(), self.leaves.last_mut()) {
            last.closes = last.closes.saturating_add(1);
        }
        self.begun = self.begun.min(self.path.len());
    }

    /// Leaves nodes until `depth` are open.
    pub fn leave_to(&mut self, depth: usize) {
        while self.path.len() > depth {
            self.leave();
        }
    }

    pub fn leaf(&mut self, range: Range<usize>, label: Label, class: Class) {
        if range.is_empty() {
            return;
        }
        let opens = match self.path[..self.begun].last_mut() {
            Some((label, announced @ false)) => {
                *announced = true;
                *label
            }
            _ => 0,
        };
        self.begun = self.path.len();
        let (start, end) = (range.start as u32, range.end as u32);
        self.leaves.push(Leaf { start, end, label, class, opens, closes: 0 });
    }

    /// Notes that the innermost node had `children` begun before the walk's start.
    fn skip(&mut self, children: usize) {
        if let Some((_, announced)) = self.path.last_mut().filter(|_| children > 0) {
            *announced = children > 1;
            self.begun = self.path.len();
        }
    }
}

pub(super) fn walk(
    tree: &Tree,
    kinds: &KindTable,
    range: Range<usize>,
) -> Result<Vec<Leaf>, Fallback> {
    let mut flattener = Flattener::default();
    let mut cursor = tree.walk();
    loop {
        let node = cursor.node();
        let start = node.start_byte();
        if start >= range.end {
            return Ok(flattener.leaves);
        }
        let (label, class) =
            *kinds.0.get(usize::from(node.kind_id())).unwrap_or(&(const { label("ERROR") }, None));
        if class.is_none() && start < range.start {
            if let Some(index) = cursor.goto_first_child_for_byte(range.start) {
                flattener.enter(label)?;
                flattener.skip(
                    index + usize::from(index > 0 && cursor.node().start_byte() < range.start),
                );
                continue;
            }
        } else if class.is_none() && cursor.goto_first_child() {
            flattener.enter(label)?;
            continue;
        }
        let unlisted = if node.is_error() { Class::Text } else { Class::Fixed };
        flattener.leaf(start..node.end_byte(), label, class.unwrap_or(unlisted));
        while !cursor.goto_next_sibling() {
            if !cursor.goto_parent() {
                return Ok(flattener.leaves);
            }
            flattener.leave();
        }
    }
}
