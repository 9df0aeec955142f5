//! Which objects anything still leads to, by git's own reckoning.

use std::path::PathBuf;

use coppice_repo::{ObjectId, Repository};
use foldhash::HashSet;

use crate::odb::parse_ids;
use crate::{Error, Result, disk};

/// While one of these exists, it names objects that no ref does.
const IN_PROGRESS: [&str; 7] = [
    "rebase-merge",
    "rebase-apply",
    "sequencer",
    "MERGE_HEAD",
    "MERGE_AUTOSTASH",
    "CHERRY_PICK_HEAD",
    "REVERT_HEAD",
];

fn git_dirs(repository: &Repository) -> Result<Vec<PathBuf>> {
    let mut git_dirs = disk::list(&repository.common_dir().join("worktrees"))?;
    git_dirs.push(repository.common_dir().to_owned());
    git_dirs.retain(|git_dir| git_dir.join("HEAD").exists());
    Ok(git_dirs)
}

/// The repository with the refs and index of each worktree in turn.
pub(super) fn worktrees(repository: &Repository) -> Result<Vec<Repository>> {
    let seen_from = |git_dir: PathBuf| {
        repository.with_index(git_dir.join("index")).with_variable("GIT_DIR", git_dir)
    };
    Ok(git_dirs(repository)?.into_iter().map(seen_from).collect())
}

/// All that the refs, reflogs and index of any worktree lead to. Every object must be at hand.
pub(super) fn reachable(repository: &Repository) -> Result<HashSet<ObjectId>> {
    for git_dir in git_dirs(repository)? {
        if let Some(name) = IN_PROGRESS.iter().find(|name| git_dir.join(name).exists()) {
            return Err(Error::Unsupported {
                what: format!("is to be pruned with an operation in progress ({name})"),
                way_out: "finish or abort that first",
            });
        }
    }
    // `--all` leaves out the refs that belong to other worktrees, such as those of a bisection.
    let mut tips = Vec::new();
    for worktree in worktrees(repository)? {
        tips.extend(worktree.git(["for-each-ref", "--format=%(objectname)"]).output()?);
    }
    // Grafts hide parents that are history all the same.
    let ungrafted =
        repository.with_variable("GIT_GRAFT_FILE", repository.common_dir().join("info/no-grafts"));
    let walk = ungrafted.git([
        "rev-list",
        "--objects",
        "--no-object-names",
        "--all",
        "--reflog",
        "--indexed-objects",
        "--stdin",
    ]);
    Ok(parse_ids(&walk.input(tips).output()?).collect())
}
