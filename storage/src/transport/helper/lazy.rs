//! Gives git the objects that it misses, and some that it is likely to miss next.

use std::ffi::OsString;
use std::sync::Mutex;

use coppice_pack::internal::{
    Effort, GitPacks, Kind, Location, has_stale_multi_pack_index, in_order,
};
use coppice_repo::process::{self, CommandLine, GitProcess};
use coppice_repo::{Git, ObjectId, Repository, platform};
use foldhash::{HashMap, HashSet};

use super::miss_log::MissLog;
use super::read_ahead::{self, Needed, Selection};
use super::{Listing, maintenance};
use crate::cache::checkouts::Also;
use crate::cache::{self, expiry};
use crate::fs::Lock;
use crate::odb::{
    Inventory, Marks, NO_FETCH, ObjectDir, PackWriter, Role, local_only, parse_ids,
    require_no_prune,
};
use crate::state::settings;
use crate::store::{Store, Stores};
use crate::transaction::{
    Goal, Transaction, alternates, is_parted, is_witness_unnamed, parted_witnesses,
};
use crate::{Error, Result, Silent};

/// A block's trees are shared out among the cores in runs of this many.
const JOB_TREES: usize = 1000;
/// A pack of no more objects than this is worth deflating well.
const SMALL_PACK: usize = 200;

/// The repository's own tags. A fetch then finds nothing to do, where `git fetch --prune-tags`
/// would take a remote without them for a reason to delete them all. `callers` are the gits that
/// wait for us, the nearest first.
pub(super) fn list(callers: &[GitProcess]) -> Listing {
    // On a miss git drops the list. But if the reader is killed before it names an object, its fetch
    // becomes an ordinary one.
    let fetch = callers.iter().find(|git| git.line.command != "remote-coppice");
    if fetch.is_some_and(|git| is_lazy_fetch(&git.line)) && !may_prune_tags() {
        return Listing { format: None, lines: Vec::new() };
    }
    let ask = Git::new(["for-each-ref", "--format=%(objectname) %(refname)", "refs/tags"]);
    let ask = NO_FETCH.iter().fold(ask, |git, (name, value)| git.env(name, value));
    // A broken tag must not keep objects from being read.
    let lines = ask.output().unwrap_or_default();
    let format = parse_ids(&lines).next().map(|id| id.format());
    Listing { format, lines }
}

fn may_prune_tags() -> bool {
    let keys = r"^(fetch|remote\.coppice)\.prunetags$";
    let Ok(found) = Git::new(["config", "--type=bool", "--get-regexp", keys]).optional() else {
        return true;
    };
    let found = String::from_utf8_lossy(found.as_deref().unwrap_or_default());
    let last = |section| found.lines().rfind(|line| line.starts_with(section));
    last("remote.").or(last("fetch.")).is_some_and(|line| !line.ends_with(" false"))
}

/// Whether this is the fetch that git starts on a miss. Any other option could make it look at refs.
fn is_lazy_fetch(line: &CommandLine) -> bool {
    const OPTIONS: [&str; 6] = [
        "--no-tags",
        "--no-write-fetch-head",
        "--recurse-submodules=no",
        "--filter=blob:none",
        "--stdin",
        "--quiet",
    ];
    let [name, options @ ..] = &line.arguments[..] else { return false };
    line.git_options == [("-c".into(), "fetch.negotiationAlgorithm=noop".into())]
        && line.command == "fetch"
        && name == settings::NAME
        && (options == OPTIONS || options == &OPTIONS[..5])
}

/// Returns false if git is to get no answer.
pub(super) fn fetch(
    repository: &Repository,
    wanted: &[ObjectId],
    callers: &[GitProcess],
) -> Result<bool> {
    // Some releases of git do not know this variable, and would start helper within helper.
    if std::env::var_os("GIT_NO_LAZY_FETCH").is_some_and(|value| value == "1") {
        return Err(Error::NoLazyFetch);
    }
    let lifetime = settings::cache_lifetime(repository)?;
    let objects = ObjectDir::of(repository)?;
    objects.clear_stale_locks();
    alternates::forget_dead(repository, &objects);
    let own = local_only(repository);
    // The read works without either, and a later one tries again.
    if is_parted(&objects.path) || is_witness_unnamed(&objects.path) {
        let _ = Transaction::begin(&own, &Silent).and_then(|it| it.reconcile(Goal::Connected));
    }
    if !parted_witnesses(&objects.path).is_empty() {
        let _ = Transaction::begin(&own, &Silent).and_then(|it| it.rejoin_witnesses());
    }
    let _ = expiry::catch_up(&own, lifetime.filter(|_| objects.path == own.objects_dir()));
    let has_missed_sizes = has_missed_sizes(callers);

    let filled = fill_cache(&own, &objects, wanted, callers, has_missed_sizes);
    if filled.is_ok() && has_missed_sizes {
        return Err(Error::SizesUnseen);
    }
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

/// Whether this is for `git repo structure`, or for a `git filter-repo` that goes by the sizes of all blobs. Either
/// has passed over the objects that git did not have, and would report success.
fn has_missed_sizes(callers: &[GitProcess]) -> bool {
    let goes_by_size = |words: &Vec<OsString>| {
        words.iter().any(|it| platform::bytes(it).starts_with(b"--strip-blobs-b"))
    };
    let runs = |commands| callers.iter().any(|git| git.runs(commands));
    runs(&["repo"])
        || runs(&["fast-export", "fast-import"])
            && process::ancestors_arguments().iter().any(goes_by_size)
}

fn fill_cache(
    repository: &Repository,
    objects: &ObjectDir,
    wanted: &[ObjectId],
    callers: &[GitProcess],
    wants_all: bool,
) -> Result<()> {
    let no_cache = |cause: Error| Error::NoCache(cause.into());
    let _lock = Lock::Readers.shared(repository, &objects.access).map_err(no_cache)?;
    let Stores { open: mut stores, failures: mut problems } = Stores::visible(repository)?;
    // One that an interrupted repack left without its lists has to be searched.
    stores.sort_by_key(|store| !store.blocks().has_index());
    let (mut needed, mut unknown) = (Vec::new(), HashSet::default());
    for &id in wanted {
        let mut locate = |(index, store): (usize, &Store)| {
            let found = store.locate(id).map_err(|problem| problems.push(problem.into()));
            Some(Needed { id, store: index, location: found.ok()?? })
        };
        match stores.iter().enumerate().find_map(&mut locate) {
            Some(found) => needed.push(found),
            None => drop(unknown.insert(id)),
        }
    }
    if !unknown.is_empty() {
        forget_those_with_git(&mut unknown, repository, objects)?;
    }

    // Some gits fail every fetch of an object that it names.
    if has_stale_multi_pack_index(&objects.path) {
        objects.remove_pack_lists()?;
    }

    // The git that has missed the objects is the one that started the fetch.
    let misser = callers.iter().skip_while(|git| !git.runs(&["fetch"])).nth(1);
    let reader = misser.filter(|git| git.only_reads() && process::ends_with_job());
    let delivered = reader.map(|git| cache::delivered::remove_open_trees(repository, objects, git));
    let delivered = delivered.and_then(Result::ok).unwrap_or_default();
    let packs = GitPacks::open(&objects.path, repository.object_format()).with_indexes(&delivered);
    let mut log = MissLog::load(repository, callers.last());
    let selection = match wants_all {
        true => read_ahead::all(&stores),
        false => read_ahead::select(&stores, &packs, callers, &needed, &mut log.misses),
    };
    let (pack, failure) = decode(&stores, &needed, selection, &packs)?;
    if !pack.is_empty() {
        let is_borrowed = stores.iter().any(|store| store.is_borrowed);
        let marks = if is_borrowed { Marks::kept(Role::BorrowedCache) } else { Marks::CACHE };
        cache::add(repository, objects, pack, &marks).map_err(no_cache)?;
        log.save(&objects.access);
        // Without it the cache only stays longer.
        let _ = expiry::start(repository, objects);
    }
    // Git needs none of those, and the process that was just started tries again.
    if let Some(commits) = misser.and_then(|git| cache::checkouts::named_by(repository, git)) {
        let _ = cache::checkouts::add(repository, objects, Also::These(&commits));
    }

    let explain = |id| {
        let problem = problems.into_iter().next();
        problem.or_else(|| require_no_prune(&objects.path).err()).unwrap_or(Error::NoSuchObject(id))
    };
    failure.or_else(|| unknown.into_iter().min().map(explain)).map_or(Ok(()), Err)
}

/// A pack of the selected objects that git wants or lacks, and why any that is `needed` is not in it.
fn decode(
    stores: &[Store],
    needed: &[Needed],
    selection: Selection,
    packs: &GitPacks,
) -> Result<(PackWriter, Option<Error>)> {
    let wanted = HashMap::from_iter(needed.iter().map(|it| (it.id, it.store)));
    let needed = HashSet::from_iter(needed.iter().map(|it| (it.store, it.location)));
    let is_wanted = |id: &ObjectId| wanted.contains_key(id) || !packs.contains(id);
    let (mut jobs, mut count) = (Vec::new(), 0);
    for ((index, block), positions) in selection {
        let (store, mut positions) = (&stores[index], Vec::from_iter(positions));
        let ids = (positions.len() > SMALL_PACK).then(|| store.blocks().known_ids(block)).flatten();
        ids.iter().for_each(|ids| positions.retain(|&position| is_wanted(&ids[position])));
        let is_divisible = ids.is_some() && store.file().kind(block) == Kind::Trees;
        let runs = positions.chunks(if is_divisible { JOB_TREES } else { usize::MAX });
        jobs.extend(runs.map(|run| (index, block, run.to_vec())));
        count += positions.len();
    }
    let effort = if count <= SMALL_PACK { Effort::Best } else { Effort::Fast };
    let (mut pack, mut failure) = (PackWriter::new()?, None);
    // Stores overlap until a repack has finished, and git takes a pack with an object twice for corrupt.
    let taken = Mutex::new(HashSet::default());
    let take = |id: &ObjectId| stores.len() < 2 || taken.lock().is_ok_and(|mut it| it.insert(*id));
    let work = |(index, block, run): &(usize, usize, Vec<usize>)| {
        let is_ours = |id: &ObjectId| match wanted.get(id) {
            Some(store) => store == index,
            None => !packs.contains(id) && take(id),
        };
        Ok(stores[*index].entries(*block, run, effort, &is_ours))
    };
    in_order(&jobs, work, |&(index, block, ref run), entries| {
        let is_needed = |&position: &usize| needed.contains(&(index, Location { block, position }));
        match entries {
            Ok(entries) => pack.append(entries)?,
            // Damage in what was only read ahead is not this read's concern.
            Err(problem) => {
                failure = failure.take().or(run.iter().any(is_needed).then_some(problem))
            }
        }
        Ok::<_, Error>(())
    })?;
    Ok((pack, failure))
}

/// An `unpack` may have restored an object since git missed it. Or a multi-pack index hides it, by
/// naming a pack that is gone.
fn forget_those_with_git(
    ids: &mut HashSet<ObjectId>,
    repository: &Repository,
    objects: &ObjectDir,
) -> Result<()> {
    let count = ids.len();
    for id in Inventory::of_dir(&objects.path, repository.object_format())?.ids() {
        ids.remove(&id);
    }
    if ids.len() < count { objects.remove_pack_lists() } else { Ok(()) }
}
