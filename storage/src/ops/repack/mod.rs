//! Moves trees and blobs out of git's files and into a store.
//!
//! Afterwards all history is in a store, or in the kept packs beside it, which hold the commits, the
//! tags and the lists of what the store has. What no ref leads to stays git's. Each step leaves a
//! repository in which everything reads.

mod analysis;
mod lfs;
mod new_store;
mod proposal;
mod swap;

use coppice_pack::{Parity, Version};
use coppice_repo::Repository;

use super::repair;
use crate::fs::disk;
use crate::odb::Quarantine;
use crate::state::{Keep, State, borrowers, requirements};
use crate::store::Stores;
use crate::transaction::{Goal, Transaction};
use crate::{Error, Progress, Result};
use analysis::Analysis;
use proposal::Proposal;
use swap::Swap;

/// How to [`repack`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// By default [`Keep::Tips`] from git 2.51. With an older git it is [`Keep::Head`] if there is a
    /// work tree, or else [`Keep::None`].
    pub keep: Option<Keep>,
    /// Only works out what would be saved.
    pub dry_run: bool,
    /// Also drops the objects that nothing reaches, from git's files and from the store.
    pub prune: bool,
    /// For every store. By default a new one gets what the largest has, or else [`Parity::default`].
    pub parity: Option<Parity>,
}

/// What [`repack`] did, or would do.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// The bytes under `objects/`.
    pub before: u64,
    /// The bytes under `objects/` afterwards.
    pub after: u64,
    /// False if there was nothing to gain.
    pub is_worthwhile: bool,
    /// The objects coded into a new store.
    pub stored: usize,
    /// The objects that were dropped.
    pub pruned: usize,
    /// What stays with git too.
    pub keep: Keep,
    /// The bytes of the copies that `keep` asks for.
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
    requirements::require_repackable(repository, false)?;
    if options.prune {
        borrowers::require_no_borrowers(repository)?;
    }
    if options.dry_run {
        return run(
            &Quarantine::outside(repository)?,
            State::read(repository)?,
            None,
            options,
            progress,
        );
    }
    let transaction = Transaction::begin(repository, progress)?;
    requirements::require_helper(repository)?;
    let quarantine = Quarantine::inside(repository, &transaction.objects)?;
    transaction.restore_set_aside(&quarantine)?;
    let state = transaction.reconcile(Goal::Connected)?.state;
    let outcome = run(&quarantine, state, Some(&transaction), options, progress)?;
    drop(quarantine);
    let own = || Stores::in_dirs(repository, &[repository.objects_dir().to_owned()])?.require_all();
    for store in options.parity.map_or(Ok(Vec::new()), |_| own())? {
        if store.version() > Version::V1 && store.file().parity() != options.parity {
            repair::rewrite(store.path(), options.parity, progress)?;
        }
    }
    Ok(Outcome { after: disk::size(repository.objects_dir()), ..outcome })
}

/// Changes nothing without a `transaction`.
fn run(
    quarantine: &Quarantine,
    state: State,
    transaction: Option<&Transaction>,
    options: Options,
    progress: &dyn Progress,
) -> Result<Outcome> {
    let repository = &quarantine.repository;
    let before = disk::size(repository.objects_dir());
    let analysis = Analysis::of(state, quarantine, progress)?;
    let keep = options.keep.map_or_else(|| Keep::default_for(repository), Ok)?;
    let weigh = |proposal: Proposal| {
        let proposal = proposal.keeping(quarantine, &analysis, keep, progress)?;
        Swap::new(proposal, &analysis, quarantine)
    };
    let mut swap = weigh(Proposal::storing(quarantine, &analysis, options, progress)?)?;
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
        kept_bytes: swap.kept_bytes(),
        is_deferred: false,
        after_without_copies,
    };
    if !outcome.is_worthwhile {
        return Ok(outcome);
    }
    outcome.after = swap.bytes_after(before);
    (outcome.stored, outcome.pruned) = (swap.stored(), swap.pruned());
    match transaction.map(|transaction| swap.carry_out(transaction, quarantine)) {
        // All is safe and the next run goes on from here, but a prune has failed at its purpose.
        Some(Err(
            cause @ (Error::StillRunning(_) | Error::OlderThanStore(_) | Error::Locked(_)),
        )) if outcome.pruned == 0 => {
            progress.warn(&cause);
            Ok(Outcome { is_deferred: true, ..outcome })
        }
        done => done.transpose().map(|_| outcome),
    }
}
