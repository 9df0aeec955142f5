//! The git side of Coppice's filter: clean, smudge and merge, the attributes
//! and configuration that call them, and the models that blobs depend on.

mod apply;
mod attributes;
mod caller;
pub mod check;
mod clean;
pub mod conflicts;
mod error;
pub mod export;
mod gain;
mod known;
pub mod merge;
pub mod models;
mod parallel;
pub mod patterns;
pub mod protocol;
mod provenance;
mod purpose;
mod rewrite;
mod rules;
pub mod setup;
mod smudge;
mod spool;
pub mod stats;
pub mod strays;
mod tracked;
pub mod train;
pub mod work_tree;

#[doc(hidden)]
pub use apply::{PIPED_KEY, note_text_diff};
#[doc(hidden)]
pub use attributes::OVERRIDE;
pub use clean::Cleaner;
pub use error::{Error, Result};
pub use models::Models;
pub use smudge::{is_encoded, smudge};
pub use spool::Spool;
