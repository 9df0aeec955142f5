//! Frozen, from format 3: context mixing for binaries.

/// It tells such a stream from one of PPMd, zstd or xz.
pub const FIRST_BYTE: u8 = 3;
/// A match is found by this many bytes.
pub const MATCH_BYTES: usize = 5;
/// From this length on, a match takes one decision for each byte.
pub const BYPASS_LENGTH: usize = 32;
/// In 256ths, how far a counter moves, by its count.
pub const RATES: [u8; 16] = [170, 102, 73, 57, 47, 39, 34, 30, 27, 24, 22, 20, 19, 18, 17, 14];
/// Weights are fractions of 2^16, and move by their input times the error, over 2 to this power.
pub const FIRST_WEIGHT: i32 = 18_000;
pub const MIXER_SHIFT: u32 = 14;
