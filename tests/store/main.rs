//! The store and the archive, end to end. The oracle is a plain twin, or every object's bytes.

#![cfg(unix)]

#[path = "../common/mod.rs"]
mod common;

mod answers;
mod archive;
mod archive_pushes;
mod backups;
mod budget;
mod checked_pushes;
mod concurrency;
mod containers;
mod damage;
mod everyday;
mod expiry;
mod faults;
mod fixture;
mod forks;
mod golden;
mod later_stores;
mod layouts;
mod leaks;
mod left_with_git;
mod linked_forks;
mod local_clones;
mod objects;
mod parting;
mod prune;
mod pushes;
mod races;
mod reads;
mod recursive;
mod repack;
mod repair;
mod reports;
mod secrets;
mod serving;
mod settings;
mod shallow;
mod snapshots;
mod transfer;
mod untrusted;
