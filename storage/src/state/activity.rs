//! When a repository was last used, by the dates of its files.

use std::fs;
use std::path::Path;
use std::time::{Duration, SystemTime};

use coppice_repo::process;

use super::MISS_LOG;

/// What says which objects are needed. A fetch that brings nothing changes none of it.
const ROOTS: [&str; 7] = ["HEAD", "index", "logs", "packed-refs", "refs", "reftable", "worktrees"];

fn latest(path: &Path) -> Option<SystemTime> {
    let inside = fs::read_dir(path).into_iter().flatten().flatten();
    let inside = inside.filter(|entry| entry.file_type().is_ok_and(|it| !it.is_symlink()));
    inside
        .map(|entry| latest(&entry.path()))
        .fold(fs::metadata(path).ok()?.modified().ok(), Ord::max)
}

/// The last change of any ref, reflog or index of the repository with this git directory.
pub(crate) fn last_change(git_dir: &Path) -> Option<SystemTime> {
    ROOTS.iter().filter_map(|name| latest(&git_dir.join(name))).max()
}

/// Whether nobody has changed the repository or read its store for this long, and no git is at work in it.
pub fn is_idle(git_dir: &Path, time: Duration) -> bool {
    let last = last_change(git_dir).max(latest(&git_dir.join(MISS_LOG)));
    last.is_some_and(|last| last.elapsed().is_ok_and(|it| it >= time))
        && !process::running(git_dir).iter().any(|git| git.is_surely_here && !git.is_ancestor)
}
