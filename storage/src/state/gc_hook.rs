//! The hook by which `git gc --prune=now` prunes the stores where `git prune` would not ask: in a git without
//! `gc.recentObjectsHook`, and once the canary has been packed.
//!
//! `git gc` packs the refs, which runs it.

use std::fs;
use std::path::PathBuf;

use coppice_repo::Repository;

const CHAINED: &str = "before-coppice";

pub(crate) const SCRIPT: &str = r#"#!/bin/sh
# Written by `git coppice repack`; `git coppice unpack` removes it.
dir=${0%/hooks/*}
[ "$dir" != "$0" ] || dir=.
[ "$1" = prepared ] && [ -e "$dir/gc.pid" ] && [ -e "$dir/packed-refs.new" ] || exit 0
command -v git-coppice >/dev/null || exit 0
exec git-coppice on-prune >/dev/null
"#;

/// Git's own place for it, or that from which the filter's hook runs another. A directory from
/// `core.hooksPath` may serve other repositories.
fn path(repository: &Repository) -> PathBuf {
    let path = repository.common_dir().join("hooks/reference-transaction");
    let is_filters = fs::read_to_string(&path).is_ok_and(|it| it.contains(CHAINED));
    if is_filters { path.with_added_extension(CHAINED) } else { path }
}

/// Where it is to be written, if no hook is there.
pub(crate) fn free_place(repository: &Repository) -> Option<PathBuf> {
    Some(path(repository)).filter(|it| it.symlink_metadata().is_err())
}

pub(crate) fn ours(repository: &Repository) -> Option<PathBuf> {
    Some(path(repository)).filter(|it| fs::read(it).is_ok_and(|text| text == SCRIPT.as_bytes()))
}
