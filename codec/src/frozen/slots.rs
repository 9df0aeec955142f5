//! Frozen: the slots of the context table, and the alphabets that share it.

/// The multiplier of all context hashes: 2^64 divided by the golden ratio.
pub const HASH_MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

/// The symbols in a slot. With its check, it takes 16 bytes.
pub const ENTRIES: usize = 7;
/// The low bits of a check count visits, so that a slot seen once is the first to be replaced.
pub const VISITS: i16 = 3;
/// Counts are quantized for the mixer. These are the smallest counts of levels 1 to 7.
pub const COUNT_LEVELS: [i16; 7] = [1, 2, 3, 5, 8, 14, 28];
/// The states that a slot can be in for a candidate: two levels and a flag.
pub const STATES: usize = 128;

/// How the symbols of one kind are stored and offered.
#[derive(Clone, Copy)]
pub struct Alphabet {
    /// Hashed into each context, to keep its slots apart from those of other alphabets.
    pub salt: u8,
    /// Symbols must fit in what this leaves of sixteen bits.
    pub count_bits: i32,
    /// The most candidates offered before escaping.
    pub candidate_limit: usize,
}

pub const STEP_ALPHABET: Alphabet = Alphabet { salt: 0, count_bits: 4, candidate_limit: 16 };
pub const GAP_ALPHABET: Alphabet = Alphabet { salt: 1, count_bits: 5, candidate_limit: 6 };
pub const NAME_ALPHABET: Alphabet = Alphabet { salt: 2, count_bits: 2, candidate_limit: 16 };
pub const CHARACTER_ALPHABET: Alphabet = Alphabet { salt: 3, count_bits: 5, candidate_limit: 12 };
