//! The store and the archive, end to end. The oracle is a plain twin, or every object's bytes.

#![cfg(unix)]

#[path = "../common/mod.rs"]
mod common;

mod archive;
mod concurrency;
mod damage;
mod everyday;
mod faults;
mod fixture;
mod golden;
mod layouts;
mod objects;
mod prune;
mod reads;
mod repack;
mod reports;
mod strangers;
mod transfer;
