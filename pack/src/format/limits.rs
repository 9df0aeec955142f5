//! What a reader refuses, and so what no writer may exceed.

/// The most objects in a block.
pub(crate) const COUNT_LIMIT: usize = 200_000;
/// A larger object stays in a pack of git's, where git streams it.
pub const OBJECT_LIMIT: usize = 64 << 20;
/// The most that the commits, refs or binary parts of a block add up to, and in format 1 its trees.
pub(crate) const EXPANDED_LIMIT: usize = 256 << 20;
/// The most that the blobs of a block add up to, since a few bytes can say to copy a large one.
pub(crate) const BLOBS_LIMIT: u64 = 8 << 30;
/// The most that the trees of a block would add up to if each had every entry of its directory.
pub(crate) const TREES_LIMIT: u64 = 1 << 30;
/// The most entries that the trees of a block add, change and remove.
pub(crate) const EDITS_LIMIT: usize = 8 << 20;
/// The most for a block's chains together, of their trees times their trees and edits.
pub(crate) const STEPS_LIMIT: u64 = 1 << 32;
/// The most blocks that others may go on from, since each is large in memory.
pub(crate) const PRIMERS_LIMIT: usize = 16;
/// The most that the seeds of a block add up to.
pub(crate) const SEEDS_LIMIT: usize = 2 * OBJECT_LIMIT;
/// The most stores that one depends on, and the longest chain of such.
pub(crate) const EARLIER_STORES_LIMIT: usize = 64;
