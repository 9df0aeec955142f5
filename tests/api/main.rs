//! A program that was written against the first release of the libraries still builds and runs.
//!
//! The file of each crate only has to compile. A function is held to its signature by a pointer or,
//! if it is generic or `const`, by a function that calls it. Add to these files and change no line:
//! an item that moves leaves a re-export or a deprecated alias.

#![cfg(unix)]
#![allow(deprecated)]
#![allow(dead_code, clippy::extra_unused_lifetimes, clippy::type_complexity)]

#[path = "../common/mod.rs"]
mod common;

mod codec;
mod features;
mod filter;
mod hooks;
mod program;
mod repo;
mod shape;
mod storage;
