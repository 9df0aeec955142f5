//! The hook by which `git gc --prune=now` prunes the stores, for a git without `gc.recentObjectsHook`.
//!
//! `git gc` packs the refs, which runs it.

use std::fs;
use std::path::PathBuf;

use coppice_repo::Repository;

use crate::odb::ASKS_BEFORE_PRUNING;

const CHAINED: &str = "before-coppice";

pub(crate) const SCRIPT: &str = r#"#!/bin/sh
# Written by `git coppice repack`; `git coppice unpack` removes it.
dir=${0%/hooks/*}
[ "$dir" != "$0" ] || dir=.
[ "$1" = prepared ] && [ -e "$dir/gc.pid" ] && command -v git-coppice >/dev/null || exit 0
exec git-coppice on-prune >/dev/null
"#;

/// Git's own place for it, or that from which the filter's hook runs another. A directory from
/// `core.hooksPath` may serve other repositories.
fn path(repository: &Repository) -> PathBuf {
    let path = repository.common_dir().join("hooks/reference-transaction");
    let is_filters = fs::read_to_string(&path).is_ok_and(|it| it.contains(CHAINED));
    if is_filters { path.with_added_extension(CHAINED) } else { path }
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
