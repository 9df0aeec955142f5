//! Frozen: the model of numbers and flags.

pub const MAX_CONTEXTS: usize = 6;
/// Each field has its own mixer weights.
pub const FIELDS: usize = 64;
/// Bits further than this below a number's leading one are coded raw.
pub const MODELLED_BITS: u32 = 7;

/// How far a counter moves toward an outcome, in 256ths, by its count.
pub const COUNTER_RATES: [i32; 16] =
    [160, 102, 73, 57, 47, 39, 34, 30, 26, 22, 18, 15, 12, 9, 7, 5];
/// A counter's count selects one of four weights. Higher counts than these select the last.
pub const CONFIDENCE_BY_COUNT: [usize; 7] = [0, 1, 1, 2, 2, 2, 2];
pub const CONFIDENCES: usize = 4;

pub const WEIGHT_ONE: i32 = 1 << 16;
pub const WEIGHT_LIMIT: i32 = 8 * WEIGHT_ONE;
/// By confidence. A counter that was never used has no weight.
pub const INITIAL_WEIGHTS: [i32; CONFIDENCES] =
    [0, WEIGHT_ONE / 3, WEIGHT_ONE * 2 / 5, WEIGHT_ONE * 2 / 5];
/// The inverse of the weights' learning rate.
pub const LEARNING_DIVISOR: i32 = 1 << 15;

/// Frozen by format 2: the counters of a [`NumberCoder`](crate::NumberCoder). Enough for some tens
/// of thousands of numbers, and quick to clear.
pub const NUMBER_CODER_COUNTERS: usize = 1 << 18;

/// How many fields, from [`Field::FirstExternal`] on, belong to [`Records`](crate::Records).
pub const RECORD_FIELDS: u8 = 32;

/// What a number or flag of a stream stands for. It keeps their statistics apart.
#[derive(Clone, Copy)]
pub enum Field {
    // A step that no context predicted, and the definition of a new kind.
    Leaf,
    Opens,
    Closes,
    Definition,
    Affix,
    // Gaps, names and characters.
    Gap,
    LiteralGapLength,
    LiteralGap,
    ClosingTag,
    Wrap,
    End,
    Character,
    // Edit scripts.
    Base,
    Format,
    RunSource,
    Document,
    RunOffset,
    RunToEnd,
    RunLength,
    AnyNewLine,
    MoreNewLines,
    /// The first of those left to callers outside this crate.
    FirstExternal,
}
