//! Frozen, from format 2: the model of pixels.

/// The widest picture. Its rows are held several times over.
pub const WIDTH_LIMIT: usize = 1 << 16;

/// Powers of two: the weights of each mixer, and the entries of each table of pixels.
pub const GUESS_WEIGHT_BITS: u32 = 16;
pub const SAMPLE_WEIGHT_BITS: u32 = 19;
pub const TABLE_BITS: u32 = 16;

/// How far a weight moves for a decision that was wholly unexpected.
pub const LEARNING_RATE: i32 = 200;
/// In 256ths, how often a guess must have been right for its contexts to be mixed.
pub const UNSURE: std::ops::Range<u8> = 24..232;
/// In 256ths, how often a guess must have been right for its colour to be suggested before it is searched for.
pub const SUGGESTED: u8 = 180;

/// The most guesses that are offered for one pixel.
pub const GUESSES: usize = 3;
/// After this many pixels in a row that no guess fitted, only sure ones are offered.
pub const DROUGHT: u32 = 12;
/// After this many that were as in the base, the next is taken to be so too.
pub const BASE_STREAK: u32 = 24;

/// A linear predictor's weights are fractions of 2^16, and move by its error over 2 to this power.
pub const FILTER_SHIFT: u32 = 5;
pub const FILTER_WEIGHT_LIMIT: i32 = 4 << 16;
