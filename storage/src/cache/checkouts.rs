//! Keeps an old commit that is checked out readable to every tool, with all its files.
//!
//! libgit2 takes a HEAD that it cannot read for a branch without a commit, and then calls every file new.

use std::path::Path;
use std::time::SystemTime;

use coppice_repo::process::GitProcess;
use coppice_repo::{ObjectId, Repository};
use foldhash::HashSet;

use crate::Result;
use crate::fs::disk;
use crate::odb::{
    Canary, Inventory, Marks, ObjectDir, Pack, Quarantine, Role, id_lines, local_only, parse_ids,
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
pub(super) fn are_not_kept(objects: &Path) -> bool {
    Canary::read(objects).is_none_or(|it| it.keep == Keep::None.name())
}

/// Gives git copies of each HEAD and of `others`, until the next eviction. The caller holds the readers' lock.
pub(crate) fn add(repository: &Repository, objects: &ObjectDir, others: &[ObjectId]) -> Result<()> {
    if are_not_kept(&objects.path) {
        return Ok(());
    }
    let inventory = Inventory::take(repository)?;
    let mut commits = HashSet::from_iter(
        heads(&local_only(repository))?.into_iter().chain(others.iter().copied()),
    );
    inventory
        .select(|pack, _| !pack.is_some_and(Pack::is_version_3))
        .ids()
        .for_each(|id| _ = commits.remove(&id));
    if commits.is_empty() {
        return Ok(());
    }

    let (quarantine, stores) =
        (Quarantine::for_cache(repository, objects)?, Stores::visible(repository)?.require_all()?);
    let copies = inventory.select(|pack, _| {
        matches!(pack.and_then(Pack::role), Some(Role::Copies | Role::LateCopies))
    });
    let copies = HashSet::from_iter(copies.ids());
    let listed = store::snapshots(&quarantine, &stores, &[], &id_lines(commits))?;
    let lacking = Vec::from_iter(parse_ids(&listed).filter(|id| !copies.contains(id)));
    let pack = quarantine.pack_all(&lacking, &[])?;
    pack.iter().try_for_each(|pack| objects.install(pack, &Marks::kept(Role::LateCopies)).map(drop))
}
