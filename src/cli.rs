use clap::{Parser, Subcommand};

use crate::commands::{code, install, model, plumbing, stats, store, track, verify};

/// Stores source code in git, compressed through its syntax tree
#[derive(Parser)]
#[command(name = "git-coppice", bin_name = "git coppice", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Shrink this repository by moving its trees and blobs into a store
    Repack(store::Repack),
    /// Make a repacked repository plain git again
    Unpack,
    /// Write the whole repository into one file, for `git clone coppice::FILE`
    Archive(store::Archive),
    /// Register the filter, drivers and hooks, and decode files checked out without them
    Install(install::Install),
    /// Remove what `install` added
    Uninstall(install::Uninstall),
    /// Send files through the filter, or list the patterns that do
    Track(track::Track),
    /// Stop sending files through the filter
    Untrack(track::Untrack),
    /// Build the shared model from the staged filtered files, and stage it
    Train(model::Train),
    /// Inspect or add shared models
    #[command(subcommand)]
    Model(model::Command),
    /// Decode and check everything
    Verify(verify::Verify),
    /// Show where the bytes are and what was saved
    Stats(stats::Stats),
    /// Compress one file, outside git
    Encode(code::Encode),
    /// Restore a file from `encode`, or a blob from the filter
    Decode(code::Decode),
    /// For git: serve the long-running filter protocol
    FilterProcess,
    /// For git: encode standard input as the blob for a path
    Clean(plumbing::Convert),
    /// For git: decode the blob on standard input
    Smudge(plumbing::Convert),
    /// For git: print a file as source text, for diffs
    Textconv(plumbing::Textconv),
    /// For git: merge three blobs as source text
    MergeDriver(plumbing::MergeDriver),
    /// For git: run a hook's checks
    Hook(plumbing::RunHook),
}
