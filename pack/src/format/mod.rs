//! The bytes of a store or archive: frames, and the kinds of block that they hold.
//!
//! **All under this module is frozen.** Each constant, context and order of fields is part of a
//! released format, unless its comment says that it is the encoder's choice. Changing one needs a
//! new [`Version`], with the old decoder kept. `v1` has what only format 1 uses.

pub(crate) mod binaries;
pub(crate) mod commits;
pub(crate) mod envelope;
mod fields;
pub(crate) mod forms;
pub(crate) mod frame;
#[cfg(test)]
mod hostile;
pub(crate) mod index;
pub(crate) mod limits;
pub(crate) mod lists;
pub(crate) mod parity;
pub(crate) mod refs;
pub(crate) mod seeds;
mod signature;
pub(crate) mod snapshot;
pub(crate) mod streams;
pub(crate) mod summary;
pub(crate) mod trailer;
pub(crate) mod trees;
pub(crate) mod v1;
mod version;

pub use version::Version;
