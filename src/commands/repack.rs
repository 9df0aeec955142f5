//! `repack` and `unpack`.

use anyhow::Result;
use clap::{Args, ValueEnum};
use coppice_storage::repack::{Keep, Options};

use super::print_sizes;
use crate::output::say;
use crate::progress::Bars;
use crate::show::{count, grouped};

#[derive(Args)]
pub struct Repack {
    /// What also stays in git's own pack; by default `head` with a work tree, else `none`
    #[arg(long, value_name = "head|none")]
    keep: Option<KeepName>,
    /// Work out the saving in a temporary folder, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Also drop every object that no ref, reflog or index leads to; this cannot be undone
    ///
    /// There is no grace period, so run it while nothing else writes to the repository.
    #[arg(long)]
    prune: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum KeepName {
    /// The checked-out trees and files, so that tools other than git still read them
    Head,
    /// Little but commits and tags
    None,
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
        say!("Nothing to gain: objects/ stays at {} bytes.", grouped(outcome.before));
        return Ok(());
    }
    let [store, drop] =
        if arguments.dry_run { ["Would store", "Would drop"] } else { ["Stored", "Dropped"] };
    if outcome.stored > 0 {
        say!("{store} {} (trees and blobs).", count(outcome.stored, "object"));
    }
    if outcome.pruned > 0 {
        say!("{drop} {}.", count(outcome.pruned, "unreachable object"));
    }
    print_sizes(outcome.before, outcome.after);
    if arguments.dry_run {
        say!("Nothing was changed.");
    } else {
        print_advice(outcome.keep);
    }
    Ok(())
}

fn print_advice(keep: Keep) {
    let readable = match keep {
        Keep::Head => "commits, tags and the checked-out files",
        Keep::None => "commits and tags",
    };
    say!("\nTo undo: git coppice unpack");
    say!("Git now needs git-remote-coppice on PATH. Without it, and in tools built on");
    say!("libgit2 or gitoxide, only {readable} can be read.");
    say!("To clone or fetch from this repository, use coppice::PATH as its address.");
    say!("A clone that borrows its objects (--shared, --reference) needs");
    say!("`git coppice install --no-hooks`.");
}

pub fn unpack() -> Result<()> {
    let outcome = coppice_storage::unpack::unpack(&super::repository()?, &Bars::new())?;
    if outcome.restored > 0 {
        say!("Restored {}.", count(outcome.restored, "object"));
        print_sizes(outcome.before, outcome.after);
    }
    say!("This repository has no store: plain git reads all of it.");
    Ok(())
}
