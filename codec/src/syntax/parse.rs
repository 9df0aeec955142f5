//! One face for grammars and for the scanners that are written by hand.

use std::ops::Range;
use std::sync::Arc;

use super::grammar::{Edit, GrammarParser};
use super::language::Reading;
use super::walk::walk;
use super::{Fallback, Language, Leaf};

pub(super) const LINE_LIMIT: usize = 1 << 20;

/// Finds all leaves of a text. The flag says that the text starts or ends in mid-file.
pub(super) type Scanner = fn(&[u8], bool) -> Result<Vec<Leaf>, Fallback>;

pub(crate) struct Parser(Backend);

enum Backend {
    Grammar(GrammarParser),
    Scanner(Scanner),
}

#[derive(Clone)]
pub(crate) enum Syntax {
    Tree(tree_sitter::Tree),
    Leaves(Arc<[Leaf]>),
}

impl Parser {
    pub fn new(language: &Language) -> Result<Self, Fallback> {
        match language.reading {
            Reading::Grammar(grammar) => Ok(Parser(Backend::Grammar(GrammarParser::new(
                language,
                &grammar.ok_or(Fallback::NoGrammar)?(),
            )?))),
            Reading::Scanner(scanner) => Ok(Parser(Backend::Scanner(scanner))),
        }
    }

    /// Parses `text`. Given the tree of an earlier version and the edits since, in order, a
    /// grammar parses only around those.
    pub fn parse(
        &mut self,
        text: &[u8],
        earlier: Option<(Syntax, &[Edit])>,
    ) -> Result<Syntax, Fallback> {
        match (&mut self.0, earlier) {
            (Backend::Scanner(scan), _) => Ok(Syntax::Leaves(scan(text, false)?.into())),
            _ if text.len() > LINE_LIMIT
                && crate::lines(text).any(|line| line.len() > LINE_LIMIT) =>
            {
                Err(Fallback::LongLine)
            }
            (Backend::Grammar(parser), Some((Syntax::Tree(tree), edits))) => {
                parser.parse(text, Some((tree, edits))).map(Syntax::Tree)
            }
            (Backend::Grammar(parser), _) => parser.parse(text, None).map(Syntax::Tree),
        }
    }

    /// The leaves that overlap any of `ranges`, which are in order, and perhaps others.
    pub fn leaves_between(
        &self,
        syntax: &Syntax,
        ranges: impl Iterator<Item = Range<usize>>,
    ) -> Result<Vec<Leaf>, Fallback> {
        let mut leaves: Vec<Leaf> = Vec::new();
        match (syntax, &self.0) {
            (Syntax::Tree(tree), Backend::Grammar(parser)) => {
                for range in ranges {
                    let covered = leaves.last().map_or(0, |last| last.end);
                    leaves.extend(
                        walk(tree, &parser.kinds, range)?
                            .into_iter()
                            .filter(|leaf| leaf.start >= covered),
                    );
                }
            }
            (Syntax::Leaves(all), _) => leaves.extend_from_slice(all),
            (Syntax::Tree(_), Backend::Scanner(_)) => {}
        }
        Ok(leaves)
    }

    /// All leaves of `text`. `is_excerpt` says that it starts or ends in the middle of a file.
    pub fn leaves(&mut self, text: &[u8], is_excerpt: bool) -> Result<Vec<Leaf>, Fallback> {
        if let Backend::Scanner(scan) = self.0 {
            return scan(text, is_excerpt);
        }
        let syntax = self.parse(text, None)?;
        self.leaves_between(&syntax, std::iter::once(0..text.len()))
    }
}
