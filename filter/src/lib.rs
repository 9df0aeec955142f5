//! The git side of Coppice's filter: clean, smudge and merge, the attributes
//! and configuration that call them, and the models that blobs depend on.

mod attributes;
pub mod check;
mod clean;
mod error;
mod known;
pub mod merge;
pub mod models;
mod parallel;
pub mod patterns;
pub mod protocol;
mod purpose;
pub mod setup;
mod smudge;
mod spool;
pub mod stats;
mod tracked;
pub mod train;
pub mod work_tree;

pub use clean::Cleaner;
pub use error::{Error, Result};
pub use models::Models;
pub use smudge::{is_encoded, smudge};
pub use spool::Spool;
