mod archive;
mod backup;
mod batch;
pub mod cli;
mod code;
mod compact;
mod help;
mod install;
pub mod jobs;
mod migrate;
mod model;
mod mount;
mod plumbing;
#[cfg(test)]
mod reference;
mod repack;
mod repair;
mod restore;
mod serve;
mod snapshots;
mod stats;
mod status;
mod track;
mod train;
mod verify;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use coppice_filter::Models;
use coppice_pack::internal::split_address;
use coppice_repo::Repository;

use crate::output::say;
use crate::show::{self, percent, size};

fn repository() -> coppice_repo::Result<Repository> {
    Repository::discover(".")
}

fn program() -> Result<PathBuf> {
    std::env::current_exe().context("cannot find this program's own path")
}

fn models() -> coppice_repo::Result<Models> {
    repository().map(Models::new)
}

/// Whether `path` is to be taken for a backup. Any directory but a repository is, so that the error is about that.
fn is_backup(path: &Path) -> bool {
    path.is_dir()
        && (coppice_backup::backup::is_backup(path)
            || !path.join(".git").exists() && !path.join("HEAD").exists())
}

/// For a command that takes an archive. `in_repository` is its name, if without one it works on this
/// repository.
fn require_file_name(archive: &Path, in_repository: Option<&str>) -> Result<()> {
    let way_out = in_repository.map_or("name an archive or a backup".into(), |command| {
        format!("for a repository, run `git coppice {command}` in it")
    });
    ensure!(!archive.is_dir(), "{}: this is a directory; {way_out}", show::path(archive));
    let is_address =
        archive.to_string_lossy().starts_with("coppice::") || split_address(archive).1.is_some();
    ensure!(
        archive.exists() || !is_address,
        "{}: this is an address for git; name the file alone",
        show::path(archive)
    );
    Ok(())
}

fn at_least_one(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse().map_err(|_| "give a whole number, 1 or more")
}

fn print_sizes(before: u64, after: u64) {
    say!("Before: {}", size(before));
    // Growth gets no percentage: a clone that borrowed its objects starts from next to nothing.
    let share = (after <= before).then(|| format!(" ({})", percent(after, before)));
    say!("After:  {}{}", size(after), share.unwrap_or_default());
}
