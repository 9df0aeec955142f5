//! The `pre-receive` hook that checks pushes in place of `receive.fsckObjects`.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::{Repository, platform, quote};

use crate::{Error, Result};

const MARK: &str =
    "# Written by `git coppice repack --check-pushes`; `git coppice unpack` removes it.";

const COMMAND: &str = "check-push";

/// Git's own place for the hook, and that of hosts such as Gitea whose hook runs a directory of others.
fn places(repository: &Repository) -> Result<[PathBuf; 2]> {
    let hooks = repository.git_path("hooks")?;
    Ok([hooks.join("pre-receive"), hooks.join("pre-receive.d/coppice")])
}

fn read(path: &Path) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned()
}

fn runs(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|it| platform::is_executable(&it))
}

fn is_ours(path: &Path) -> bool {
    read(path).lines().nth(1) == Some(MARK)
}

/// Whether git's `pre-receive` hook leads to ours.
pub(crate) fn is_installed(repository: &Repository) -> Result<bool> {
    let [hook, part] = places(repository)?;
    let calls = |line: &str| {
        let words = line.split(|it: char| it.is_whitespace() || "\"';|&()".contains(it));
        let words =
            Vec::from_iter(words.filter(|it| !it.is_empty()).take_while(|it| !it.starts_with('#')));
        words.windows(2).any(|pair| pair[0].ends_with("coppice") && pair[1] == COMMAND)
    };
    Ok(runs(&hook)
        && (is_ours(&hook) || read(&hook).lines().any(calls) || runs(&part) && is_ours(&part)))
}

/// Where the hook can be written. Fails if that would replace one of the user's.
pub(crate) fn free_place(repository: &Repository) -> Result<PathBuf> {
    let [hook, part] = places(repository)?;
    let runs_dir =
        runs(&hook) && read(&hook).contains(".d") && part.parent().is_some_and(Path::is_dir);
    let path = if runs_dir { part } else { hook };
    // A directory from `core.hooksPath` may serve other repositories.
    let is_shared = !path.starts_with(repository.common_dir());
    if is_shared || path.symlink_metadata().is_ok() && !is_ours(&path) {
        return Err(Error::HookInTheWay(path));
    }
    Ok(path)
}

/// The hook's text, for this path of `git-coppice`.
pub(crate) fn script(program: &Path) -> Vec<u8> {
    let [start, end] = [format!("#!/bin/sh\n{MARK}\n"), format!("\nexec \"$p\" {COMMAND}\n")];
    [start.as_bytes(), &quote::find_program(program), end.as_bytes()].concat()
}

/// The hooks that we wrote.
pub(crate) fn ours(repository: &Repository) -> Result<Vec<PathBuf>> {
    Ok(places(repository)?.into_iter().filter(|path| is_ours(path)).collect())
}
