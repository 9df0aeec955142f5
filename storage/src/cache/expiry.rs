//! The process that waits for the cache to expire, and then evicts it.
//!
//! Git has no hook for the end of a read, so the helper leaves this behind. There is one for each
//! repository, and only while it has a cache.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant, SystemTime};
use std::{env, fs, thread};

use coppice_repo::process::system;
use coppice_repo::{Repository, platform};

use super::evict::{self, Outcome};
use crate::fs::Lock;
use crate::odb::ObjectDir;
use crate::state::{miss_log_path, settings};
use crate::{Error, Result};

/// In place of a remote's name, with a git directory in place of its address.
pub(crate) const OPTION: &str = "--expire-cache";
/// Git needs a moment to open a pack that it has just been given.
const SHORTEST: Duration = Duration::from_millis(400);
/// Eviction begins a third of the lifetime early, so as to be over in time, but no more than this.
const HEAD_START: Duration = Duration::from_secs(20);
const POLL: Duration = Duration::from_millis(200);
/// Between tries, once a git has been in the way for long.
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
const TRIES_AFTER_FAILURE: u32 = 3;

/// Starts the process, unless there is one. The caller holds the readers' lock, so that one cannot
/// be ending just now.
pub(crate) fn start(repository: &Repository, objects: &ObjectDir) -> Result<()> {
    let Some(lock) = Lock::Expiry.try_exclusive(repository, &objects.access)? else {
        return Ok(());
    };
    let program = env::current_exe().map_err(Error::at(Path::new("git-remote-coppice")))?;
    let mut command = Command::new(&program);
    // The others describe the reader's command: its quarantine, its index, where it traces to.
    let is_lasting = |name: &[u8]| !name.starts_with(b"GIT_") || name.starts_with(b"GIT_CONFIG");
    command.env_clear().envs(env::vars_os().filter(|(name, _)| is_lasting(platform::bytes(name))));
    command.arg(OPTION).arg(repository.common_dir()).env("GIT_DIR", ".");
    // It must keep no disk from being unmounted, and nobody waiting on a pipe.
    command.current_dir("/").stdin(lock.file).stdout(Stdio::null()).stderr(Stdio::null());
    platform::share_no_descriptors();
    command.spawn().map(drop).map_err(Error::at(&program))
}

/// Where the file on our standard input is now, if the system shows that.
fn lock_path() -> Option<PathBuf> {
    fs::read_link(system::open_file(None, 0)?).ok()
}

/// Where the git directory is now, if the system shows where our lock is.
fn moved_to() -> Option<PathBuf> {
    Some(lock_path().filter(|it| it.exists())?.parent()?.to_owned())
}

/// Whether the repository has been deleted. Another may be in its place.
fn is_deleted() -> bool {
    lock_path().is_some_and(|lock| !lock.exists())
}

/// The work of that process, which has the lock as its standard input.
pub(crate) fn run(git_dir: &OsStr) -> Result<()> {
    platform::leave_session();
    // The reader has better use for the cores just now.
    thread::sleep(POLL);
    if is_deleted() {
        return Ok(());
    }
    let mut repository = Repository::discover(moved_to().as_deref().unwrap_or(git_dir.as_ref()))?;
    let modified = |path: &Path| fs::metadata(path).and_then(|it| it.modified()).ok();
    let (mut seen, mut last_miss) = ([None::<SystemTime>; 2], Instant::now());
    let (mut wait, mut failures) = (None, 0);
    let mut was_empty = false;
    loop {
        if is_deleted() {
            return Ok(());
        }
        if let Some(dir) = moved_to().filter(|it| it != repository.common_dir()) {
            repository = Repository::discover(&dir)?;
        }
        let (reads, config) = (miss_log_path(&repository), repository.common_dir().join("config"));
        let now = [modified(&reads), modified(&config)];
        if now != seen {
            // A clock may jump, so it says only that there was a miss, and that it was since the last look.
            if now[0] != seen[0] {
                last_miss = Instant::now().checked_sub(POLL).unwrap_or(last_miss);
            }
            let lifetime = settings::cache_lifetime(&repository)?;
            wait = lifetime.map(|it| (it - (it / 3).min(HEAD_START)).max(SHORTEST));
            seen = now;
        }
        let Some(wait) = wait else { return Ok(()) };
        let overdue = last_miss.elapsed().checked_sub(wait);
        // At the first look, `rm -r` may be at work, and a new lock file would make it fail.
        let is_empty = !evict::has_cache(repository.objects_dir());
        let stays_empty = std::mem::replace(&mut was_empty, is_empty) && is_empty;
        if stays_empty || overdue.is_some() && !is_empty {
            let is_still_due = || match overdue {
                Some(_) => modified(&reads) == seen[0],
                None => !evict::has_cache(repository.objects_dir()),
            };
            match evict::evict(&repository, is_still_due) {
                // The next helper must find our lock free.
                Ok(Outcome::Done(_readers)) => {
                    let unlocked = platform::standard_input().and_then(|lock| lock.unlock());
                    return unlocked.map_err(Error::at(repository.common_dir()));
                }
                Ok(Outcome::Later) => {}
                Err(_) if failures < TRIES_AFTER_FAILURE => failures += 1,
                Err(problem) => return Err(problem),
            }
        }
        thread::sleep((overdue.unwrap_or_default() / 8).clamp(POLL, LONGEST_PAUSE));
    }
}
