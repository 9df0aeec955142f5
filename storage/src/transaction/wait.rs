//! Waiting for other gits.

use std::thread;
use std::time::{Duration, Instant};

use coppice_repo::process::{self, GitProcess};
use coppice_repo::{Repository, units};

use super::Transaction;
use crate::{Error, Result};

const WAIT_KEY: &str = "coppice.wait";

const DEFAULT_WAIT: Duration = Duration::from_secs(30);

/// A reader that outlasts this is waiting on a pager or an editor's pipe.
pub(super) const READERS_WAIT: Duration = Duration::from_secs(2);

const POLL: Duration = Duration::from_millis(20);

/// The moment at which waiting for other processes is given up.
#[derive(Clone, Copy)]
pub(crate) struct Deadline(Option<Instant>);

impl Deadline {
    pub fn after(wait: Duration) -> Deadline {
        Deadline(Instant::now().checked_add(wait))
    }

    /// The value of `coppice.wait`.
    pub fn configured_wait(repository: &Repository) -> Result<Duration> {
        let Some(value) = repository.config().get(WAIT_KEY)? else { return Ok(DEFAULT_WAIT) };
        Ok(units::setting(WAIT_KEY, value, units::DURATION, units::parse_duration)?)
    }

    /// Sleeps for a moment, unless it has passed.
    pub fn pause(self) -> bool {
        let has_passed = self.0.is_some_and(|end| Instant::now() >= end);
        if !has_passed {
            thread::sleep(POLL);
        }
        !has_passed
    }

    /// Waits for `gits` to end, and returns those that have not.
    pub fn survivors(self, mut gits: Vec<GitProcess>) -> Vec<GitProcess> {
        loop {
            gits.retain(GitProcess::is_running);
            if gits.is_empty() || !self.pause() {
                return gits;
            }
        }
    }
}

impl Transaction<'_> {
    /// The gits that pass `test`, of those that are or may be at work here and can be waited for.
    pub(super) fn running(&self, test: impl Fn(&GitProcess) -> bool) -> Vec<GitProcess> {
        let may_write =
            |git: &GitProcess| git.user.is_some_and(|it| self.objects.access.may_admit(it));
        let mut gits = process::running(self.repository.common_dir());
        gits.retain(|git| !git.is_ancestor && (git.is_surely_here || may_write(git)) && test(git));
        gits
    }

    /// Waits for `gits` to end, and fails if they do not.
    pub(super) fn wait_for(&self, gits: Vec<GitProcess>, deadline: Deadline) -> Result<()> {
        if !gits.is_empty() {
            self.progress.phase("Waiting for git", 1);
        }
        let gits = deadline.survivors(gits);
        if gits.is_empty() { Ok(()) } else { Err(Error::StillRunning(gits)) }
    }

    /// Those of `gits` that are still running after a `wait`, or `coppice.wait` if that is shorter.
    pub(super) fn survivors(&self, gits: Vec<GitProcess>, wait: Duration) -> Vec<GitProcess> {
        Deadline::after(wait.min(self.wait)).survivors(gits)
    }
}
