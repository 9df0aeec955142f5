//! What the command line promises: exit codes, JSON, safe output and the manual.

#![cfg(unix)]

#[path = "../common/mod.rs"]
mod common;

mod advice;
mod determinism;
mod failures;
mod guides;
mod manual;
mod stats;
mod status;

use common::{Dir, Sandbox, noise, rust_source};

/// One commit, with source and a file that falls back.
fn project() -> Dir {
    let repository = Sandbox::new().init("project");
    repository.write("a.rs", rust_source(1, 300));
    repository.write("b.rs", rust_source(2, 300));
    repository.write("noise.rs", noise(3, 2000));
    repository.commit("Start");
    repository
}
