//! Gives git the objects that it misses, and some that it is likely to miss next.

use std::collections::BTreeSet;

use coppice_repo::{Git, ObjectId, Repository};
use foldhash::HashSet;

use super::read_ahead::Reads;
use super::{Listing, cache, maintenance};
use crate::lock::Lock;
use crate::odb::{Inventory, Marks, NO_FETCH, ObjectFolder, PackFile, local_only, parse_ids};
use crate::store::{self, Choice, Store};
use crate::{Error, Result, borrower, parallel, set_aside};

/// The repository's own tags. A fetch then finds nothing to do, where `git fetch --prune-tags`
/// would take a remote without them for a reason to delete them all.
pub(super) fn list() -> Listing {
    let ask = Git::new(["for-each-ref", "--format=%(objectname) %(refname)", "refs/tags"]);
    let ask = NO_FETCH.iter().fold(ask, |git, (name, value)| git.env(name, value));
    // A broken tag must not keep objects from being read.
    let lines = ask.output().unwrap_or_default();
    let format = parse_ids(&lines).next().map(|id| id.format());
    Listing { format, lines }
}

/// Returns false if git is to get no answer.
pub(super) fn fetch(repository: &Repository, wanted: &[ObjectId]) -> Result<bool> {
    // Some releases of git do not know this variable, and would start helper within helper.
    if std::env::var_os("GIT_NO_LAZY_FETCH").is_some_and(|value| value == "1") {
        return Err(Error::Protocol("the store is not read while GIT_NO_LAZY_FETCH is set".into()));
    }
    let objects = ObjectFolder::of(repository)?;
    objects.clear_stale_locks();
    let filled = fill_cache(&local_only(repository), &objects, wanted);
    if filled.is_ok()
        && wanted.first().is_some_and(|&id| maintenance::is_fetch_doomed(repository, id))
    {
        // Without an answer the fetch ends at once. Git then looks whether the objects have come
        // all the same, but only if it asked for several.
        return if wanted.len() > 1 { Ok(false) } else { Err(Error::Quarantined) };
    }
    if filled.is_ok() && objects.access.is_for_another_user() {
        maintenance::prevent();
    }
    filled.map(|()| true)
}

fn fill_cache(repository: &Repository, objects: &ObjectFolder, wanted: &[ObjectId]) -> Result<()> {
    let no_cache = |cause: Error| Error::NoCache(cause.into());
    let _lock = Lock::for_reading(repository, &objects.access).map_err(no_cache)?;
    let (mut stores, mut problems) = (Vec::new(), Vec::new());
    for store in store::open_visible(repository)? {
        store.map_or_else(|problem| problems.push(problem), |store| stores.push(store));
    }
    let (mut needed, mut unknown) = (BTreeSet::new(), HashSet::default());
    for id in wanted {
        let find = |look: fn(&Store, &ObjectId) -> Option<usize>| {
            stores.iter().enumerate().find_map(|(index, store)| Some((index, look(store, id)?)))
        };
        match find(Store::promising).or_else(|| find(Store::find)) {
            Some(place) => drop(needed.insert(place)),
            None => drop(unknown.insert(*id)),
        }
    }

    if !unknown.is_empty() {
        forget_those_with_git(&mut unknown, repository, objects)?;
    }

    let wanted: HashSet<ObjectId> = wanted.iter().copied().collect();
    let mut reads = Reads::load(repository);
    let whole = reads.blocks_to_read_whole(&stores, &needed);
    let jobs = Vec::from_iter(needed.union(&whole).copied());
    let mut pack = PackFile::new()?;
    let decode = |job @ &(store, block): &(usize, usize)| {
        let choice = if whole.contains(job) { Choice::All } else { Choice::Around(&wanted) };
        Ok(stores[store].entries(block, choice, true, &|_| true))
    };
    let mut failure = None;
    parallel::in_order(&jobs, decode, |job, entries| {
        match entries {
            Ok(entries) => pack.append(&entries)?,
            // Damage in a block that was only read ahead is not this read's concern.
            Err(problem) => failure = failure.take().or(needed.contains(job).then_some(problem)),
        }
        Ok(())
    })?;
    if !pack.is_empty() {
        let is_borrowed = stores.iter().any(|store| borrower::is_borrowed(store, objects));
        let marks = if is_borrowed { Marks::NONE } else { Marks::CACHE };
        cache::add(repository, objects, pack, &marks).map_err(no_cache)?;
        reads.save(&objects.access);
    }

    let explain = |id| {
        problems
            .into_iter()
            .next()
            .or_else(|| stores.iter().find_map(|store| store.require_intact().err()))
            .or_else(|| set_aside::require_none(&objects.path).err())
            .unwrap_or(Error::NoSuchObject(id))
    };
    failure.or_else(|| unknown.into_iter().min().map(explain)).map_or(Ok(()), Err)
}

/// An `unpack` may have restored an object since git missed it. Or a multi-pack index hides it, by
/// naming a pack that is gone.
fn forget_those_with_git(
    ids: &mut HashSet<ObjectId>,
    repository: &Repository,
    objects: &ObjectFolder,
) -> Result<()> {
    let count = ids.len();
    for id in Inventory::of_folder(&objects.path, repository.object_format())?.ids() {
        ids.remove(&id);
    }
    if ids.len() < count { objects.remove_pack_lists() } else { Ok(()) }
}
