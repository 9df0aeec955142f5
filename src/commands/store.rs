//! `repack`, `unpack` and `archive`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use coppice_storage::repack::{Keep, Options, Outcome};

use crate::output::{count, grouped, percent, say};
use crate::progress::Bars;

#[derive(Args)]
pub struct Repack {
    /// What also stays in git's own pack [default: head with a work tree, else none]
    #[arg(long)]
    keep: Option<KeepName>,
    /// Only work out the saving
    #[arg(long)]
    dry_run: bool,
    /// Also drop every object that no ref, reflog or index leads to; this cannot be undone
    #[arg(long)]
    prune: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum KeepName {
    /// The checked-out trees and files, so that tools other than git still read them
    Head,
    /// Only commits and tags
    None,
}

#[derive(Args)]
pub struct Archive {
    /// The file to write; an earlier archive there is replaced
    file: PathBuf,
}

pub fn repack(arguments: Repack) -> Result<()> {
    let mut options = Options::default();
    options.keep = arguments.keep.map(|keep| match keep {
        KeepName::Head => Keep::Head,
        KeepName::None => Keep::None,
    });
    (options.dry_run, options.prune) = (arguments.dry_run, arguments.prune);
    let outcome = coppice_storage::repack::repack(&super::repository()?, options, &Bars::new())?;
    if !outcome.is_worthwhile {
        return Ok(say!("Nothing to gain: objects/ stays at {} bytes.", grouped(outcome.before))?);
    }
    let [store, drop] =
        if arguments.dry_run { ["Would store", "Would drop"] } else { ["Stored", "Dropped"] };
    if outcome.stored > 0 {
        say!("{store} {} (trees and blobs).", count(outcome.stored, "object"))?;
    }
    if outcome.pruned > 0 {
        say!("{drop} {}.", count(outcome.pruned, "unreachable object"))?;
    }
    print_sizes(outcome.before, outcome.after)?;
    if arguments.dry_run { Ok(say!("Nothing was changed.")?) } else { print_advice(&outcome) }
}

fn print_advice(outcome: &Outcome) -> Result<()> {
    let readable = match outcome.keep {
        Keep::Head => "commits, tags and the checked-out files",
        Keep::None => "commits and tags",
    };
    say!("\nTo undo: git coppice unpack")?;
    say!("Git now needs git-remote-coppice on PATH. Without it, and in tools built on")?;
    say!("libgit2 or gitoxide, only {readable} can be read.")?;
    say!("To clone or fetch from this repository, use coppice::PATH as its address.")?;
    Ok(say!(
        "A clone that borrows its objects (--shared, --reference) needs `git coppice install`."
    )?)
}

pub fn unpack() -> Result<()> {
    let outcome = coppice_storage::unpack::unpack(&super::repository()?, &Bars::new())?;
    if outcome.restored > 0 {
        say!("Restored {}.", count(outcome.restored, "object"))?;
        // No percentage: a clone that borrowed its objects starts from next to nothing.
        say!("Before: {:>15} bytes", grouped(outcome.before))?;
        say!("After:  {:>15} bytes", grouped(outcome.after))?;
    }
    Ok(say!("This repository has no store: plain git reads all of it.")?)
}

pub fn archive(Archive { file }: Archive) -> Result<()> {
    let outcome = coppice_storage::archive::archive(&super::repository()?, &file, &Bars::new())?;
    say!(
        "Archived and verified {} and {}.",
        count(outcome.objects, "object"),
        count(outcome.refs, "ref")
    )?;
    print_sizes(outcome.before, outcome.after)?;
    say!("\nTo restore every ref: git clone --mirror coppice::{}", file.display())?;
    Ok(say!(
        "That needs Coppice. Reflogs, configuration, hooks and uncommitted work are not in it."
    )?)
}

fn print_sizes(before: u64, after: u64) -> Result<()> {
    say!("Before: {:>15} bytes", grouped(before))?;
    Ok(say!("After:  {:>15} bytes ({})", grouped(after), percent(after, before))?)
}
