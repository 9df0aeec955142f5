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

use clap::FromArgMatches;

use commands::cli::{Cli, run};

fn main() -> ExitCode {
    let parsed = Cli::from_arg_matches(&commands::jobs::command().get_matches());
    let command = parsed.unwrap_or_else(|usage| usage.exit()).command;
    output::finish(startup::prepare().and_then(|()| run(command)))
}
