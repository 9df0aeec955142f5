//! The git side of Coppice's filter: clean, smudge and merge, the attributes
//! and configuration that call them, and the models that blobs depend on.
//!
//! ```no_run
//! use coppice_filter::{Cleaner, Models, smudge};
//! use coppice_repo::Repository;
//!
//! let models = Models::new(Repository::discover(".")?);
//! let source = std::fs::read("src/main.rs")?;
//! let blob = Cleaner::new(&models).clean(b"src/main.rs", source.clone())?;
//! assert_eq!(smudge(&models, b"src/main.rs", blob)?, source);
//! # Ok::<(), coppice_filter::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | set a repository up | [`setup`], [`patterns`] and [`train`] |
//! | answer git | [`protocol`] and [`merge`], or [`Cleaner`] and [`smudge()`] for one file |
//! | check or measure | [`check`], [`work_tree`] and [`stats`] |
//! | go back to plain blobs | [`export`] |
//!
//! A path in a repository is bytes, from the top of the work tree.
//!
//! This crate is internal to Coppice, and may change in any release.

mod apply;
mod attributes;
pub mod check;
mod clean;
pub mod copies;
mod error;
pub mod export;
mod findings;
mod gain;
mod known;
mod line_ends;
pub mod mend;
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

mod tracked;
pub mod train;
pub mod work_tree;

pub use apply::PIPED_KEY;
pub use attributes::OVERRIDE;
pub use clean::Cleaner;
pub use error::{Error, PatternFault, Refusal, Result};
pub use models::Models;
pub use smudge::{is_encoded, smudge};
pub use spool::Spool;
