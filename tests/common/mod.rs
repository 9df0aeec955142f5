//! Drives real git in a sealed environment. `COPPICE_TEST_GIT` names another git binary.

// Each test binary uses its own part of this.
#![allow(dead_code)]

mod folder;
mod sandbox;
mod source;

pub use folder::Folder;
pub use sandbox::{PROGRAM, Sandbox};
pub use source::{noise, rust_source};
