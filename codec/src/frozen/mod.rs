//! The constants that a released format has frozen. **Do not tune them.**
//!
//! Decoders depend on every value here. Changing one makes stored data undecodable, so it needs a
//! new [format version](crate::FormatVersion), new golden files, and the old value kept for the
//! old decoder. All belong to format 1, unless their comment names another.
//!
//! Tuning constants outside this module are the encoder's own, and may change freely: those of
//! parsing, finding runs, cutting segments, sampling files and mining patterns.
//!
//! Code that `docs/format/` specifies is frozen too: the contexts of each symbol, the literals in
//! their formulas, the layout of bits, and the order of the enums that say so.

pub mod classes;
pub mod containers;
pub mod deterministic;
pub mod files;
pub mod limits;
pub mod matches;
pub mod mixing;
pub mod network;
pub mod numbers;
pub mod photographs;
pub mod pictures;
pub mod priming;
pub mod range_coder;
pub mod slots;
pub mod stream;
