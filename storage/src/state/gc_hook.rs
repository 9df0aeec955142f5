//! The hook by which `git gc --prune=now` prunes the stores, for a git without `gc.recentObjectsHook`.
//!
//! `git gc` packs the refs, which runs it.

use std::fs;
use std::path::PathBuf;

use coppice_repo::Repository;

use crate::odb::ASKS_BEFORE_PRUNING;

pub(crate) const SCRIPT: &str = r#"#!/bin/sh
# Written by `git coppice repack`; `git coppice unpack` removes it.
dir=${0%/hooks/*}
[ "$dir" != "$0" ] || dir=.
[ "$1" = prepared ] && [ -e "$dir/gc.pid" ] && command -v git-coppice >/dev/null || exit 0
exec git-coppice on-prune >/dev/null
"#;

/// Git's own place for it. A directory from `core.hooksPath` may serve other repositories.
fn path(repository: &Repository) -> PathBuf {
    repository.common_dir().join("hooks/reference-transaction")
}

/// Where it is to be written, if this git needs it and no hook is there.
pub(crate) fn free_place(repository: &Repository) -> Option<PathBuf> {
    let path = path(repository);
    (repository.git_version() < ASKS_BEFORE_PRUNING && path.symlink_metadata().is_err())
        .then_some(path)
}

pub(crate) fn ours(repository: &Repository) -> Option<PathBuf> {
    Some(path(repository)).filter(|it| fs::read(it).is_ok_and(|text| text == SCRIPT.as_bytes()))
}
