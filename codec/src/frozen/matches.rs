//! Frozen: the match models. Lengths count symbols, or bytes in the visible text.

/// An index entry is a position above this many bits of its hash.
pub const CHECK_BITS: u32 = 6;
/// The shortest match that is taken up.
pub const MIN_LENGTH: u16 = 4;
/// A candidate is verified this far back.
pub const VERIFY_LIMIT: usize = 40;
/// How far ahead a match looks for the next token or line after a miss.
pub const SEEK_LIMIT: usize = 200;
/// A miss adds this to a match's miss score, and a hit takes one off.
pub const MISS_PENALTY: u16 = 16;
pub const MISS_SCORE_LIMIT: u16 = 64;
/// The miss scores above which the mixer is given a higher level.
pub const MISS_SCORE_LEVELS: [u16; 3] = [0, 16, 40];
/// A match with one recent miss at most is likely to recover. A candidate must be this much
/// longer to replace it.
pub const RECOVERY_BONUS: u16 = 8;

/// A symbol leaves a rolling hash after 64 / shift more: these cover 22 symbols, and 6.
pub const LONG_HASH_SHIFT: u32 = 3;
pub const SHORT_HASH_SHIFT: u32 = 11;
/// From this length on, the longest match is offered before the slots' candidates.
pub const PRIORITY_LENGTH: u16 = 16;
/// From this length on, it is not replaced.
pub const KEEP_LENGTH: u16 = 20;
/// The entries of the table that finds a line which began alike.
pub const LINE_START_SLOTS: usize = 1 << 12;

/// From this length on, a match may bypass the slots and the mixer.
pub const BYPASS_LENGTH: u16 = 8;
/// The highest miss rate, in 65536ths, at which it does. That costs 0.1% in size.
pub const BYPASS_MISS_RATE: u16 = 1200;
/// Just above that, so that a new pair of symbols needs some hits first.
pub const INITIAL_MISS_RATE: u16 = 1500;
/// A miss rate averages over about 128 outcomes.
pub const MISS_RATE_SHIFT: u32 = 7;
pub const MISS_RATE_SLOTS: usize = 1 << 15;

/// Matches in the visible text are found by this many bytes. The symbol history finds long ones.
pub const TEXT_HASH_BYTES: u32 = 4;
/// From this length on, a match in the text is offered first, and is not replaced.
pub const TEXT_KEEP_LENGTH: u16 = 16;
/// The most entries in the index of identifiers' prefixes.
pub const COMPLETION_SLOTS: usize = 1 << 16;

/// From this length on, a match in the reference lines is offered first.
pub const REFERENCE_PRIORITY_LENGTH: u16 = 6;
/// From this length on, it counts as aligned, and no other is sought.
pub const REFERENCE_KEEP_LENGTH: u16 = 12;
/// Below it, the reference is searched this far behind and ahead of its last aligned position.
pub const REFERENCE_BEHIND: usize = 100;
pub const REFERENCE_AHEAD: usize = 400;
/// The most reference lines in a history.
pub const REFERENCE_LINES: usize = 1000;
/// Lines after the replaced ones that are part of the reference, so that an insertion has one.
pub const REFERENCE_MARGIN: usize = 6;
/// The lines that are taken as replaced if the next run is not further on in the same document.
pub const ASSUMED_REPLACED_LINES: usize = 24;
/// In a blob, the model's lines after a run that are the reference of the next segment.
pub const SEGMENT_REFERENCE_LINES: usize = 40;

/// The copied lines that are replayed as context for new ones.
pub const RESUME_LINES: usize = 12;
/// The bytes of the last of those that are replayed as context for characters.
pub const RESUME_BYTES: usize = 40;
