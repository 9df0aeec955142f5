//! JVM class files as listings: text that the models code like source.
//!
//! A listing names each constant where it is used, drops counts and lengths, and measures code in
//! instructions. Its last lines say how the constant pool was ordered. `layout` describes a class
//! file once, and runs in both directions.

mod assembler;
mod layout;
mod lister;
mod mining;
mod opcodes;
pub(crate) mod patterns;
mod pool;
mod scan;

use std::ops::Range;

pub(crate) use mining::{Generality, mine};
pub(crate) use scan::leaves;

pub(crate) const MAGIC: [u8; 4] = [0xCA, 0xFE, 0xBA, 0xBE];
/// Java 1.1 to 26. A later version may hold what no listing can say.
const VERSIONS: Range<i64> = 45..71;
const LISTING_LIMIT: usize = 16 << 20;

pub(crate) struct Listing {
    pub text: Vec<u8>,
    /// The lines of each basic block.
    pub blocks: Vec<Range<usize>>,
}

/// The listing of a class file, if it is one and assembles back to the same bytes.
pub(crate) fn list(class: &[u8]) -> Option<Listing> {
    lister::list(class)
        .filter(|listing| assemble(&listing.text).is_some_and(|bytes| bytes == class))
}

pub(crate) fn assemble(listing: &[u8]) -> Option<Vec<u8>> {
    assembler::assemble(listing)
}
