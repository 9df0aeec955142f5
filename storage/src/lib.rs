//! Keeps a repository's trees and blobs in a compact store that stock git reads back through a
//! remote helper, and whole repositories in archives of the same format.
//!
//! One rule orders everything here: no file of git's is removed until each object in it has
//! another copy that was synced, read back and checked against its id.

pub mod archive;
mod delta;
mod disk;
mod error;
mod format;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzz;
pub mod helper;
mod odb;
mod parallel;
mod plan;
mod progress;
pub mod remote;
pub mod repack;
pub mod stats;
mod store;
pub mod unpack;
pub mod verify;
mod view;

pub use error::{Error, Result};
pub use progress::{Progress, Silent};
pub use view::View;
