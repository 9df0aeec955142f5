//! Moves trees and blobs out of git's files and into a store.
//!
//! Afterwards every object is in a store or in a kept promisor pack beside it, which holds the
//! commits, the tags and the lists of what the store has. Any other copy of a tree or blob is a
//! cache. Each step leaves a repository in which everything reads.

mod holdings;
mod keep;
mod new_store;
mod proposal;
mod reach;
mod refusals;
mod swap;

use coppice_repo::Repository;

pub use keep::Keep;
pub(crate) use refusals::{require_lenient_transfers, require_whole_history};

use crate::disk::{self, Lock};
use crate::odb::{Pack, Workshop};
use crate::{Progress, Result, remote};
use holdings::Holdings;
use proposal::Proposal;
use swap::Swap;

#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// By default [`Keep::Head`] if there is a work tree, or else [`Keep::None`].
    pub keep: Option<Keep>,
    /// Only works out what would be saved.
    pub dry_run: bool,
    /// Also drops the objects that nothing reaches, from git's files and from the store.
    pub prune: bool,
}

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The bytes under `objects/`.
    pub before: u64,
    pub after: u64,
    /// False if there was nothing to gain.
    pub is_worthwhile: bool,
    /// The objects coded into a new store.
    pub stored: usize,
    pub pruned: usize,
    pub keep: Keep,
}

pub fn repack(
    repository: &Repository,
    options: Options,
    progress: &dyn Progress,
) -> Result<Outcome> {
    refusals::require_repackable(repository)?;
    if options.dry_run {
        return run(repository, &Workshop::outside(repository)?, options, progress);
    }
    let _lock = Lock::take(repository)?;
    remote::require_helper(repository)?;
    remote::reconnect(repository)?;
    Pack::remove_remains(repository.objects_dir())?;
    let outcome = run(repository, &Workshop::inside(repository)?, options, progress)?;
    Ok(Outcome { after: disk::size(repository.objects_dir()), ..outcome })
}

fn run(
    repository: &Repository,
    workshop: &Workshop,
    options: Options,
    progress: &dyn Progress,
) -> Result<Outcome> {
    let before = disk::size(repository.objects_dir());
    let holdings = Holdings::take(repository)?;
    let keep = options.keep.map_or_else(|| Keep::default_for(repository), Ok)?;
    let weigh = |proposal: Proposal| -> Result<Swap> {
        Ok(Swap::new(proposal.keeping(workshop, &holdings, keep)?, &holdings))
    };
    let mut swap = weigh(Proposal::storing(workshop, &holdings, options.prune, progress)?)?;
    if swap.stored() > 0 && !swap.is_worthwhile() {
        // What is new is too little to store yet, but there may be a cache to drop.
        swap = weigh(Proposal::default())?;
    }
    let is_worthwhile = swap.is_worthwhile();
    if !is_worthwhile {
        return Ok(Outcome { before, after: before, is_worthwhile, stored: 0, pruned: 0, keep });
    }
    let after = (before + swap.added_bytes()).saturating_sub(swap.freed_bytes());
    let (stored, pruned) = (swap.stored(), swap.pruned());
    if !options.dry_run {
        swap.carry_out(repository, workshop, progress)?;
    }
    Ok(Outcome { before, after, is_worthwhile, stored, pruned, keep })
}
