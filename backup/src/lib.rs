//! Archives: whole repositories in one file, as snapshots. Also the search for the repositories under
//! a directory, and running a job on each.
//!
//! This crate is internal to Coppice, and may change in any release.

pub mod archive;
pub mod batch;
mod error;
mod remote;
mod repair;
mod stats;
mod verify;

pub use error::{Error, Result};
pub use remote::{ArchiveRemote, UNREACHABLE_KEY};
pub use repair::repair;
pub use stats::{ArchiveStats, measure_archive};
pub use verify::verify;
