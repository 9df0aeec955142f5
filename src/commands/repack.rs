//! `repack` and `unpack`.

use anyhow::Result;
use clap::{Args, ValueEnum};
use coppice_storage::repack::{Keep, Options, Outcome};

use super::print_sizes;
use crate::output::say;
use crate::progress::Bars;
use crate::show::{count, grouped};

#[derive(Args)]
pub struct Repack {
    /// What also stays in git's own pack
    ///
    /// The default is `tips` from git 2.51. With an older git it is `head` if there is a work tree,
    /// and otherwise `none`.
    #[arg(long, value_name = "tips|head|none")]
    keep: Option<KeepName>,
    /// Work out the saving in a temporary folder, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Also drop every object that no ref, reflog or index leads to; this cannot be undone
    ///
    /// There is no grace period. It waits for the gits that are at work in the repository, but
    /// cannot see other programs, or gits in another container or machine: stop those first.
    #[arg(long)]
    prune: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum KeepName {
    /// `head` and the tip of every branch, which git 2.51 and newer need to accept a push
    Tips,
    /// The checked-out trees and files, so that tools other than git still read them
    Head,
    /// Little but commits and tags
    None,
}

pub fn repack(arguments: Repack) -> Result<()> {
    let mut options = Options::default();
    options.keep = arguments.keep.map(|keep| match keep {
        KeepName::Tips | KeepName::Head => Keep::Head,
        KeepName::None => Keep::None,
    });
    options.keep_tips = matches!(arguments.keep, Some(KeepName::Tips));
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
    } else if !outcome.is_deferred {
        print_advice(&outcome);
    }
    Ok(())
}

fn print_advice(outcome: &Outcome) {
    if outcome.keeps_tips {
        say!(
            "Of those, {} keep the branches' tips with git, for pushes into this",
            grouped(outcome.kept_bytes)
        );
        say!("repository and for other tools. If it needs neither, use `--keep none`.");
    }
    let readable = match outcome.keep {
        Keep::Head if outcome.keeps_tips => "commits, tags and the branches' tips",
        Keep::Head => "commits, tags and the checked-out files",
        Keep::None => "commits and tags",
    };
    say!("\nTo undo: git coppice unpack");
    say!("Git now needs git-remote-coppice on PATH. Without it, and in tools built on");
    say!("libgit2 or gitoxide, only {readable} can be read.");
    say!("Some, such as libgit2's blame and git filter-repo, then answer wrongly: unpack first.");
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
