//! The gits that began before the repository had a store.
//!
//! Git reads its configuration once, so they know of no remote to ask, and would call every stored
//! object missing. Git's own files stay until they have ended, which may be after this run has.

use std::path::PathBuf;

use coppice_repo::{Access, Repository, file, process};

use super::wait::READERS_WAIT;
use super::{Deadline, Transaction};
use crate::fs::disk;
use crate::{Error, Result};

/// These may read more objects once the hook or command that started us has returned.
const GO_ON_AFTER_HOOKS: [&str; 10] = [
    "am",
    "bisect",
    "checkout",
    "cherry-pick",
    "commit",
    "merge",
    "pull",
    "rebase",
    "revert",
    "stash",
];

/// The file that has a line for each such git, with its id and birth. If empty, it stands for every git.
fn path(repository: &Repository) -> PathBuf {
    repository.common_dir().join("coppice-older-gits")
}

fn list_running(repository: &Repository, access: &Access) -> Result<()> {
    let mut gits = process::running(repository.common_dir());
    gits.retain(|git| !git.is_ancestor || git.runs(&GO_ON_AFTER_HOOKS));
    match String::from_iter(gits.iter().map(|git| format!("{} {}\n", git.id, git.birth()))) {
        lines if lines.is_empty() => forget(repository),
        lines => disk::replace(&path(repository), lines.as_bytes(), access),
    }
}

/// Whether a git that began before the store may still be running.
pub(crate) fn is_noted(repository: &Repository) -> bool {
    disk::may_exist(&path(repository))
}

pub(crate) fn forget(repository: &Repository) -> Result<()> {
    disk::remove(&path(repository))
}

impl Transaction<'_> {
    /// Notes the gits that are running once `connect` has changed the configuration.
    pub(super) fn note_unaware_gits(&self, connect: impl FnOnce() -> Result<()>) -> Result<()> {
        let repository = self.repository;
        let access = Access::of(repository, repository.common_dir())?;
        disk::replace(&path(repository), b"", &access)?;
        connect()?;
        list_running(repository, &access)
    }

    /// Returns once every git that began before the store has ended.
    pub fn wait_for_unaware_gits(&self) -> Result<()> {
        let (repository, path) = (self.repository, path(self.repository));
        if file::read_if_present(&path)?.is_some_and(|lines| lines.is_empty()) {
            list_running(repository, &Access::of(repository, repository.common_dir())?)?;
        }
        let Some(lines) = file::read_if_present(&path)? else { return Ok(()) };
        let parse = |line: &str| {
            let (id, birth) = line.split_once(' ')?;
            id.parse().ok().zip(birth.parse().ok())
        };
        let noted = Vec::from_iter(String::from_utf8_lossy(&lines).lines().filter_map(parse));
        let mut gits = process::running(repository.common_dir());
        gits.retain(|git| noted.iter().any(|&(id, birth)| git.is(id, birth)));
        let (ancestors, gits): (Vec<_>, Vec<_>) = gits.into_iter().partition(|git| git.is_ancestor);
        if !ancestors.is_empty() {
            return Err(Error::OlderThanStore(ancestors));
        }
        let workers = gits.iter().filter(|git| git.is_surely_here && !git.only_reads()).cloned();
        let _ = self.wait_for(workers.collect(), Deadline::after(self.wait));
        let gits = self.survivors(gits, READERS_WAIT);
        let (here, hidden): (Vec<_>, Vec<_>) = gits.into_iter().partition(|git| git.is_surely_here);
        if !here.is_empty() {
            return Err(Error::OlderThanStore(here));
        }
        // They may be in any repository, and for ever.
        if !hidden.is_empty() {
            self.progress.warn(&Error::MaybeOlderThanStore(hidden));
        }
        forget(repository)
    }
}
