//! One interface for grammars and for the scanners of our own.

use std::ops::Range;

use super::grammar::GrammarParser;
use super::language::Frontend;
use super::lexis::Lexis;
use super::skeleton::{Pruning, Skeleton};
use super::walk::walk;
use super::{Fallback, Language, Leaf, number_tables};

/// Finds all leaves of a text. The flag says that the text starts or ends in mid-file.
pub(super) type Scanner = fn(&[u8], bool) -> Result<Vec<Leaf>, Fallback>;

pub(crate) struct Parser(Backend);

enum Backend {
    Grammar(GrammarParser),
    Scanner(Scanner),
}

impl Parser {
    pub fn new(language: &'static Language) -> Result<Self, Fallback> {
        match language.frontend {
            Frontend::Grammar(grammar) => Ok(Parser(Backend::Grammar(GrammarParser::new(
                language,
                &grammar.ok_or(Fallback::NoGrammar)?(),
            )?))),
            Frontend::Scanner(scanner) => Ok(Parser(Backend::Scanner(scanner))),
        }
    }

    /// All leaves of `text`. `is_excerpt` says that it starts or ends in the middle of a file.
    pub fn leaves(&mut self, text: &[u8], is_excerpt: bool) -> Result<Vec<Leaf>, Fallback> {
        match &mut self.0 {
            Backend::Scanner(scan) => scan(text, is_excerpt),
            Backend::Grammar(parser) => {
                let tables = number_tables::find(text);
                let tree = parser.parse(&number_tables::blanked(text, &tables))?;
                let leaves = walk(&tree, &parser.kinds, 0..text.len())?;
                Ok(number_tables::restore(text, &tables, 0..text.len(), leaves))
            }
        }
    }

    /// The leaves that `text` has if it follows `context`.
    pub fn leaves_after(&mut self, context: &[u8], text: &[u8]) -> Result<Vec<Leaf>, Fallback> {
        let leaves = self.leaves(&[context, text].concat(), true)?;
        let shift = context.len() as u32;
        let own = leaves.into_iter().filter(|leaf| leaf.end > shift);
        let moved = |leaf: Leaf| Leaf {
            start: leaf.start.saturating_sub(shift),
            end: leaf.end - shift,
            ..leaf
        };
        Ok(own.map(moved).collect())
    }

    /// The leaves on the lines in `wanted`, which are in order, and perhaps others. A grammar
    /// parses only around them. `offsets` are the lines' starts.
    pub fn leaves_on(
        &mut self,
        text: &[u8],
        offsets: &[usize],
        wanted: &[Range<usize>],
        pruning: Pruning,
    ) -> Result<Vec<Leaf>, Fallback> {
        let mut leaves: Vec<Leaf> = Vec::new();
        match &mut self.0 {
            _ if wanted.is_empty() => {}
            Backend::Scanner(scan) => leaves = scan(text, false)?,
            Backend::Grammar(parser) => {
                let lexis = Lexis::of(parser.language).filter(|_| pruning == Pruning::Outline);
                let skeleton = Skeleton::new(text, offsets, wanted, lexis);
                let tables = number_tables::find(&skeleton.text);
                let tree = parser.parse(&number_tables::blanked(&skeleton.text, &tables))?;
                for lines in wanted {
                    let bytes = skeleton.map_range(offsets[lines.start]..offsets[lines.end]);
                    let found = walk(&tree, &parser.kinds, bytes.clone())?;
                    let found = number_tables::restore(&skeleton.text, &tables, bytes, found);
                    let covered = leaves.last().map_or(0, |last| last.end);
                    leaves.extend(
                        found
                            .into_iter()
                            .map(|leaf| skeleton.unmap_leaf(leaf))
                            .filter(|leaf| leaf.start >= covered),
                    );
                }
            }
        }
        Ok(leaves)
    }
}
