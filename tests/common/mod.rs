//! Drives real git in a sealed environment. `COPPICE_TEST_GIT` names another git binary, and
//! `COPPICE_TEST_PROGRAMS` a directory with another build of Coppice.

// Each test binary uses its own part of this.
#![allow(dead_code, unused_imports)]

mod dir;
pub mod guide;
mod history;
mod sandbox;
mod source;

pub use dir::{Dir, eventually};
pub use history::SMALL_BLOCKS;
pub use sandbox::{PROGRAM, Sandbox};
pub use source::{noise, rust_source};
