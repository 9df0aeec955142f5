//! Keeps a read from starting git's automatic maintenance where that would do harm.
//!
//! Git reads the store with `git fetch`, which ends with `git maintenance run --auto`. No setting
//! turns that off for reads alone.

use std::io::{Read, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

use coppice_repo::process::{self, GitProcess};
use coppice_repo::{ObjectId, Repository, platform};

use crate::Result;
use crate::fs::{GitLock, disk};
use crate::odb::{ObjectDir, STRICT_QUARANTINE, local_only};
use crate::state::settings;
use crate::transaction::Deadline;

/// What one helper says to another, with the id of a process.
pub(super) const HOLD: &str = "hold-maintenance";
const LONGEST_HOLD: Duration = Duration::from_secs(600);

/// Whether the fetch that started this helper is in a push's quarantine and bound to fail there.
/// It would still go on to repack the quarantine. `present` is an object that git has.
pub(super) fn is_fetch_doomed(repository: &Repository, present: ObjectId) -> bool {
    // A later git may mend this, so it is tried.
    let trial = || {
        let fetch = local_only(repository).git(["fetch", "-q", "--no-auto-gc", "--no-tags"]);
        let fetch = fetch.args(["--no-write-fetch-head", "--recurse-submodules=no", "."]);
        fetch.arg(present.to_string()).run()
    };
    std::env::var_os("GIT_QUARANTINE_PATH").is_some()
        && repository.git_version() >= STRICT_QUARANTINE
        && trial().is_err()
}

/// Leaves a second helper holding git's lock until the fetch has ended. Maintenance by root would
/// rewrite refs and packs as root's, under root's umask.
pub(super) fn prevent() -> Option<()> {
    let fetch = process::ancestors().into_iter().find(|git| git.line.command == "fetch")?;
    let mut holder = Command::new("git");
    holder.args(["remote-coppice", settings::NAME, settings::ADDRESS]);
    platform::shield_from_interrupts(&mut holder);
    let mut holder =
        holder.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?;
    writeln!(holder.stdin.take()?, "{HOLD} {}", fetch.id).ok()?;
    holder.stdout.take()?.read_exact(&mut [0]).ok()
}

/// Holds git's lock on maintenance until it is dropped, and that waits for a process to end.
pub(super) struct MaintenanceLock {
    fetch: Option<GitProcess>,
    objects: ObjectDir,
    _lock: Option<GitLock>,
}

impl MaintenanceLock {
    pub fn until_the_end_of(process: Option<u32>) -> Result<MaintenanceLock> {
        let objects = ObjectDir::of(&Repository::discover(".")?)?;
        let lock = GitLock::take(objects.maintenance_lock(), &objects.access)?;
        Ok(MaintenanceLock { fetch: process.and_then(GitProcess::find), objects, _lock: lock })
    }
}

impl Drop for MaintenanceLock {
    fn drop(&mut self) {
        Deadline::after(LONGEST_HOLD).survivors(self.fetch.take().into_iter().collect());
        // With `fetch.writeCommitGraph`, the fetch itself has written these.
        let graphs = self.objects.path.join("info/commit-graphs");
        let files = disk::list(&graphs).unwrap_or_default();
        files.iter().chain([&graphs]).for_each(|path| self.objects.access.grant(path));
    }
}
