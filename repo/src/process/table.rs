//! The gits that are running.
//!
//! `git repack` takes no lock, and every git reads its configuration once. The table of processes is
//! the only place that shows them. It has those of this machine and container alone.

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};

use sysinfo::{
    Pid, Process, ProcessRefreshKind, ProcessStatus as Status, ProcessesToUpdate, System,
    UpdateKind,
};

use super::{CommandLine, git_dir, system};
use crate::platform;

/// In seconds. Start times are worked out from the time of booting, which drifts.
const CLOCK_SLACK: u64 = 2;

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
pub struct GitProcess {
    pub id: u32,
    pub line: CommandLine,
    /// In seconds since 1970, roughly.
    started: u64,
    /// When it began in ticks since booting, where the system tells.
    ticks: Option<u64>,
    /// False for another user's, which might be at work in any repository.
    pub is_surely_here: bool,
    /// Whether it started this process, and so is waiting for it.
    pub is_ancestor: bool,
    /// Whether it is running or on the disk, or was stopped before it saw a git of its own end.
    pub is_active: bool,
    pub user: Option<u32>,
}

impl fmt::Display for GitProcess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`git {}` (process {})", self.line.command, self.id)
    }
}

impl GitProcess {
    /// The git with this process id.
    pub fn find(id: u32) -> Option<GitProcess> {
        let (mut table, id) = (System::new().ok()?, Pid::from_u32(id));
        describe(&mut table, &[id]);
        GitProcess::of(table.process(id)?)
    }

    fn of(process: &Process) -> Option<GitProcess> {
        let id = process.pid().as_u32();
        let words = system::arguments(id).unwrap_or_else(|| process.cmd().to_vec());
        let program = Path::new(words.first()?).file_stem()?.to_str()?;
        let is_git = program == "git" || program.starts_with("git-");
        Some(GitProcess {
            id,
            line: Some(CommandLine::parse(words)).filter(|it| is_git && !it.command.is_empty())?,
            started: process.start_time(),
            ticks: system::start_ticks(id),
            is_surely_here: false,
            is_ancestor: false,
            is_active: matches!(process.status(), Status::Run | Status::UninterruptibleDiskSleep),
            user: process.effective_user_id().and_then(|user| user.to_string().parse().ok()),
        })
    }

    /// Whether its command is one of these.
    pub fn runs(&self, commands: &[&str]) -> bool {
        commands.contains(&&*self.line.command)
    }

    /// Whether it will act on a list of packs that it made earlier.
    pub fn is_packer(&self) -> bool {
        self.runs(&PACKERS)
    }

    /// Whether it makes nothing that points at an object.
    pub fn only_reads(&self) -> bool {
        self.runs(&READERS)
    }

    /// Whether it is the process that had this id and [`Self::birth`].
    pub fn is(&self, id: u32, birth: u64) -> bool {
        let slack = if self.ticks.is_some() { 0 } else { CLOCK_SLACK };
        self.id == id && self.birth().abs_diff(birth) <= slack
    }

    /// Whether it may have been running at `time`, in seconds since 1970.
    pub fn began_by(&self, time: u64) -> bool {
        self.started <= time.saturating_add(CLOCK_SLACK)
    }

    /// Tells it from a later process with its id.
    pub fn birth(&self) -> u64 {
        self.ticks.unwrap_or(self.started)
    }

    pub fn is_running(&self) -> bool {
        // One that has ended but was not yet waited for has no command line.
        GitProcess::find(self.id).is_some_and(|it| it.is(self.id, self.birth()))
    }
}

/// The program and arguments of any process; none if the system does not show them.
pub(super) fn arguments(id: u32) -> Vec<OsString> {
    let from_table = || {
        let (mut table, id) = (System::new().ok()?, Pid::from_u32(id));
        describe(&mut table, &[id]);
        Some(table.process(id)?.cmd().to_vec())
    };
    system::arguments(id).or_else(from_table).unwrap_or_default()
}

pub fn command_line_of(id: u32) -> CommandLine {
    CommandLine::parse(arguments(id))
}

fn describe(table: &mut System, ids: &[Pid]) {
    let details = ProcessRefreshKind::nothing()
        .without_tasks()
        .with_cmd(UpdateKind::Always)
        .with_cwd(UpdateKind::Always)
        .with_environ(UpdateKind::Always)
        .with_user(UpdateKind::Always);
    table.refresh_processes_specifics(ProcessesToUpdate::Some(ids), true, details);
}

pub fn is_this_host(name: &str) -> bool {
    System::host_name().is_ok_and(|here| here == name)
}

/// What [`GitProcess::birth`] gives for the process with this id, which need not show its command yet.
pub fn birth_of(id: u32) -> Option<u64> {
    system::start_ticks(id).or_else(|| Some(GitProcess::find(id)?.birth()))
}

/// Whether a process has this id, but is hidden from us, as another user's may be.
pub fn is_hidden(id: u32) -> bool {
    platform::process_exists(id) && arguments(id).is_empty() && system::start_ticks(id).is_none()
}

/// What `read` makes of this process and of each that it was started by, the nearest first.
fn lineage<T>(read: impl Fn(&Process) -> Option<T>) -> Vec<T> {
    let Ok(mut table) = System::new() else { return Vec::new() };
    let (mut found, mut next) = (Vec::new(), Some(Pid::from_u32(std::process::id())));
    // Some systems make their first process its own parent.
    while let Some(id) = next.filter(|&id| table.process(id).is_none()) {
        describe(&mut table, &[id]);
        found.extend(table.process(id).and_then(&read));
        next = table.process(id).and_then(Process::parent);
    }
    found
}

/// The gits that this process was started by, the nearest first.
pub fn ancestors() -> Vec<GitProcess> {
    lineage(GitProcess::of)
}

/// The git that has run this hook, and then those above it.
pub fn hook_callers() -> impl Iterator<Item = GitProcess> {
    ancestors().into_iter().filter(|git| git.line.command != "coppice")
}

/// The program and arguments of every process that this one was started by.
pub fn ancestors_arguments() -> Vec<Vec<OsString>> {
    lineage(|process| Some(process.cmd().to_vec()))
}

/// Whether this is part of a job that is the first process of its container. The system then kills all
/// else when that ends.
pub fn ends_with_job() -> bool {
    const WRAPPERS: [&str; 8] =
        ["ash", "bash", "dash", "docker-init", "dumb-init", "sh", "tini", "zsh"];
    let is_wrapper = |name: &str| name.starts_with("git") || WRAPPERS.contains(&name);
    let all = lineage(|it| Some((it.pid().as_u32(), it.name().to_str().is_some_and(is_wrapper))));
    all.iter().all(|it| it.1) && all.last().is_some_and(|it| it.0 == 1)
}

/// The gits at work in the repository with this git directory, and those of other users that might be.
pub fn running(common_dir: &Path) -> Vec<GitProcess> {
    let Ok(mut table) = System::new() else { return Vec::new() };
    let names = ProcessRefreshKind::nothing().without_tasks();
    table.refresh_processes_specifics(ProcessesToUpdate::All, true, names);
    let is_git = |process: &&Process| platform::bytes(process.name()).starts_with(b"git");
    let ids = Vec::from_iter(table.processes().values().filter(is_git).map(Process::pid));
    describe(&mut table, &ids);

    let common_dir = common_dir.canonicalize().unwrap_or_else(|_| common_dir.to_owned());
    let is_ours = |git_dir: &PathBuf| {
        *git_dir == common_dir || git_dir.parent() == Some(&common_dir.join("worktrees"))
    };
    let ancestors = ancestors();
    let if_here = |process: &Process| {
        let git = GitProcess::of(process).filter(|git| !git.runs(&IDLE))?;
        let is_ancestor = ancestors.iter().any(|it| it.id == git.id);
        let git_dir = git_dir::find(process.cwd(), &git.line, process.environ());
        let is_surely_here = git_dir.as_ref().is_some_and(is_ours);
        let is_hidden = git_dir.is_none() && process.cwd().is_none();
        let has_ended = |child: &Process| {
            child.parent() == Some(process.pid()) && child.status() == Status::Zombie
        };
        let is_active = git.is_active
            || process.status() == Status::Stop
                && ids.iter().filter_map(|&id| table.process(id)).any(has_ended);
        (is_surely_here || is_hidden).then_some(GitProcess {
            is_surely_here,
            is_ancestor,
            is_active,
            ..git
        })
    };
    let mut gits = Vec::from_iter(ids.iter().filter_map(|&id| if_here(table.process(id)?)));
    gits.sort_by_key(|git| git.id);
    gits
}
