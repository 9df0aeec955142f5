//! Keeps a repository's trees and blobs in a compact store that stock git reads back through a
//! remote helper, and whole repositories in archives of the same format. To read either from a
//! program, use the crate `coppice-pack`.
//!
//! No file of git's is removed until each object in it has another copy that was synced, read back
//! and checked against its id. Every such removal goes through the module `retire`, which also holds the
//! rules that make it safe beside other processes.

#![warn(missing_docs)]

pub mod archive;
mod borrower;
mod disk;
mod draft;
mod error;
mod evict;
mod expiry;
/// What the fuzzers run.
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub use coppice_pack::fuzz;
#[doc(hidden)]
#[allow(missing_docs)]
pub mod fleet;
pub mod helper;
mod languages;
mod lending;
mod lfs;
mod lock;
#[doc(hidden)]
pub mod mounts;
mod odb;
mod old_lists;
mod older_gits;
mod processes;
mod progress;
#[doc(hidden)]
pub mod push_check;
mod refusals;
pub mod remote;
pub mod repack;
pub mod repair;
mod retire;
#[doc(hidden)]
pub mod serve;
mod session;
mod set_aside;
pub mod stats;
mod store;
pub mod unpack;
pub mod verify;
mod view;

pub use coppice_pack::Parity;
#[doc(hidden)]
pub use coppice_pack::internal::{observe_mending, split_address};
pub use error::{Error, Result};
pub use processes::GitProcess;
pub use progress::{Progress, Silent};
pub use view::View;
