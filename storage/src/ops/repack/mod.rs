//! Moves trees and blobs out of git's files and into a store.
//!
//! Afterwards all history is in a store, or in the kept packs beside it, which hold the commits, the
//! tags and the lists of what the store has. What no ref leads to stays git's. Each step leaves a
//! repository in which everything reads.

mod analysis;
mod left;
mod lfs;
mod new_store;
mod proposal;
mod share;
mod swap;
mod upgrade;

use coppice_pack::Parity;
use coppice_pack::internal::{Effort, store_paths};
use coppice_repo::{ObjectId, Repository};
use foldhash::HashSet;

use crate::cache::expiry;
use crate::fs::{Lock, disk};
use crate::odb::{Canary, Quarantine, bytes_in, pack_size};
use crate::state::unreachable::Unreachable;
use crate::state::{Keep, State, borrowers, reach, requirements, short_ids};
use crate::store::{self, Stores};
use crate::transaction::{Goal, Transaction, notes};
use crate::{Error, Progress, Result};
use analysis::Analysis;
use proposal::Proposal;
pub use share::Kin;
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
    /// Whether stores or their packs were written again, for a new parity or from an earlier release.
    pub is_upgraded: bool,
    /// Whether stored objects are unreachable, which a later run may drop.
    pub has_unreachable: bool,
    /// In a dry run, the bytes of git's best packing.
    pub git_best: Option<u64>,
    /// Whether there is nothing to gain with what is kept, and would be with [`Keep::None`].
    pub gains_by_keeping_none: bool,
}

/// One pass over a repository.
#[derive(Clone, Copy)]
struct Task<'a> {
    options: Options,
    keep: Keep,
    /// Stored objects that are to be dropped, unless git finds them reachable after all.
    expired: &'a HashSet<ObjectId>,
    scope: Scope<'a>,
}

/// Which part of what is new gets stored.
#[derive(Clone, Copy)]
enum Scope<'a> {
    All,
    /// What forks have too, so that they can share the store.
    Shared(&'a HashSet<ObjectId>),
    /// All, beside a store that forks are yet to share.
    Rest,
    /// Nothing, since it only prunes for a `git gc`.
    Gc,
}

impl Scope<'_> {
    fn includes(self, id: &ObjectId) -> bool {
        match self {
            Scope::All | Scope::Rest => true,
            Scope::Shared(ids) => ids.contains(id),
            Scope::Gc => false,
        }
    }
}

/// Codes what is new into a store, and removes the files of git's that this makes needless.
pub fn repack(
    repository: &Repository,
    options: Options,
    kin: &Kin,
    progress: &dyn Progress,
) -> Result<Outcome> {
    requirements::require_repackable(repository, false)?;
    if options.prune {
        borrowers::require_no_borrowers(repository, false)?;
    }
    if options.dry_run {
        let (quarantine, state) = (Quarantine::outside(repository)?, State::read(repository)?);
        let git_best = Some(git_best(repository, progress)?);
        return run(&quarantine, state, None, options, Scope::All, progress)
            .map(|it| Outcome { git_best, ..it });
    }
    let before = bytes_in(repository.objects_dir());
    let transaction = Transaction::begin(repository, progress)?;
    requirements::require_helper(repository)?;
    let pass = |scope: Scope| {
        let quarantine = Quarantine::inside(repository, &transaction.objects)?;
        transaction.restore_set_aside(&quarantine)?;
        let state = transaction.reconcile(Goal::Connected)?.state;
        run(&quarantine, state, Some(&transaction), options, scope, progress)
    };
    let is_upgraded = upgrade::bring_up_to_date(&transaction, options.parity)?;
    share::take_leaders_stores(&transaction, kin)?;
    let shared = share::shared_objects(repository, kin)?;
    let first = (!shared.is_empty())
        .then(|| pass(Scope::Shared(&shared)))
        .transpose()?
        .filter(|it| it.is_worthwhile);
    let mut outcome = pass(if first.is_some() { Scope::Rest } else { Scope::All })?;
    if let Some(first) = first {
        outcome = Outcome {
            stored: first.stored + outcome.stored,
            pruned: first.pruned + outcome.pruned,
            is_worthwhile: true,
            ..outcome
        };
    }
    share::link_identical_files(&transaction, kin)?;
    let objects = repository.objects_dir();
    if !store_paths(&[objects.to_owned()])?.is_empty() {
        transaction.arm_canary(outcome.keep)?;
    }
    notes::forget_parted(objects);
    Ok(Outcome { before, after: bytes_in(objects), is_upgraded, ..outcome })
}

/// Drops the stored objects that nothing leads to, for a `git gc --prune=now` that is under way.
pub(super) fn prune_for_gc(
    repository: &Repository,
    keep: Option<Keep>,
    progress: &dyn Progress,
) -> Result<()> {
    let (inventory, stores) = State::read(repository)?.require_stores(repository)?;
    if Unreachable::find(repository, &inventory, &stores, u64::MAX)?.expired.is_empty() {
        return Ok(());
    }
    requirements::require_lenders(repository)?;
    let transaction = Transaction::begin(repository, progress)?;
    let quarantine = Quarantine::inside(repository, &transaction.objects)?;
    transaction.restore_set_aside(&quarantine)?;
    let (state, options) =
        (transaction.reconcile(Goal::Connected)?.state, Options { keep, ..Options::default() });
    run(&quarantine, state, Some(&transaction), options, Scope::Gc, progress)?;
    // It removes the packs that this git may still open.
    let _readers = Lock::Readers.shared(repository, &transaction.objects.access)?;
    let _ = expiry::start(repository, &transaction.objects);
    Ok(())
}

/// The pack and index that `git repack -adf --window=250` would make of all history.
fn git_best(repository: &Repository, progress: &dyn Progress) -> Result<u64> {
    let (quarantine, stores) =
        (Quarantine::outside(repository)?, Stores::visible(repository)?.require_all()?);
    store::expand_into(&quarantine, &Vec::from_iter(&stores), Effort::Fast, progress)?;
    progress.phase("Packing as git would", 1);
    let mut options = vec![
        "--all",
        "--reflog",
        "--indexed-objects",
        "--no-reuse-delta",
        "--window=250",
        "--depth=50",
    ];
    // Of a borrower, only what its lenders lack.
    let lenders = Vec::from_iter(borrowers::lender_dirs(repository.objects_dir()));
    options.extend((!lenders.is_empty()).then_some("--revs"));
    let not_lent = match lenders.is_empty() {
        true => Vec::new(),
        false => {
            quarantine.repository.git(["rev-list", "--no-walk", "--alternate-refs"]).output()?
        }
    };
    pack_size(&quarantine.repository, &options, &[&b"--not\n"[..], &not_lent].concat())
}

/// The stored objects that nothing leads to, and those of them that this pass may drop.
fn find_unreachable(
    analysis: &Analysis,
    repository: &Repository,
    options: Options,
    scope: Scope,
) -> Result<Unreachable> {
    let objects = repository.objects_dir();
    if options.prune || analysis.stores.is_empty() || matches!(scope, Scope::Shared(_)) {
        return Ok(Unreachable::default());
    }
    // Git has pruned without asking our hook, and whoever did that counts on it.
    let is_gone = |canary: Canary| {
        !canary.path(objects).exists() && !analysis.inventory.ids().any(|id| id == canary.id)
    };
    let is_now = matches!(scope, Scope::Gc) || Canary::read(objects).is_some_and(is_gone);
    let cutoff = if is_now {
        u64::MAX
    } else {
        repository.config().get_expiry("gc.pruneExpire", "2.weeks.ago".as_ref())?
    };
    let mut found =
        Unreachable::find(repository, &analysis.inventory, &analysis.all_stores(), cutoff)?;
    // One that has parted gives up the link rather than keep what is only its lender's.
    let is_shared = || {
        !notes::has_just_parted(objects)
            && analysis.stores.iter().enumerate().any(|(index, it)| {
                disk::is_shared(it.path()) && analysis.has_any(index, &found.expired)
            })
    };
    let may_be_needed = || {
        Ok::<_, Error>(
            !borrowers::noted(objects)?.is_empty()
                || reach::require_no_operation(repository).is_err(),
        )
    };
    if !found.expired.is_empty() && !is_now && (is_shared() || may_be_needed()?) {
        found.expired.clear();
    }
    Ok(found)
}

/// The digits of a short id: the user's choice, or what a plain twin would print.
fn short_length(state: &State, repository: &Repository) -> Result<usize> {
    Ok(match (state.settings.chosen_length(), state.settings.pinned_length()) {
        (Some(chosen), _) => chosen.parse().unwrap_or(usize::MAX),
        _ if state.stores.is_empty() => {
            short_ids::length_for(short_ids::counted_by_git(repository)?)
        }
        (None, pinned) => {
            let count = short_ids::all_objects(repository, &state.stores.open, false)?.len();
            short_ids::length_for(count).max(pinned.unwrap_or(0))
        }
    })
}

/// Changes nothing without a `transaction`.
fn run(
    quarantine: &Quarantine,
    state: State,
    transaction: Option<&Transaction>,
    options: Options,
    scope: Scope,
    progress: &dyn Progress,
) -> Result<Outcome> {
    let repository = &quarantine.repository;
    let (before, short_length) =
        (bytes_in(repository.objects_dir()), short_length(&state, repository)?);
    let analysis = Analysis::of(state, quarantine, progress)?;
    let keep = options.keep.map_or_else(|| Keep::default_for(repository), Ok)?;
    let unreachable = find_unreachable(&analysis, repository, options, scope)?;
    let weigh = |proposal: Proposal| {
        let proposal = proposal.keeping(quarantine, &analysis, (keep, short_length), progress)?;
        Swap::new(proposal, &analysis, quarantine, matches!(scope, Scope::Gc))
    };
    let task = Task { options, keep, expired: &unreachable.expired, scope };
    let mut swap = weigh(Proposal::storing(quarantine, &analysis, task, progress)?)?;
    let mut gains_by_keeping_none = false;
    if swap.has_new_store() && !swap.is_worthwhile() {
        // A store saves a third or more of what deflate leaves.
        let after =
            swap.bytes_after(before).saturating_sub(swap.kept_bytes() + swap.left_bytes() / 3);
        // A small gain is not worth the advice.
        gains_by_keeping_none = after < before / 10 * 9;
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
        is_upgraded: false,
        has_unreachable: !unreachable.since.is_empty(),
        git_best: None,
        gains_by_keeping_none,
    };
    if let Some(transaction) = transaction {
        transaction.record_unreachable(&unreachable, false)?;
        if !analysis.stores.is_empty() {
            transaction.pin_short_ids(short_length)?;
        }
    }
    if !outcome.is_worthwhile {
        return Ok(outcome);
    }
    outcome.after = swap.bytes_after(before);
    (outcome.stored, outcome.pruned) = (swap.stored(), swap.pruned());
    let Some(transaction) = transaction else { return Ok(outcome) };
    match swap.carry_out(transaction, quarantine, short_length) {
        // All is safe and the next run goes on from here, but a prune that was asked for has failed.
        Err(cause @ (Error::StillRunning(_) | Error::OlderThanStore(_) | Error::Locked(_)))
            if outcome.pruned == 0 || !options.prune && !unreachable.since.is_empty() =>
        {
            progress.warn(&cause);
            Ok(Outcome { is_deferred: true, pruned: 0, ..outcome })
        }
        done => {
            done.and_then(|()| transaction.record_unreachable(&unreachable, true)).map(|()| outcome)
        }
    }
}
