//! Follows `git reset` and its plumbing, which can put HEAD on an old commit without reading a file of it.

use coppice_repo::{Repository, process};

use crate::Result;
use crate::cache::checkouts::{self, Also};

/// For a hook of git's. Most calls come from other commands, and need not `open` the repository.
pub fn on_reset(open: impl FnOnce() -> coppice_repo::Result<Repository>) -> Result<()> {
    let caller = process::hook_callers().next();
    match caller.is_some_and(|git| git.runs(&["reset", "symbolic-ref", "update-ref"])) {
        true => checkouts::follow_heads(&open()?, Also::These(&[])),
        false => Ok(()),
    }
}
