//! The gits that are at work in a repository.
//!
//! `git repack` takes no lock, and every git reads its configuration once. The table of processes is
//! the only place that shows them. It has those of this machine and container alone.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fmt, fs, thread};

use coppice_repo::{Repository, file, platform};
use sysinfo::{
    Pid, Process, ProcessRefreshKind, ProcessStatus as Status, ProcessesToUpdate, System,
    UpdateKind,
};

use crate::{Error, Result};

const WAIT_KEY: &str = "coppice.wait";
const DEFAULT_WAIT: Duration = Duration::from_secs(30);
/// A reader that outlasts this is waiting on a pager or an editor's pipe.
pub(crate) const READERS_WAIT: Duration = Duration::from_secs(2);
/// In seconds. Start times are worked out from the time of booting, which drifts.
const CLOCK_SLACK: u64 = 2;
const POLL: Duration = Duration::from_millis(20);

/// These open no object themselves, though their children may.
const IDLE: [&str; 7] = [
    "coppice",
    "credential-cache--daemon",
    "daemon",
    "fsmonitor--daemon",
    "help",
    "http-backend",
    "remote-coppice",
];
/// These put no object to use, and may wait on a pager or a pipe for days.
const READERS: [&str; 25] = [
    "annotate",
    "archive",
    "blame",
    "cat-file",
    "check-attr",
    "check-ignore",
    "check-mailmap",
    "diff",
    "diff-files",
    "diff-index",
    "diff-tree",
    "difftool",
    "for-each-ref",
    "fsck",
    "grep",
    "log",
    "ls-files",
    "ls-tree",
    "range-diff",
    "rev-list",
    "shortlog",
    "show",
    "upload-archive",
    "upload-pack",
    "whatchanged",
];
/// These act later on a list of packs that they made earlier. `gc` and `maintenance` start them.
const PACKERS: [&str; 2] = ["multi-pack-index", "repack"];

/// A git command that is running.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GitProcess {
    /// Its process id.
    pub id: u32,
    /// Such as `cat-file`.
    pub command: String,
    /// In seconds since 1970, roughly.
    started: u64,
    /// The same in ticks since booting, where the system tells. No change of the clock moves it.
    ticks: Option<u64>,
    /// False for another user's, which might be at work anywhere.
    pub(crate) is_surely_here: bool,
    /// Whether it started this process, and so is waiting for it.
    pub(crate) is_ancestor: bool,
    /// Whether it is running or on the disk, or was stopped before it saw a git of its own end.
    pub(crate) is_active: bool,
    pub(crate) user: Option<u32>,
    /// Its whole command line.
    pub(crate) arguments: Vec<OsString>,
}

impl fmt::Display for GitProcess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`git {}` (process {})", self.command, self.id)
    }
}

impl GitProcess {
    pub(crate) fn is_packer(&self) -> bool {
        PACKERS.contains(&&*self.command)
    }

    pub(crate) fn only_reads(&self) -> bool {
        READERS.contains(&&*self.command)
    }

    /// Whether it is the process that had this id and [`Self::birth`].
    pub(crate) fn is(&self, id: u32, birth: u64) -> bool {
        let slack = if self.ticks.is_some() { 0 } else { CLOCK_SLACK };
        self.id == id && self.birth().abs_diff(birth) <= slack
    }

    /// Whether it may have been running at `time`, in seconds since 1970.
    pub(crate) fn began_by(&self, time: u64) -> bool {
        self.started <= time.saturating_add(CLOCK_SLACK)
    }

    /// Tells it from a later process with its id.
    pub(crate) fn birth(&self) -> u64 {
        self.ticks.unwrap_or(self.started)
    }

    fn of(process: &Process) -> Option<GitProcess> {
        let (id, started) = (process.pid().as_u32(), process.start_time());
        let arguments = exact_arguments(id).unwrap_or_else(|| process.cmd().to_vec());
        let command = command(&arguments)?;
        let user = process.effective_user_id().and_then(|user| user.to_string().parse().ok());
        Some(GitProcess {
            id,
            command,
            started,
            ticks: start_ticks(id),
            is_surely_here: false,
            is_ancestor: false,
            is_active: matches!(process.status(), Status::Run | Status::UninterruptibleDiskSleep),
            user,
            arguments,
        })
    }

    fn is_running(&self) -> bool {
        // One that has ended but was not yet waited for has no command line.
        GitProcess::find(self.id).is_some_and(|it| it.is(self.id, self.birth()))
    }

    /// The git with this id.
    pub(crate) fn find(id: u32) -> Option<GitProcess> {
        let (mut system, id) = (System::new().ok()?, Pid::from_u32(id));
        describe(&mut system, &[id]);
        GitProcess::of(system.process(id)?)
    }
}

fn read_from_proc(id: u32, name: &str) -> Option<Vec<u8>> {
    cfg!(target_os = "linux").then(|| fs::read(format!("/proc/{id}/{name}")).ok())?
}

/// `sysinfo` drops empty arguments, and `git -C "" repack` would seem to have no command.
fn exact_arguments(id: u32) -> Option<Vec<OsString>> {
    let line = read_from_proc(id, "cmdline")?;
    let arguments = line.strip_suffix(b"\0").unwrap_or(&line).split(|&byte| byte == 0);
    Some(arguments.map(platform::os_string).collect())
}

/// Field 22 of `stat`. The second is a name in brackets, and may hold anything.
fn start_ticks(id: u32) -> Option<u64> {
    let stat = read_from_proc(id, "stat")?;
    let from_third = str::from_utf8(stat.rsplit(|&byte| byte == b')').next()?).ok()?;
    from_third.split_whitespace().nth(22 - 3)?.parse().ok()
}

fn describe(system: &mut System, ids: &[Pid]) {
    let details = ProcessRefreshKind::nothing()
        .without_tasks()
        .with_cmd(UpdateKind::Always)
        .with_cwd(UpdateKind::Always)
        .with_environ(UpdateKind::Always)
        .with_user(UpdateKind::Always);
    system.refresh_processes_specifics(ProcessesToUpdate::Some(ids), true, details);
}

pub(crate) fn is_this_host(name: &str) -> bool {
    System::host_name().is_ok_and(|here| here == name)
}

/// Whether a `.keep` file with this text was a lock of a push or fetch on this machine that has
/// ended.
pub(crate) fn is_stale_transfer_lock(text: &str) -> bool {
    let ["receive-pack" | "fetch-pack", id, "on", host] =
        Vec::from_iter(text.split_whitespace())[..]
    else {
        return false;
    };
    is_this_host(host) && id.parse().is_ok_and(|id| GitProcess::find(id).is_none())
}

/// The gits that this process was started by, the nearest first.
pub(crate) fn ancestors() -> Vec<GitProcess> {
    let Ok(mut system) = System::new() else { return Vec::new() };
    let mut gits = Vec::new();
    let mut next = Some(Pid::from_u32(std::process::id()));
    // Some systems make their first process its own parent.
    while let Some(id) = next.filter(|&id| system.process(id).is_none()) {
        describe(&mut system, &[id]);
        gits.extend(system.process(id).and_then(GitProcess::of));
        next = system.process(id).and_then(Process::parent);
    }
    gits
}

/// The gits at work in `repository`, and those of other users that might be.
pub(crate) fn running(repository: &Repository) -> Vec<GitProcess> {
    let Ok(mut system) = System::new() else { return Vec::new() };
    let names = ProcessRefreshKind::nothing().without_tasks();
    system.refresh_processes_specifics(ProcessesToUpdate::All, true, names);
    let is_git = |process: &&Process| platform::bytes(process.name()).starts_with(b"git");
    let ids = Vec::from_iter(system.processes().values().filter(is_git).map(Process::pid));
    describe(&mut system, &ids);

    let common_dir = repository.common_dir();
    let common_dir = common_dir.canonicalize().unwrap_or_else(|_| common_dir.to_owned());
    let is_ours = |git_dir: &PathBuf| {
        *git_dir == common_dir || git_dir.parent() == Some(&common_dir.join("worktrees"))
    };
    let ancestors = ancestors();
    let if_here = |process: &Process| {
        let git = GitProcess::of(process).filter(|git| !IDLE.contains(&&*git.command))?;
        let is_ancestor = ancestors.iter().any(|it| it.id == git.id);
        let git_dir = git_dir(process.cwd(), &git.arguments, process.environ());
        let is_surely_here = git_dir.as_ref().is_some_and(is_ours);
        let is_hidden = git_dir.is_none() && process.cwd().is_none();
        let has_ended = |child: &Process| {
            child.parent() == Some(process.pid()) && child.status() == Status::Zombie
        };
        let is_active = git.is_active
            || process.status() == Status::Stop
                && ids.iter().filter_map(|&id| system.process(id)).any(has_ended);
        (is_surely_here || is_hidden).then_some(GitProcess {
            is_surely_here,
            is_ancestor,
            is_active,
            ..git
        })
    };
    let mut gits = Vec::from_iter(ids.iter().filter_map(|&id| if_here(system.process(id)?)));
    gits.sort_by_key(|git| git.id);
    gits
}

/// The subcommand of `git ...` or `git-NAME ...`.
fn command(arguments: &[OsString]) -> Option<String> {
    const TAKE_A_VALUE: [&str; 7] =
        ["-C", "-c", "--attr-source", "--config-env", "--git-dir", "--namespace", "--work-tree"];
    let (program, arguments) = arguments.split_first()?;
    let name = Path::new(program).file_stem()?.to_str()?.strip_prefix("git")?;
    if !name.is_empty() {
        return name.strip_prefix('-').map(str::to_owned);
    }
    let mut arguments = arguments.iter().map(|it| it.to_string_lossy());
    while let Some(argument) = arguments.next() {
        if TAKE_A_VALUE.contains(&&*argument) || argument == "--shallow-file" {
            arguments.next();
        } else if !argument.starts_with('-') {
            return Some(argument.into_owned());
        }
    }
    None
}

/// The git directory of a git that is now in `cwd`, if we may know that. It may have moved since it
/// began, but only to the top of its work tree or into the repository.
fn git_dir(
    cwd: Option<&Path>,
    arguments: &[OsString],
    environment: &[OsString],
) -> Option<PathBuf> {
    let after = |texts: &[OsString], start: &str| {
        let rests =
            texts.iter().filter_map(|it| platform::bytes(it).strip_prefix(start.as_bytes()));
        rests.map(platform::path).next()
    };
    let option = |name: &str| {
        let value =
            arguments.windows(2).find(|pair| pair[0] == name).map(|it| PathBuf::from(&it[1]));
        value.or_else(|| after(arguments, &format!("{name}=")))
    };
    let named = option("--git-dir").or_else(|| after(environment, "GIT_DIR="));
    let work_tree = option("--work-tree").or_else(|| after(environment, "GIT_WORK_TREE="));
    // Where it began: a work tree that was given need not lead back to the repository.
    let moved = option("-C").unwrap_or_default();
    let start = after(environment, "PWD=").unwrap_or_default().join(moved);
    let mut places = Vec::from_iter(cwd.map(Path::to_owned));
    places.insert(if work_tree.is_some() { 0 } else { places.len() }, start);

    let named = places.iter().filter_map(|place| Some(place.join(named.as_ref()?)));
    let folders = places.iter().flat_map(|place| place.ancestors());
    let found = folders.flat_map(|folder| [folder.join(".git"), folder.to_owned()]);
    named.chain(found).filter(|path| path.is_absolute()).find_map(|path| as_git_dir(&path))
}

fn as_git_dir(path: &Path) -> Option<PathBuf> {
    let path = file::linked_git_dir(path).unwrap_or_else(|| path.to_owned());
    let has = |name: &str| path.join(name).exists();
    (has("HEAD") && (has("refs") || has("commondir"))).then(|| path.canonicalize().ok())?
}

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
        let seconds = value.to_str().and_then(|value| value.parse().ok());
        seconds.map(Duration::from_secs).ok_or_else(|| Error::Unsupported {
            what: format!("has {WAIT_KEY} set to {value:?}"),
            way_out: "give a whole number of seconds",
        })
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

#[cfg(test)]
mod tests {
    use super::*;

    fn words(line: &str) -> Vec<OsString> {
        line.split_whitespace().map(OsString::from).collect()
    }

    #[test]
    fn the_subcommand_is_found_behind_gits_own_options() {
        for (line, expected) in [
            ("git repack -ad", Some("repack")),
            ("/usr/lib/git-core/git -c a=b -C log --git-dir x --no-pager gc", Some("gc")),
            ("git-upload-pack .", Some("upload-pack")),
            ("git --version", None),
            ("gitk --all", None),
            ("", None),
        ] {
            assert_eq!(command(&words(line)).as_deref(), expected, "{line}");
        }
    }

    #[test]
    fn a_process_belongs_to_the_nearest_repository_or_the_one_that_it_names() {
        let scratch = tempfile::tempdir().unwrap();
        let top = scratch.path().canonicalize().unwrap();
        for git_dir in [".git", "inner/.git", "bare", ".git/worktrees/linked"] {
            fs::create_dir_all(top.join(git_dir).join("refs")).unwrap();
            fs::write(top.join(git_dir).join("HEAD"), "").unwrap();
        }
        fs::create_dir(top.join("linked")).unwrap();
        fs::write(top.join("linked/.git"), "gitdir: ../.git/worktrees/linked\n").unwrap();
        let bare = top.join("bare").display().to_string();
        let elsewhere = git_dir(None, &words(&format!("git -C {bare} log")), &[]);
        assert_eq!(elsewhere, Some(top.join("bare")));
        for (cwd, arguments, environment, expected) in [
            ("inner", "git --work-tree=../inner commit", &*format!("PWD={bare}"), "bare"),
            ("inner", "git commit", &*format!("PWD={bare}"), "inner/.git"),
            ("src", "git gc", "", ".git"),
            ("inner", "git gc", "", "inner/.git"),
            ("bare/refs", "git gc", "", "bare"),
            ("linked", "git gc", "", ".git/worktrees/linked"),
            ("", "git --git-dir=bare gc", "GIT_DIR=inner/.git", "bare"),
            ("", "git --git-dir bare gc", "", "bare"),
            ("", "git gc", "GIT_DIR=inner/.git", "inner/.git"),
            ("inner", "git gc", "GIT_DIR=../../gone", "inner/.git"),
        ] {
            let found = git_dir(Some(&top.join(cwd)), &words(arguments), &words(environment));
            assert_eq!(found, Some(top.join(expected)), "{cwd} {arguments} {environment}");
        }
    }
}
