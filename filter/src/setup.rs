//! The configuration that makes git call Coppice.

use std::env;
use std::path::{Path, PathBuf};

use coppice_repo::{Config, ConfigEdit, Repository, platform, records, show_path};

use crate::{Error, Result, check, tracked};

/// Where the binary is. Hooks read it, so that they hold no path of their own.
pub const PROGRAM_KEY: &str = "coppice.program";
const PROGRAM_NAME: &str = "git-coppice";
const REQUIRED_KEY: &str = "filter.coppice.required";

struct Driver {
    key: &'static str,
    arguments: &'static str,
}

/// Git quotes what it puts for a placeholder. Before 2.44 it leaves `%S %X %Y` as they are.
const DRIVERS: [Driver; 5] = [
    Driver { key: "filter.coppice.process", arguments: "filter-process" },
    Driver { key: "filter.coppice.clean", arguments: "clean -- %f" },
    Driver { key: "filter.coppice.smudge", arguments: "smudge -- %f" },
    Driver { key: "diff.coppice.textconv", arguments: "textconv --" },
    Driver { key: "merge.coppice.driver", arguments: "merge-driver -- %O %A %B %L %P %S %X %Y" },
];

impl Driver {
    /// Runs `program` even under a minimal `PATH`, and tries `PATH` if it has moved.
    fn command(&self, program: &Path) -> Vec<u8> {
        let mut start = coppice_repo::quote::find_program(program);
        if self.arguments.contains('%') {
            start = Vec::from_iter(start.split(|&byte| byte == b'%')).join(&b"%%"[..]);
        }
        [&start[..], b"; exec \"$p\" ", self.arguments.as_bytes()].concat()
    }
}

/// Sets the filter and the diff and merge drivers to run `program`, the path of `git-coppice`.
pub fn install(config: Config, program: &Path) -> Result<()> {
    let mut edit = ConfigEdit::default();
    edit.set(PROGRAM_KEY, program);
    for driver in &DRIVERS {
        edit.set(driver.key, platform::os_string(&driver.command(program)));
    }
    Ok(config.edit(edit.set(REQUIRED_KEY, "true"))?)
}

/// Removes what [`install`] set.
pub fn uninstall(config: Config) -> Result<()> {
    let mut edit = ConfigEdit::default();
    let keys = DRIVERS.iter().map(|driver| driver.key);
    for key in [REQUIRED_KEY, PROGRAM_KEY].into_iter().chain(keys) {
        edit.unset(key);
    }
    Ok(config.edit(&edit)?)
}

/// Whether [`install`] has been run, for this repository or for its user.
pub fn is_installed(repository: &Repository) -> Result<bool> {
    is_installed_in(repository.config())
}

pub fn is_installed_in(config: Config) -> Result<bool> {
    Ok(config.get(PROGRAM_KEY)?.is_some())
}

/// What is wrong with the configuration of a repository that uses the filter.
pub fn problems(repository: &Repository) -> Result<Vec<Error>> {
    let config = repository.config();
    let Some(program) = config.get(PROGRAM_KEY)?.map(PathBuf::from) else {
        return Ok(vec![Error::NotInstalled("the filter is not installed".into())]);
    };
    let mut problems = Vec::new();
    let path = env::var_os("PATH").unwrap_or_default();
    if !program.is_file() && !env::split_paths(&path).any(|it| it.join(PROGRAM_NAME).is_file()) {
        problems.push(format!("{} has moved", program.display()));
    }
    for Driver { key, .. } in DRIVERS {
        if config.get(key)?.is_none_or(|command| command.is_empty()) {
            problems.push(format!("{key} is not set"));
        }
    }
    if config.get_bool(REQUIRED_KEY)? != Some(true) {
        problems.push(format!("{REQUIRED_KEY} is not true"));
    }
    Ok(problems.into_iter().map(Error::NotInstalled).collect())
}

/// Fails if git could not do without the filter. Plain copies would not do for older commits: with no hook,
/// a push may send them, and a file that is restored from one is committed encoded.
pub fn require_unneeded(repository: &Repository) -> Result<()> {
    let is_encoded = |it: &Repository| {
        Ok::<_, Error>(tracked::list_stored(it)?.iter().any(|it| it.header.is_some()))
    };
    if repository.work_tree().is_none() {
        return Ok(());
    }
    if is_encoded(repository)? {
        return Err(Error::StillNeeded("the index".into()));
    }
    let worktrees = repository.git(["worktree", "list", "--porcelain", "-z"]).output()?;
    for dir in records(&worktrees).filter_map(|record| record.strip_prefix(b"worktree ")) {
        let top = platform::path(dir);
        if top.join(".git").exists()
            && is_encoded(&Repository::discover_ignoring_environment(top)?)?
        {
            return Err(Error::StillNeeded(format!("the index of {}", show_path(dir))));
        }
    }
    if check::has_used_filter(repository, &["--branches", "--tags"])? {
        return Err(Error::StillNeeded("history".into()));
    }
    Ok(())
}
