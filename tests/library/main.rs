//! The crate `coppice-pack` on files that the program wrote. The oracle is git.

#![cfg(unix)]

#[path = "../common/mod.rs"]
mod common;

mod damage;
mod fixture;
mod gitoxide;
mod libgit2;
mod manual;
mod parts;
mod reader;
mod virtual_pack;
