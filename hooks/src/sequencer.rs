//! What git is in the middle of when it runs a hook.

use std::fs;

use coppice_repo::{ObjectId, Repository, file};

use crate::Result;

const REBASE_DIRS: [&str; 2] = ["rebase-merge", "rebase-apply"];

/// Where a series of picks began, if the commit in the making ends it. `git cherry-pick --continue`
/// would fail if that commit were made again afterwards, so pre-commit checks the whole series.
pub fn series_start(repository: &Repository) -> Option<ObjectId> {
    id_in(repository, "sequencer/head").filter(|_| !has_picks_to_come(repository))
}

/// Whether `git commit` was run as such. Without a reflog nobody can tell.
pub fn is_users_commit(repository: &Repository) -> Result<bool> {
    let log = ["log", "-g", "-1", "--no-show-signature", "--format=%gs", "HEAD", "--"];
    let action = repository.git(log).line()?;
    Ok(action.is_empty() || action.starts_with("commit"))
}

/// Where the picks began that came before this one, if it had a conflict. `git commit` has cleared the series away by now.
pub fn start_of_resolved_picks(repository: &Repository) -> Result<Option<ObjectId>> {
    const RESOLVED: &str = "commit (cherry-pick)";
    let log = repository
        .git(["log", "-g", "-1000", "--no-show-signature", "--format=%H %gs", "HEAD", "--"])
        .line()?;
    let mut entries = log.lines().filter_map(|line| line.split_once(' '));
    let is_resolved = entries.next().is_some_and(|(_, action)| action.starts_with(RESOLVED));
    let start = entries
        .find(|(_, action)| !action.starts_with(RESOLVED) && !action.starts_with("cherry-pick"));
    Ok(start.filter(|_| is_resolved).and_then(|(id, _)| id.parse().ok()))
}

/// Between picks git keeps its index in memory, so it must not change on disk.
pub fn has_picks_to_come(repository: &Repository) -> bool {
    let todo = fs::read(repository.git_dir().join("sequencer/todo")).unwrap_or_default();
    // The list still starts with the pick being made.
    todo.trim_ascii_end().contains(&b'\n')
}

pub fn is_rebasing(repository: &Repository) -> bool {
    REBASE_DIRS.iter().any(|name| repository.git_dir().join(name).exists())
}

pub fn rebase_state(repository: &Repository, name: &str) -> Option<ObjectId> {
    REBASE_DIRS.iter().find_map(|dir| id_in(repository, &format!("{dir}/{name}")))
}

/// `rebase --update-refs` has yet to move the branches in its list. Each has three lines: its name,
/// and its old and new commit.
pub fn redirect_branches(repository: &Repository, remade: &[(ObjectId, ObjectId)]) -> Result<()> {
    let path = repository.git_dir().join("rebase-merge/update-refs");
    let Some(list) = file::read_if_present(&path)?.filter(|_| !remade.is_empty()) else {
        return Ok(());
    };
    let follow = |id, &(old, new): &(ObjectId, ObjectId)| if id == old { new } else { id };
    let lines =
        list.split_inclusive(|&byte| byte == b'\n').enumerate().flat_map(|(number, line)| {
            match ObjectId::from_hex(line.trim_ascii()).filter(|_| number % 3 == 2) {
                Some(id) => format!("{}\n", remade.iter().fold(id, follow)).into_bytes(),
                None => line.to_vec(),
            }
        });
    Ok(file::write_atomically(&path, &Vec::from_iter(lines))?)
}

fn id_in(repository: &Repository, state_file: &str) -> Option<ObjectId> {
    ObjectId::from_hex(fs::read(repository.git_dir().join(state_file)).ok()?.trim_ascii())
}
