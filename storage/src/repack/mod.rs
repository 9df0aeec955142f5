//! Moves trees and blobs out of git's files and into a store.
//!
//! Afterwards all history is in a store, or in the kept packs beside it, which hold the commits, the
//! tags and the lists of what the store has. What no ref leads to stays git's. Each step leaves a
//! repository in which everything reads.

mod keep;
mod lfs;
mod new_store;
mod proposal;
mod prune;
pub(crate) mod reach;
mod state;
mod swap;

use std::time::Duration;

use coppice_pack::{Parity, Version};
use coppice_repo::Repository;

pub use keep::Keep;

use crate::odb::{Quarantine, STRICT_QUARANTINE};
use crate::session::Session;
use crate::{
    Error, Progress, Result, disk, evict, lending, old_lists, refusals, remote, repair, set_aside,
    store,
};
use proposal::Proposal;
use state::RepositoryState;
use swap::Swap;

/// How to [`repack`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// By default [`Keep::Head`] if there is a work tree, or else [`Keep::None`]; and from git 2.51,
    /// which needs them to accept a push, [`Keep::Head`] with `keep_tips`.
    pub keep: Option<Keep>,
    /// Also keeps the trees and files at the tip of every branch.
    pub keep_tips: bool,
    /// Only works out what would be saved.
    pub dry_run: bool,
    /// Also drops the objects that nothing reaches, from git's files and from the store.
    pub prune: bool,
    /// For every store. By default a new one gets what the largest has, or else [`Parity::default`].
    pub parity: Option<Parity>,
}

/// What [`repack`] did, or would do.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The bytes under `objects/`.
    pub before: u64,
    /// The same afterwards.
    pub after: u64,
    /// False if there was nothing to gain.
    pub is_worthwhile: bool,
    /// The objects coded into a new store.
    pub stored: usize,
    /// The objects that were dropped.
    pub pruned: usize,
    /// What stays with git too.
    pub keep: Keep,
    /// Whether every branch's tip does as well.
    pub keeps_tips: bool,
    /// The bytes of the copies that those two ask for.
    pub kept_bytes: u64,
    /// The store is in place, but git's own files stay until a later run, for another git's sake.
    pub is_deferred: bool,
    /// If the copies would take up all that a new store saves: about the bytes that [`Keep::None`] would leave.
    pub after_without_copies: Option<u64>,
}

/// Codes what is new into a store, and removes the files of git's that this makes needless.
pub fn repack(
    repository: &Repository,
    options: Options,
    progress: &dyn Progress,
) -> Result<Outcome> {
    refusals::require_repackable(repository)?;
    if options.prune {
        lending::require_no_borrowers(repository)?;
    }
    if options.dry_run {
        return run(&Quarantine::outside(repository)?, None, options, progress);
    }
    let session = Session::begin(repository, progress)?;
    remote::require_helper(repository, Version::LATEST)?;
    remote::reconnect_in(repository, Some(&session))?;
    let quarantine = Quarantine::inside(repository, &session.folder)?;
    set_aside::restore(&session, &quarantine)?;
    old_lists::remove_unless_needed(&session, Duration::ZERO)?;
    let outcome = run(&quarantine, Some(&session), options, progress)?;
    drop(quarantine);
    for store in options.parity.map_or(Ok(Vec::new()), |_| store::open_all(repository))? {
        let store = store?;
        if store.version() > Version::V1 && store.file().parity() != options.parity {
            repair::rewrite(store.path(), options.parity, progress)?;
        }
    }
    if outcome.stored > 0 && !outcome.is_deferred {
        // A checkout meanwhile may have put stored trees in the index.
        evict::add_late_copies(repository, &session.folder)?;
    }
    Ok(Outcome { after: disk::size(repository.objects_dir()), ..outcome })
}

/// Changes nothing without a `session`.
fn run(
    quarantine: &Quarantine,
    session: Option<&Session>,
    options: Options,
    progress: &dyn Progress,
) -> Result<Outcome> {
    let repository = &quarantine.repository;
    let before = disk::size(repository.objects_dir());
    let state = RepositoryState::take(quarantine, progress)?;
    let (keep, keeps_tips) = match options.keep {
        Some(keep) => (keep, options.keep_tips),
        None if repository.git_version() >= STRICT_QUARANTINE => (Keep::Head, true),
        None => (Keep::default_for(repository)?, options.keep_tips),
    };
    let weigh = |proposal: Proposal| {
        let proposal = proposal.keeping(quarantine, &state, keep, keeps_tips, progress)?;
        Swap::new(proposal, &state, quarantine)
    };
    let mut swap = weigh(Proposal::storing(quarantine, &state, options, progress)?)?;
    let mut after_without_copies = None;
    if swap.has_new_store() && !swap.is_worthwhile() {
        let after = swap.bytes_after(before).saturating_sub(swap.kept_bytes());
        // A small gain is not worth the advice.
        after_without_copies = (after < before / 10 * 9).then_some(after);
        // What is new is too little to store yet, but there may be a cache to drop.
        swap = weigh(Proposal::default())?;
    }
    let mut outcome = Outcome {
        before,
        after: before,
        is_worthwhile: swap.is_worthwhile(),
        stored: 0,
        pruned: 0,
        keep,
        keeps_tips,
        kept_bytes: swap.kept_bytes(),
        is_deferred: false,
        after_without_copies,
    };
    if !outcome.is_worthwhile {
        return Ok(outcome);
    }
    outcome.after = swap.bytes_after(before);
    (outcome.stored, outcome.pruned) = (swap.stored(), swap.pruned());
    match session.map(|session| swap.carry_out(session, quarantine)) {
        // All is safe and the next run goes on from here, but a prune has failed at its purpose.
        Some(Err(cause @ (Error::StillRunning(_) | Error::OlderThanStore(_) | Error::Held(_))))
            if outcome.pruned == 0 =>
        {
            progress.warn(&cause);
            Ok(Outcome { is_deferred: true, ..outcome })
        }
        done => done.transpose().map(|_| outcome),
    }
}
