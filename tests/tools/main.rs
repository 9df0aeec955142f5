//! The group `tools`: tests that need more than git, or root. `.ci/run` sets them up, and runs
//! `cargo test --test tools -- --ignored`.

#![cfg(unix)]

#[path = "../common/mod.rs"]
mod common;

// The filter's tests use all of it.
#[allow(dead_code)]
#[path = "../filter/twins.rs"]
mod twins;

mod backups;
mod clients;
#[cfg(target_os = "linux")]
mod file_systems;
mod filters;
mod guides;
mod hook_managers;
#[cfg(target_os = "linux")]
mod jobs;
mod lfs;
mod manual;
#[cfg(all(target_os = "linux", feature = "mount"))]
mod mount;
mod servers;
mod users;

use common::{Dir, Sandbox};

fn history(init_options: &str) -> Dir {
    let sandbox = Sandbox::new();
    sandbox.root().run(&format!("git init -q {init_options} repo"));
    let repo = sandbox.root().join("repo");
    repo.grow(0..16);
    repo
}
