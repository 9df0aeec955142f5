//! The filter and the command line, end to end. The oracle is a plain twin.

#![cfg(unix)]

#[path = "../common/mod.rs"]
mod common;

mod attributes;
mod clones;
mod commands;
mod content;
mod copies;
mod damage;
mod export;
mod gain;
mod history;
mod hooks;
mod leaks;
mod merges;
mod other_filters;
mod patches;
mod setup;
mod strays;
mod travel;
mod twins;
