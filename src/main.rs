//! `git coppice`: arguments, output and advice. The work is done in the other crates.

mod advice;
mod budget;
mod cli;
mod commands;
mod manual;
mod mending;
mod message;
mod output;
mod progress;
mod show;
mod signals;
mod streams;

use std::process::ExitCode;

use clap::Parser;

use cli::{Cli, Command};
use commands::{
    archive, code, help, install, migrate, model, mount, plumbing, repack, repair, snapshots,
    stats, track, train, verify,
};

fn main() -> ExitCode {
    output::finish(run(Cli::parse().command))
}

fn run(command: Command) -> anyhow::Result<()> {
    budget::read_when_needed();
    if matches!(command, Command::Mount(_)) {
        // A git that its server started later could be reading through the mount.
        coppice_codec::Budget::of_process();
    }
    // Those two have their own words for damage.
    if !matches!(command, Command::Verify(_) | Command::Repair(_)) {
        mending::warn_from_now_on();
    }
    match command {
        Command::Repack(arguments) => repack::repack(arguments),
        Command::Unpack(arguments) => repack::unpack(arguments),
        Command::Mount(arguments) => mount::mount(arguments),
        Command::Unmount(arguments) => mount::unmount(arguments),
        Command::Archive(arguments) => archive::archive(arguments),
        Command::Snapshots(arguments) => snapshots::snapshots(arguments),
        Command::Compact(arguments) => snapshots::compact(arguments),
        Command::Repair(arguments) => repair::repair(arguments),
        Command::Install(arguments) => install::install(arguments),
        Command::Uninstall(arguments) => install::uninstall(arguments),
        Command::Track(arguments) => track::track(arguments),
        Command::Untrack(arguments) => track::untrack(arguments),
        Command::Train(arguments) => train::train(arguments),
        Command::Migrate(command) => migrate::run(command),
        Command::Model(command) => model::run(command),
        Command::Verify(arguments) => verify::verify(arguments),
        Command::Stats(arguments) => stats::stats(arguments),
        Command::Encode(arguments) => code::encode(arguments),
        Command::Decode(arguments) => code::decode(arguments),
        Command::Manual(command) => help::manual(command),
        Command::Completions(arguments) => help::completions(arguments),
        Command::Plumbing(command) => plumbing::run(command),
    }
}
