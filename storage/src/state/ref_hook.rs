//! The `reference-transaction` hook, which tells of two commands that may start no helper.
//!
//! `git gc --prune=now` packs the refs, which runs it. `git prune` would not ask in a git without
//! `gc.recentObjectsHook`, nor once the canary has been packed. `git reset --soft` moves HEAD and reads no file.

use std::fs;
use std::path::PathBuf;

use coppice_repo::Repository;

const CHAINED: &str = "before-coppice";

/// It leaves its input and goes on, for whatever another tool adds to its end.
pub(crate) const SCRIPT: &str = r#"#!/bin/sh
# Written by `git coppice repack`; `git coppice unpack` removes it.
dir=${0%/hooks/*}
[ "$dir" != "$0" ] || dir=.
if ! command -v git-coppice >/dev/null; then
	:
elif [ "$1" = prepared ] && [ -e "$dir/gc.pid" ] && [ -e "$dir/packed-refs.new" ]; then
	git-coppice on-prune >/dev/null || exit
elif [ "$1" = committed ] && [ -e "${GIT_DIR:-$dir}/index" ]; then
	git-coppice on-reset
fi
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
