//! `git coppice`: arguments, output and advice. The work is done in the other crates.

mod cli;
mod commands;
mod output;
mod progress;
mod streams;

use std::process::ExitCode;

use clap::Parser;

use cli::{Cli, Command};
use commands::{code, install, model, plumbing, stats, store, track, verify};

fn main() -> ExitCode {
    match run(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::report_failure(&error);
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Repack(arguments) => store::repack(arguments),
        Command::Unpack => store::unpack(),
        Command::Archive(arguments) => store::archive(arguments),
        Command::Install(arguments) => install::install(arguments),
        Command::Uninstall(arguments) => install::uninstall(arguments),
        Command::Track(arguments) => track::track(arguments),
        Command::Untrack(arguments) => track::untrack(arguments),
        Command::Train(arguments) => model::train(arguments),
        Command::Model(command) => model::run(command),
        Command::Verify(arguments) => verify::verify(arguments),
        Command::Stats(arguments) => stats::stats(arguments),
        Command::Encode(arguments) => code::encode(arguments),
        Command::Decode(arguments) => code::decode(arguments),
        Command::FilterProcess => plumbing::filter_process(),
        Command::Clean(arguments) => plumbing::clean(arguments),
        Command::Smudge(arguments) => plumbing::smudge(arguments),
        Command::Textconv(arguments) => plumbing::textconv(arguments),
        Command::MergeDriver(arguments) => plumbing::merge_driver(arguments),
        Command::Hook(arguments) => plumbing::hook(arguments),
    }
}
