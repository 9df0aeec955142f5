//! The bytes of a store or archive: frames, and the kinds of block that they hold.

pub(crate) mod binaries;
pub(crate) mod commits;
mod fields;
pub(crate) mod frame;
#[cfg(test)]
mod hostile;
pub(crate) mod promises;
pub(crate) mod refs;
pub(crate) mod sieve;
mod signature;
pub(crate) mod trees;

/// The most objects in a block.
pub(crate) const COUNT_LIMIT: usize = 200_000;
/// A larger object stays in a pack of git's, where git streams it.
pub(crate) const OBJECT_LIMIT: usize = 64 << 20;
/// The most that the objects of a tree or commit block add up to.
pub(crate) const EXPANDED_LIMIT: usize = 256 << 20;
/// The most that the blobs of a block add up to, since a few bytes can say to copy a large one.
pub(crate) const BLOBS_LIMIT: u64 = 8 << 30;
/// The most blocks that others may go on from, since each stays in memory.
pub(crate) const PRIMERS_LIMIT: usize = 16;
