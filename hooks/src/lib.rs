//! The git hooks of Coppice: installing them beside a repository's own, and running them.
//!
//! [`install`] makes git call `git coppice hook NAME`, and [`run()`] is what that does.
//!
//! This crate is internal to Coppice, and may change in any release.

mod complete;
mod configured;
mod dir;
mod error;
mod hook;
mod hook_file;
pub mod install;
mod outcome;
mod push;
mod refs;
mod run;
mod script;
mod sequencer;
pub mod template;

pub use error::{Error, Result};
pub use hook::Hook;
pub use outcome::Outcome;
pub use run::run;
