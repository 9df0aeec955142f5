//! From bytes to the leaves of a syntax tree. Only encoders use this.
//!
//! Leaves are advice: whatever they say, and whatever bytes they leave out, the coder
//! reproduces the input exactly.

mod grammar;
mod hazards;
mod language;
mod lexis;
pub(crate) mod listing;
mod meter;
mod number_tables;
mod outline;
mod parse;
mod skeleton;
mod walk;
mod xml;
mod yaml;

pub use language::Language;
pub(crate) use parse::Parser;
pub(crate) use skeleton::Pruning;
pub(crate) use walk::Flattener;

/// How a leaf's text is coded. The order is [frozen](crate::frozen).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Class {
    /// Keywords and punctuation: the kind determines the text.
    Fixed,
    /// Identifiers and numbers.
    Name,
    Comment,
    String,
    /// Anything else, and all of a file without a tree.
    Text,
    /// Not a leaf.
    Node,
}

impl Class {
    pub const fn numbered(number: u8) -> Class {
        match number {
            0 => Class::Fixed,
            1 => Class::Name,
            2 => Class::Comment,
            3 => Class::String,
            4 => Class::Text,
            _ => Class::Node,
        }
    }
}

/// A leaf, and the part of the tree's shape that belongs to it.
///
/// The tree is in left-corner order: a node is announced only when its second child begins, which
/// is when a reader of the text would know of it. A node with one child is left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Leaf {
    pub start: u32,
    pub end: u32,
    pub label: Label,
    pub class: Class,
    /// The node whose second child begins with this leaf, or 0.
    pub opens: Label,
    /// How many announced nodes end with this leaf.
    pub closes: u8,
}

/// Names a node kind by a hash of its name in the grammar, which outlives the grammar's own
/// numbering. Never 0.
pub(crate) type Label = u16;

pub(crate) const fn label(name: &str) -> Label {
    let (mut hash, mut index) = (0, 0);
    while index < name.len() {
        hash = crate::engine::mix(hash, name.as_bytes()[index] as u64);
        index += 1;
    }
    ((hash >> 32) % 0xFFFF) as Label + 1
}

/// Why a file was coded without its syntax tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fallback {
    /// None was given.
    #[error("no known language")]
    NoLanguage,
    /// The language's Cargo feature is off.
    #[error("this build lacks the grammar")]
    NoGrammar,
    /// It has a NUL near its start, or many control characters.
    #[error("not text")]
    Binary,
    /// As in minified code.
    #[error("a line is too long")]
    LongLine,
    /// Past what a parser can safely be given.
    #[error("nested too deeply")]
    TooDeep,
    /// The parser used up its budget, which depends on the input alone.
    #[error("parsing takes too many steps")]
    TooMuchWork,
    /// XML that is not well formed.
    #[error("malformed")]
    Malformed,
    /// Another codec did better.
    #[error("smaller without the tree")]
    NoGain,
}

impl Fallback {
    /// Whether the input is odd enough to have stopped a parser.
    pub(crate) fn is_limit(self) -> bool {
        matches!(self, Self::LongLine | Self::TooDeep | Self::TooMuchWork)
    }
}
