//! The process that waits for the cache to expire, and then evicts it.
//!
//! Git has no hook for the end of a read, so the helper leaves this behind. There is one for each
//! repository, and only while it has a cache. It holds nothing open, so the disk can be unmounted.

use std::ffi::OsStr;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};
use std::{env, fs, thread};

use coppice_repo::process::{self, GitProcess};
use coppice_repo::{Repository, platform};

use super::checkouts::{self, Also};
use super::evict::{self, Outcome};
use crate::fs::disk;
use crate::odb::{ObjectDir, Pack, Role};
use crate::state::{expiry_note_path, miss_log_path, settings};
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

/// How long a process that is told to end goes on trying.
const LAST_TRIES: Duration = Duration::from_secs(5);

static IS_ENDING: AtomicBool = AtomicBool::new(false);

/// Has the process evict the cache now, and end. Systemd and Slurm ask for that when a job is over.
pub fn end_soon() {
    IS_ENDING.store(true, Ordering::Relaxed);
}

fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|it| it.modified()).ok()
}

/// The process that the repository's note names, if that is running here.
fn noted(repository: &Repository) -> Option<GitProcess> {
    let note = fs::read_to_string(expiry_note_path(repository)).ok()?;
    let (id, birth) = note.trim_end().split_once(' ')?;
    let (id, birth) = id.parse().ok().zip(birth.parse().ok())?;
    let is_for_here = |git: &GitProcess| {
        git.line.arguments.last().is_some_and(|it| it == repository.common_dir())
    };
    GitProcess::find(id).filter(|git| git.is(id, birth) && is_for_here(git))
}

/// Evicts a cache that has outlived its time because no process was there to do that.
pub(crate) fn catch_up(repository: &Repository, lifetime: Option<Duration>) -> Result<()> {
    let reads = miss_log_path(repository);
    let last = modified(&reads);
    let is_due = last
        .and_then(|it| it.elapsed().ok())
        .zip(lifetime)
        .is_some_and(|(age, lifetime)| age > lifetime.max(SHORTEST));
    if is_due && evict::has_cache(repository.objects_dir()) && noted(repository).is_none() {
        evict::evict(repository, || modified(&reads) == last)?;
    }
    Ok(())
}

/// Starts the process, unless there is one. The caller holds the readers' lock, so that one cannot
/// be ending just now.
pub(crate) fn start(repository: &Repository, objects: &ObjectDir) -> Result<()> {
    if noted(repository).is_some() {
        return Ok(());
    }
    let helper = format!("git-remote-coppice{}", env::consts::EXE_SUFFIX);
    let program = env::current_exe().map_err(Error::at(helper.as_ref()))?.with_file_name(&helper);
    let mut command = Command::new(&program);
    // The others describe the reader's command: its quarantine, its index, where it traces to.
    let is_lasting = |name: &[u8]| !name.starts_with(b"GIT_") || name.starts_with(b"GIT_CONFIG");
    command.env_clear().envs(env::vars_os().filter(|(name, _)| is_lasting(platform::bytes(name))));

    command.arg(OPTION).arg(repository.common_dir()).env("GIT_DIR", ".");
    // It must keep no disk from being unmounted, and nobody waiting on a pipe.
    command.current_dir("/").stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    platform::share_no_descriptors();
    let id = command.spawn().map_err(Error::at(&program))?.id();
    // Of two that begin at once, the one that is not noted ends.
    let note = format!("{id} {}\n", process::birth_of(id).unwrap_or(0));
    disk::replace(&expiry_note_path(repository), note.as_bytes(), &objects.access)
}

/// The work of that process.
pub(crate) fn run(git_dir: &OsStr) -> Result<()> {
    platform::leave_session();
    // The reader has better use for the cores just now.
    thread::sleep(POLL);
    let repository = Repository::discover(git_dir)?;
    let waited = wait_and_evict(&repository);
    if is_noted(&repository) {
        disk::remove(&expiry_note_path(&repository))?;
    }
    waited
}

/// The note goes with a repository that is moved or deleted, or whose disk is.
fn is_noted(repository: &Repository) -> bool {
    noted(repository).is_some_and(|git| git.id == std::process::id())
}

fn wait_and_evict(repository: &Repository) -> Result<()> {
    let (reads, config) = (miss_log_path(repository), repository.common_dir().join("config"));
    let (mut seen, mut last_miss) = ([None::<SystemTime>; 2], Instant::now());
    let (mut wait, mut failures, mut was_empty, mut ending_since) = (None, 0, false, None);

    let mut last_move = None;
    while is_noted(repository) {
        let has_spent_packs = remove_spent_packs(repository)?;
        let moved = checkouts::last_move(repository.common_dir());
        if std::mem::replace(&mut last_move, moved) != moved {
            let _ = checkouts::follow_heads(repository, Also::NewCommits);
        }
        let now = [modified(&reads), modified(&config)];
        if now != seen {
            // A clock may jump, so it says only that there was a miss, and that it was since the last look.
            if now[0] != seen[0] {
                last_miss = Instant::now().checked_sub(POLL).unwrap_or(last_miss);
            }
            let lifetime = settings::cache_lifetime(repository)?;
            wait = lifetime.map(|it| (it - (it / 3).min(HEAD_START)).max(SHORTEST));
            seen = now;
        }
        let Some(wait) = wait else { break };
        let is_ending = IS_ENDING.load(Ordering::Relaxed);
        if is_ending && ending_since.get_or_insert_with(Instant::now).elapsed() > LAST_TRIES {
            break;
        }
        let overdue =
            if is_ending { Some(Duration::ZERO) } else { last_miss.elapsed().checked_sub(wait) };
        // At the first look, `rm -r` may be at work, and a new lock file would make it fail.
        let is_empty = !has_spent_packs && !evict::has_cache(repository.objects_dir());
        let stays_empty = std::mem::replace(&mut was_empty, is_empty) && is_empty;
        if stays_empty || overdue.is_some() && !is_empty {
            let is_still_due = || match overdue {
                Some(_) => modified(&reads) == seen[0],
                None => !evict::has_cache(repository.objects_dir()),
            };
            match evict::evict(repository, is_still_due) {
                // The next helper must find no process noted.
                Ok(Outcome::Done(_readers)) => return disk::remove(&expiry_note_path(repository)),
                Ok(Outcome::Later) => {}
                Err(_) if failures < TRIES_AFTER_FAILURE => failures += 1,
                Err(problem) => return Err(problem),
            }
        }
        let pause = Instant::now() + (overdue.unwrap_or_default() / 8).clamp(POLL, LONGEST_PAUSE);
        while Instant::now() < pause && IS_ENDING.load(Ordering::Relaxed) == is_ending {
            thread::sleep(POLL);
        }
    }
    Ok(())
}

/// Removes what was left for the sake of a `git prune`, once that has ended. Returns whether any is still there.
fn remove_spent_packs(repository: &Repository) -> Result<bool> {
    let mut packs = Pack::with_file(repository.objects_dir(), "keep")?;
    packs.retain(|pack| pack.role() == Some(Role::Spent));
    let is_needed = !packs.is_empty()
        && process::running(repository.common_dir()).iter().any(|git| git.runs(&["prune"]));
    packs.iter().filter(|_| !is_needed).try_for_each(Pack::remove).map(|()| is_needed)
}
