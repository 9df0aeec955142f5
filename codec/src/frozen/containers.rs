//! Frozen, from format 2: containers, and the deflate streams in them.

/// The largest part, and the largest container.
pub const PART_LIMIT: usize = 64 << 20;
/// How many containers may be inside each other. A deflate stream is one, so this is four zips.
pub const DEPTH_LIMIT: usize = 8;
/// The most that all the parts of a file add up to, at every depth and each time that they are used.
pub const EXPANSION_LIMIT: usize = 256 << 20;
/// What a part counts for in that, beside its bytes.
pub const PART_COST: usize = 64;

/// In one deflate stream.
pub const DEFLATE_BLOCKS_LIMIT: usize = 1 << 16;
pub const TOKENS_LIMIT: usize = 16 << 20;

/// How many positions may be compared to rebuild a stream that inflates to `length`.
pub fn search_steps_limit(length: usize) -> u64 {
    (400 * length as u64 + (1 << 20)).min(1 << 31)
}

/// How far along its chain the distance of a wrongly predicted copy is looked for.
pub const HOP_STEPS: usize = 1024;
pub const CORRECTION_COUNTERS: usize = 1 << 14;
/// A frequency follows about this many decisions.
pub const FREQUENCY_MEMORY: u32 = 1024;

/// How hard a deflater searches.
#[derive(Clone, Copy)]
pub struct Level {
    /// Whether it looks one byte further for a longer copy.
    pub is_lazy: bool,
    /// With a copy of this length in hand, it searches a quarter as far.
    pub good: usize,
    /// If it is lazy, only after a shorter copy than this. If not, it enters no position of a longer one.
    pub patience: usize,
    /// A copy of this length ends the search.
    pub nice: usize,
    /// How many positions it tries.
    pub chain: usize,
}

const fn level(is_lazy: bool, good: usize, patience: usize, nice: usize, chain: usize) -> Level {
    Level { is_lazy, good, patience, nice, chain }
}

/// No copies, zlib's nine levels, and only runs of one byte.
pub const LEVELS: [Level; 11] = [
    level(false, 4, 258, 258, 0),
    level(false, 4, 4, 8, 4),
    level(false, 4, 5, 16, 8),
    level(false, 4, 6, 32, 32),
    level(true, 4, 4, 16, 16),
    level(true, 8, 16, 32, 32),
    level(true, 8, 16, 128, 128),
    level(true, 8, 32, 128, 256),
    level(true, 32, 128, 258, 1024),
    level(true, 32, 258, 258, 4096),
    level(false, 4, 0, 258, 0),
];
pub const RUNS_LEVEL: usize = 10;
