//! Frozen: a stream's tables, and its tokens, gaps, names and characters.

use std::ops::Range;

/// The bytes of slots at scale 0, as a power of two. Each step of scale doubles them.
pub const MIN_SLOT_BITS: u8 = 20;
pub const MAX_SCALE: u8 = 6;
/// The text that scale 0 suits, as a power of two. A blob without a model derives its scale so.
pub const MIN_TEXT_BITS: u32 = 13;
/// The other tables grow with the slots: one entry for this many bytes of those.
pub const SLOT_BYTES_PER_COUNTER: usize = 16;
pub const SLOT_BYTES_PER_INDEX_ENTRY: usize = 64;
pub const COUNTER_LIMIT: usize = 1 << 20;

/// In the symbol history, the three alphabets lie in these ranges.
pub const CHARACTERS: Range<u16> = 0..512;
pub const STEPS: Range<u16> = 0x1000..0x2000;
pub const NAMES: Range<u16> = 0x4000..0x8000;

pub const KIND_LIMIT: usize = 2048;
pub const STEP_LIMIT: usize = 4096;
/// The most bytes that a kind's head and tail hold together.
pub const AFFIX_LIMIT: usize = 18;
/// The most nodes that are ever opened, to bound memory. Real code opens one every ten bytes or so.
pub const NODE_LIMIT: usize = 16 << 20;
/// The most tokens without text in a line, so that work stays in proportion to output.
pub const EMPTY_TOKEN_LIMIT: usize = 2;

/// Gap symbols below this count spaces, and those from it on count tabs.
pub const GAP_TABS: u16 = 256;
/// The escape: the gap's length follows, and then each blank.
pub const GAP_LITERAL: u16 = 288;
/// Gap symbols around these are distances from the anchor, in whole levels or in columns.
pub const GAP_LEVELS: u16 = 320;
pub const GAP_COLUMNS: u16 = 512;
/// The width of a gap symbol that no context predicted.
pub const GAP_BITS: u32 = 10;
/// The columns in a tab, where the style has no tabs.
pub const DEFAULT_TAB_SIZE: u8 = 8;
/// In contexts, deeper indentation counts as this many columns.
pub const INDENT_LIMIT: usize = 4096;

/// The most bytes in a name.
pub const NAME_LIMIT: usize = 80;
/// The names in the dictionary: what fits in a slot entry beside a two-bit count.
pub const DICTIONARY_SIZE: usize = 1 << 14;
pub const DICTIONARY_SLOTS: usize = 4 * DICTIONARY_SIZE;
/// A name is found within this many slots of its hash, or else is added again.
pub const DICTIONARY_PROBES: usize = 4;
/// A full dictionary evicts a name with at most this many uses.
pub const EVICTION_USES: u32 = 4;
/// Eviction divides the uses of each name that it spares by this.
pub const USES_DECAY: u32 = 4;

/// The symbol after the last character of a name or body.
pub const END: u16 = 256;
/// From this column on, a line's end is coded as a space and a flag, so that wrapped prose has
/// the same contexts wherever it was wrapped.
pub const WRAP_COLUMN: usize = 56;
/// The first this many characters of a body are also predicted from the code before it.
pub const BODY_PREFIX_LIMIT: usize = 24;

/// Order-2 counts are hashed into a table of rows, with an index of this many bits.
pub const ORDER2_BITS: u32 = 10;
/// The weights of the order-2, order-1 and order-0 counts after an escape.
pub const ORDER_WEIGHTS: [u32; 3] = [4, 4, 1];
/// The frequency of a byte that was never seen.
pub const BASE_FREQUENCY: u32 = 64;
