//! Which objects anything still leads to, by git's own reckoning.

use std::path::{Path, PathBuf};

use coppice_repo::{ObjectId, Repository, file};
use foldhash::HashSet;

use crate::fs::disk;
use crate::odb::{id_lines, local_only, parse_ids, parse_missing};
use crate::{Refusal, Result};

/// While one of these exists, it names objects that no branch does. The second group are refs,
/// which need not be files.
const FILES_IN_PROGRESS: [&str; 4] = ["rebase-merge", "rebase-apply", "sequencer", "MERGE_HEAD"];
const REFS_IN_PROGRESS: [&str; 3] = ["MERGE_AUTOSTASH", "CHERRY_PICK_HEAD", "REVERT_HEAD"];
const HISTORY: [&str; 2] = ["--exclude=refs/stash", "--all"];

fn git_dirs(repository: &Repository) -> Result<Vec<PathBuf>> {
    let mut git_dirs = disk::list(&repository.common_dir().join("worktrees"))?;
    git_dirs.push(repository.common_dir().to_owned());
    git_dirs.retain(|git_dir| disk::may_exist(&git_dir.join("HEAD")));
    Ok(git_dirs)
}

fn seen_from(repository: &Repository, git_dir: &Path) -> Repository {
    repository.with_index(git_dir.join("index")).with_variable("GIT_DIR", git_dir)
}

/// The repository with the refs and index of each worktree in turn.
pub(crate) fn worktrees(repository: &Repository) -> Result<Vec<Repository>> {
    Ok(git_dirs(repository)?.iter().map(|git_dir| seen_from(repository, git_dir)).collect())
}

fn operation_in_progress(repository: &Repository, git_dir: &Path) -> Result<Option<&'static str>> {
    for name in REFS_IN_PROGRESS {
        if seen_from(repository, git_dir).resolve(name)?.is_some() {
            return Ok(Some(name));
        }
    }
    Ok(FILES_IN_PROGRESS.into_iter().find(|name| disk::may_exist(&git_dir.join(name))))
}

/// What is history for good: all that refs and HEADs lead to, as far as it is at hand. A stash, a
/// reflog or an index holds work that git is expected to expire some day.
pub(crate) fn history(repository: &Repository) -> Result<HashSet<ObjectId>> {
    walk(repository, &[&["--missing=allow-any"], &HISTORY[..]].concat(), &[])
}

/// The part of [`history`] that is commits, tags, and the commits' trees that pass `is_new`. Git searches the disk anew
/// for each stored one, which takes seconds in a long history.
pub(crate) fn new_history(
    repository: &Repository,
    is_new: impl Fn(&ObjectId) -> bool,
) -> Result<HashSet<ObjectId>> {
    let (mut ids, mut trees) = (HashSet::default(), Vec::new());
    for repository in with_and_without_grafts(repository)? {
        let list = ["rev-list", "--no-commit-header", "--encoding=none", "--format=%H%n%T"];
        let listed = Vec::from_iter(parse_ids(&repository.git(list).args(HISTORY).output()?));
        for &[commit, tree] in listed.as_chunks().0 {
            ids.insert(commit);
            trees.extend(Some(tree).filter(&is_new));
        }
    }
    // This lists no commit, but the tags and all under a tree that is named.
    let options = [&["--missing=allow-any", "--max-count=0"], &HISTORY[..]].concat();
    ids.extend(walk(repository, &options, &id_lines(trees))?);
    Ok(ids)
}

/// All that the refs, reflogs and index of any worktree lead to. Whatever is not at hand must be
/// in a store that holds all that it leads to, or else `is_all_at_hand`.
pub(crate) fn reachable(
    repository: &Repository,
    is_all_at_hand: bool,
) -> Result<HashSet<ObjectId>> {
    require_no_operation(repository)?;
    from_anywhere(
        repository,
        if is_all_at_hand { "--missing=error" } else { "--missing=allow-any" },
    )
}

/// All that refs, reflogs and indexes lead to, even with an operation in progress.
/// `missing` is the option of `git rev-list`.
pub(crate) fn from_anywhere(repository: &Repository, missing: &str) -> Result<HashSet<ObjectId>> {
    // `--all` leaves out the refs that belong to other worktrees, such as those of a bisection.
    let mut tips = Vec::new();
    for worktree in worktrees(repository)? {
        tips.extend(worktree.git(["for-each-ref", "--format=%(objectname)"]).output()?);
    }
    walk(repository, &[missing, "--all", "--reflog", "--indexed-objects"], &tips)
}

/// Fails while a merge, a rebase or the like names objects that no ref does.
pub(crate) fn require_no_operation(repository: &Repository) -> Result<()> {
    for git_dir in git_dirs(repository)? {
        if let Some(name) = operation_in_progress(repository, &git_dir)? {
            return Err(Refusal::InProgress(name).into());
        }
    }
    Ok(())
}

/// What the refs, reflogs, index and grafts of any worktree name. Git need not have any of it.
pub fn roots(repository: &Repository) -> Result<Vec<ObjectId>> {
    let repository = &local_only(repository);
    let named = [
        "rev-list",
        "--no-walk",
        "--objects",
        "--filter=tree:0",
        "--missing=print",
        "--reflog",
        "--stdin",
    ];
    let mut listed = repository.git(named).output()?;
    let indexed = ["rev-list", "--objects", "--missing=print", "--indexed-objects", "--stdin"];
    listed.extend(repository.git(indexed).output()?);
    let grafts = file::read_if_present(&repository.git_path("info/grafts")?)?.unwrap_or_default();
    let mut roots =
        Vec::from_iter(grafts.split(u8::is_ascii_whitespace).filter_map(ObjectId::from_hex));
    for worktree in worktrees(repository)? {
        listed.extend(worktree.git(["for-each-ref", "--format=%(objectname)"]).output()?);
        roots.extend(worktree.resolve("HEAD")?);
    }
    Ok(roots.into_iter().chain(parse_ids(&listed)).chain(parse_missing(&listed)).collect())
}

/// The repository with its grafts, if it has any, and then without.
fn with_and_without_grafts(repository: &Repository) -> Result<Vec<Repository>> {
    let grafted = disk::may_exist(&repository.git_path("info/grafts")?).then(|| repository.clone());
    Ok(grafted.into_iter().chain([repository.without_grafts()]).collect())
}

fn walk(repository: &Repository, options: &[&str], tips: &[u8]) -> Result<HashSet<ObjectId>> {
    let mut ids = HashSet::default();
    for repository in with_and_without_grafts(repository)? {
        let walk = repository.git(["rev-list", "--objects", "--no-object-names"]).args(options);
        ids.extend(parse_ids(&walk.arg("--stdin").input(tips).output()?));
    }
    Ok(ids)
}
