//! JVM class files as listings: text that the models code like source.
//!
//! A listing names each constant where it is used, drops counts and lengths, and measures code in
//! instructions. Its last lines say how the constant pool was ordered. `layout` describes a class
//! file once, and runs in both directions.

mod assembler;
mod disassembler;
mod layout;
mod mining;
mod opcodes;
pub(crate) mod patterns;
mod pool;

use std::ops::Range;

pub(crate) use mining::{Generality, mine};

pub(crate) const MAGIC: [u8; 4] = [0xCA, 0xFE, 0xBA, 0xBE];
/// Java 1.1 to 26. A later version may hold what no listing can say.
const VERSIONS: Range<i64> = 45..71;

/// A listing is about three times its class. Callers plan their blocks by this bound.
pub(crate) const GROWTH_LIMIT: usize = 12;

pub(crate) struct Listing {
    pub text: Vec<u8>,
    /// The lines of each basic block.
    pub blocks: Vec<Range<usize>>,
}

/// The listing of a class file, if it is one and assembles back to the same bytes.
pub(crate) fn list(class: &[u8]) -> Option<Listing> {
    disassembler::list(class)
        .filter(|listing| listing.text.len() <= GROWTH_LIMIT * class.len())
        .filter(|listing| assemble(&listing.text).is_some_and(|bytes| bytes == class))
}

pub(crate) fn assemble(listing: &[u8]) -> Option<Vec<u8>> {
    assembler::assemble(listing)
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// What javac made of a small class of our own.
    const LISTING: &str = include_str!("../../assets/priming/class.txt");

    pub fn class_named(name: &str) -> Vec<u8> {
        assemble(LISTING.replace("Registry", name).as_bytes()).unwrap()
    }

    #[test]
    fn a_listing_and_its_class_give_each_other() {
        assert_eq!(list(&class_named("Registry")).unwrap().text, LISTING.as_bytes());
    }

    #[test]
    fn a_changed_byte_gives_another_exact_listing_or_none() {
        let class = class_named("Shelf");
        let mut listed = 0;
        for offset in (0..class.len()).step_by(7) {
            let mut changed = class.clone();
            changed[offset] ^= 1 << (offset % 8);
            listed += usize::from(list(&changed).is_some());
            assert!(list(&class[..offset]).is_none());
        }
        assert!((100..class.len() / 7).contains(&listed), "{listed}");
    }

    #[test]
    fn a_class_whose_listing_would_be_vast_is_not_listed() {
        let loads = format!(" ldc \"{}\"\n", "x".repeat(5000)).repeat(100);
        let listing = LISTING.replacen(" ldc \"Invalid name: \"\n", &loads, 1);
        let class = assemble(listing.as_bytes()).unwrap();
        assert!(disassembler::list(&class).is_some() && list(&class).is_none());
    }

    #[test]
    fn wildcards_join_runs_that_differ_in_their_operands() {
        let listings =
            Vec::from_iter((0..30).map(|n| list(&class_named(&format!("Shelf{n}"))).unwrap()));
        let [exact, open] = [Generality::Exact, Generality::Wildcards]
            .map(|generality| mine(&listings, generality));
        assert!(
            !exact.is_empty()
                && patterns::describe(&exact).iter().all(|pattern| !pattern.contains(" *"))
        );
        assert!(patterns::describe(&open).iter().any(|pattern| pattern.contains("getfield *")));
        for listing in listings {
            let text = listing.text.clone();
            let short = patterns::contract(listing, &open);
            assert!(short.len() < text.len());
            assert_eq!(patterns::expand(&short, &open).unwrap(), text);
        }
    }
}
