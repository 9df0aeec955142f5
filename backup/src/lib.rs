//! Archives, which are whole repositories in one file, and backups of directories and of mirrors. Also the search
//! for the repositories under a directory, and running a job on each.
//!
//! This crate is internal to Coppice, and may change in any release.

pub mod archive;
pub mod backup;
pub mod batch;
mod clock;
mod error;
mod remote;
mod repair;
pub mod retention;
mod stats;
mod verify;

use clock::now;
pub use error::{Error, Notice, Result};
pub use remote::{ArchiveRemote, UNREACHABLE_KEY};
pub use repair::repair;
pub use stats::{ArchiveStats, BackupStats, measure_archive, measure_backup};
pub use verify::verify;
