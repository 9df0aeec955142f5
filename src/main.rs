//! `git coppice`: arguments, output and advice. The work is done in the other crates.

mod advice;
mod budget;
mod commands;
mod manual;
mod mending;
mod message;
mod output;
mod progress;
mod show;
mod signals;
mod startup;
mod streams;

use std::process::ExitCode;

use clap::Parser;

use commands::cli::{Cli, run};

fn main() -> ExitCode {
    let command = Cli::parse().command;
    output::finish(startup::prepare().and_then(|()| run(command)))
}
