//! Keeps an old commit that is checked out readable to every tool, and new commits too, with all their files.
//!
//! libgit2 takes a HEAD that it cannot read for a branch without a commit, and then calls every file new. Its
//! blame ends without a word at a commit whose file it cannot read, as a rebase or a revert can make one.

use std::path::Path;
use std::time::SystemTime;

use coppice_repo::process::GitProcess;
use coppice_repo::{ObjectId, ObjectKind, Repository};
use foldhash::{HashMap, HashSet};

use crate::Result;
use crate::fs::{Lock, disk};
use crate::odb::{
    Canary, Inventory, Marks, ObjectDir, Pack, Quarantine, Role, describe, id_lines, local_only,
    parse_ids,
};
use crate::state::{Keep, heads};
use crate::store::{self, Stores};

/// The commits that `git` may be about to check out; `None` if it is no command that does so.
pub(crate) fn named_by(repository: &Repository, git: &GitProcess) -> Option<Vec<ObjectId>> {
    let mut words = git.line.arguments.iter().filter_map(|it| it.to_str());
    let revisions = Vec::from_iter(
        words.by_ref().take_while(|it| *it != "--").filter(|it| !it.starts_with('-')),
    );
    let commit = |name: &&str| repository.resolve(&format!("{name}^{{commit}}")).ok()?;
    (git.runs(&["checkout", "reset", "switch"]) && words.next().is_none())
        .then(|| revisions.iter().filter_map(commit).collect())
}

/// When any worktree's HEAD last moved.
pub(super) fn last_move(git_dir: &Path) -> Option<SystemTime> {
    let dirs = disk::list(&git_dir.join("worktrees"))
        .unwrap_or_default()
        .into_iter()
        .chain([git_dir.to_owned()]);
    let files = dirs.flat_map(|dir| ["HEAD", "logs/HEAD", "reftable"].map(|name| dir.join(name)));
    files.filter_map(|file| file.metadata().ok()?.modified().ok()).max()
}

/// Whether the last repack was told to keep nothing with git.
fn are_not_kept(objects: &Path) -> bool {
    Canary::read(objects).is_none_or(|it| it.keep == Keep::None.name())
}

/// The commits among `new` that `heads` or refs lead to. No older commit leads to one, so the walk stays among them.
fn reached(
    repository: &Repository,
    new: &HashSet<ObjectId>,
    heads: &[ObjectId],
) -> Result<HashSet<ObjectId>> {
    let kinds = describe(repository, &Vec::from_iter(new.iter().copied()))?;
    let commits = kinds.into_iter().filter(|it| it.1.0 == ObjectKind::Commit).map(|it| it.0);
    let list = repository.git(["rev-list", "--no-walk", "--parents", "--stdin"]);
    let lines = list.input(id_lines(commits)).line()?;
    let mut parents =
        HashMap::<ObjectId, Vec<ObjectId>>::from_iter(lines.lines().filter_map(|line| {
            let mut ids = line.split(' ').filter_map(|id| id.parse().ok());
            Some((ids.next()?, ids.collect()))
        }));
    let refs = repository.git(["show-ref", "--dereference"]).optional()?.unwrap_or_default();
    let (mut pending, mut found) =
        (Vec::from_iter(parse_ids(&refs).chain(heads.iter().copied())), HashSet::default());
    while let Some(id) = pending.pop() {
        if let Some(more) = parents.remove(&id) {
            found.insert(id);
            pending.extend(more);
        }
    }
    Ok(found)
}

/// What gets copies, besides each HEAD.
pub(crate) enum Also<'a> {
    /// What a git that is waiting may check out.
    These(&'a [ObjectId]),
    NewCommits,
}

/// Gives git the copies, until the next eviction. The caller holds the readers' lock.
pub(crate) fn add(repository: &Repository, objects: &ObjectDir, also: Also) -> Result<()> {
    if are_not_kept(&objects.path) {
        return Ok(());
    }
    let (inventory, local) = (Inventory::take(repository)?, local_only(repository));
    let ids = |test: fn(Option<&Pack>) -> bool| {
        HashSet::from_iter(inventory.select(|pack, _| test(pack)).ids())
    };
    let old = ids(|pack| pack.is_some_and(Pack::is_version_3));
    let readable = ids(|pack| !pack.is_some_and(Pack::is_version_3));
    let gits = ids(|pack| !pack.is_some_and(Pack::is_ours));
    let heads = heads(&local)?;
    let (mut commits, others) = match also {
        Also::These(others) => (HashSet::default(), others),
        Also::NewCommits => (reached(&local, &(&gits - &old), &heads)?, &[][..]),
    };
    commits.extend(heads.iter().chain(others).filter(|id| !readable.contains(id)));
    if commits.is_empty() {
        return Ok(());
    }

    let (quarantine, stores) =
        (Quarantine::for_cache(repository, objects)?, Stores::visible(repository)?.require_all()?);
    let copies =
        ids(|pack| matches!(pack.and_then(Pack::role), Some(Role::Copies | Role::LateCopies)));
    let is_lacking = |id: &ObjectId| {
        let is_stored = || stores.iter().any(|it| it.contains(*id).unwrap_or(false));
        !copies.contains(id)
            && !gits.contains(id)
            && (commits.contains(id) || old.contains(id) || is_stored())
    };
    let listed = store::snapshots(&quarantine, &stores, &[], &id_lines(commits.iter().copied()))?;
    let pack = quarantine.pack_all(&Vec::from_iter(parse_ids(&listed).filter(is_lacking)), &[])?;
    pack.iter().try_for_each(|pack| objects.install(pack, &Marks::kept(Role::LateCopies)).map(drop))
}

/// For a move of HEAD that has started no helper, such as a checkout from the cache.
pub(crate) fn follow_heads(repository: &Repository, also: Also) -> Result<()> {
    if are_not_kept(repository.objects_dir()) {
        return Ok(());
    }
    let objects = ObjectDir::of(repository)?;
    // A command that is at work sees to it itself.
    let Some(_commands) = Lock::Cache.try_exclusive(repository, &objects.access)? else {
        return Ok(());
    };
    let _stores = Lock::Readers.shared(repository, &objects.access)?;
    add(repository, &objects, also)
}
