//! Gives git the objects that it misses, and some that it is likely to miss next.

use std::collections::BTreeSet;

use coppice_repo::{Git, ObjectId, Repository};
use foldhash::HashSet;

use super::read_ahead::Reads;
use super::{Listing, cache};
use crate::format::frame::Kind;
use crate::odb::{NO_FETCH, PackFile, links, local_only, parse_ids};
use crate::store::{self, Choice, Store};
use crate::{Error, Result, parallel};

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

pub(super) fn fetch(repository: &Repository, wanted: &[ObjectId]) -> Result<()> {
    // Some releases of git do not know this variable, and would start helper within helper.
    if std::env::var_os("GIT_NO_LAZY_FETCH").is_some_and(|value| value == "1") {
        return Err(Error::Protocol("the store is not read while GIT_NO_LAZY_FETCH is set".into()));
    }
    let repository = &local_only(repository);
    let (mut stores, mut problems) = (Vec::new(), Vec::new());
    for store in store::open_visible(repository)? {
        store.map_or_else(|problem| problems.push(problem), |store| stores.push(store));
    }
    let (mut needed, mut unknown) = (BTreeSet::new(), None);
    for id in wanted {
        let find = |look: fn(&Store, &ObjectId) -> Option<usize>| {
            stores.iter().enumerate().find_map(|(index, store)| Some((index, look(store, id)?)))
        };
        match find(Store::promising).or_else(|| find(Store::find)) {
            Some(place) => drop(needed.insert(place)),
            None => unknown = Some(*id),
        }
    }

    let mut wanted: HashSet<ObjectId> = wanted.iter().copied().collect();
    // In a bare repository git next looks into HEAD, for its mailmap and attributes.
    let is_tree_block =
        |&(store, block): &(usize, usize)| stores[store].blocks[block].kind() == Kind::Trees;
    if repository.work_tree().is_none() && needed.iter().any(is_tree_block) {
        let head = repository.git(["cat-file", "commit", "HEAD"]).output().unwrap_or_default();
        wanted.extend(links(&head).first());
    }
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
        cache::add(repository, pack)?;
        reads.save();
    }

    let explain = |id| {
        problems
            .into_iter()
            .next()
            .or_else(|| stores.iter().find_map(|store| store.require_intact().err()))
            .unwrap_or(Error::NoSuchObject(id))
    };
    failure.or_else(|| unknown.map(explain)).map_or(Ok(()), Err)
}
