//! One coder for each kind of symbol. Each runs in both directions, and is part of the format:
//! its contexts, their order and its features are [frozen](crate::frozen).
//!
//! A coder tries the cheap ways first: the match bypass, then a deterministic context, then the
//! candidates of its contexts. If all miss, it escapes and codes the symbol piece by piece.
//!
//! Contexts are listed with the most specific first, which is the order that their candidates are
//! offered in.

mod character;
pub mod gaps;
pub mod names;
mod new_step;
pub mod prose;
mod spelling;
pub mod steps;
