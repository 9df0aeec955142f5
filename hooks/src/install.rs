//! Putting our hooks in place, and taking only ours away.

use std::path::PathBuf;
use std::{env, fs};

use coppice_filter::{copies, setup};
use coppice_repo::{Config, Repository};

pub use crate::hook_file::Moved;

use crate::configured::{self, Configured};
use crate::dir::Dir;
use crate::hook_file::HookFile;
use crate::{Error, Hook, Result};

/// True: add the hooks to each repository that uses the filter. False: never expect them.
pub const POLICY_KEY: &str = "coppice.hooks";

/// Makes each hook call Coppice, by git's settings where it has them and else by a file. A file
/// that is under version control is never touched, so [`problems`] may remain.
pub fn add(repository: &Repository) -> Result<Vec<Moved>> {
    add_as(repository, false)
}

/// Makes each hook call Coppice, by a file wherever one may be written, so that older gits run the hooks too.
pub fn add_files(repository: &Repository) -> Result<Vec<Moved>> {
    add_as(repository, true)
}

fn add_as(repository: &Repository, wants_files: bool) -> Result<Vec<Moved>> {
    let (dir, configured) = (Dir::of(repository)?, Configured::read(repository)?);
    if dir.is_off() {
        return Err(Error::NoDir(dir.path));
    }
    let moved = if wants_files || configured.is_none() {
        write_files(repository, &dir)?
    } else {
        Vec::new()
    };
    if let Some(configured) = configured {
        configured.install(repository, |hook| HookFile::new(&dir.path, hook).is_active())?;
    }
    Ok(moved)
}

fn write_files(repository: &Repository, dir: &Dir) -> Result<Vec<Moved>> {
    let hook_file = |hook| HookFile::new(&dir.path, hook);
    let mut moved = Vec::new();
    for hook in Hook::every() {
        if !hook_file(hook).is_ours() && hook_file(hook).is_active() || dir.is_versioned(hook)? {
            continue;
        }
        if !dir.path.exists() {
            fs::create_dir_all(&dir.path).map_err(coppice_repo::Error::at(&dir.path))?;
            repository.hand_over(&dir.path)?;
        }
        if hook_file(hook).chains_framework() {
            hook_file(hook).uninstall()?;
        }
        moved.extend(hook_file(hook).install(repository)?);
    }
    Ok(moved)
}

/// After `install --global`, gives a repository its hooks when the filter first
/// runs there. A directory named by `core.hooksPath` is left alone.
/// Returns whether it did.
pub fn install_if_wanted(repository: &Repository) -> Result<bool> {
    let usual = repository.common_dir().join("hooks");
    let config = repository.config();

    if repository.work_tree().is_none()
        || hooks_are_forbidden()
        || Hook::ALL.iter().any(|&hook| HookFile::new(&usual, hook).is_active())
        || config.get_bool(POLICY_KEY)? != Some(true)
    {
        return Ok(false);
    }
    let is_wanted = match Configured::read(repository)? {
        Some(configured) => {
            !Hook::ALL.iter().any(|&hook| configured.calls_coppice(hook))
                && !Dir::of(repository)?.is_off()
                && missing(repository)?.len() == Hook::ALL.len()
        }
        None => config.get("core.hooksPath")?.is_none(),
    };
    if is_wanted { add(repository).map(|_| true) } else { Ok(false) }
}

/// Puts our files back after a hook manager has written over them, or has moved git to a directory of its own.
/// Returns the directory if it did. It fails if only `install` may add them, as where other repositories use them too.
pub fn restore(repository: &Repository) -> Result<Option<PathBuf>> {
    if hooks_are_forbidden() || Configured::read(repository)?.is_some() {
        return Ok(None);
    }
    let path = repository.git_path("hooks")?;
    if !path.is_dir() || Hook::every().all(|hook| HookFile::new(&path, hook).is_active()) {
        return Ok(None);
    }
    let (dir, key) = (Dir::of(repository)?, "core.hooksPath");
    // Not a directory that is named for one command.
    let is_own = !dir.is_shared(repository)?
        && repository.config().get(key)? == Config::Local(repository).get(key)?;
    let mut has_added = false;
    if is_own && copies::are_followed(repository) {
        for hook in inactive(repository, Hook::every())? {
            let file = HookFile::new(&dir.path, hook);
            if file.is_free_to_take() && !dir.is_versioned(hook)? {
                file.install(repository)?;
                has_added = true;
            }
        }
    }
    problems(repository)?.pop().map_or(Ok(has_added.then_some(path)), Err)
}

/// Fails if nothing checks pushes, and `install` would see to that.
pub fn require_push_check(repository: &Repository) -> Result<()> {
    install_if_wanted(repository)?;
    let dir = Dir::of(repository)?;
    let is_unchecked = setup::is_installed(repository)?
        && !dir.is_off()
        && missing(repository)?.contains(&Hook::PrePush)
        && !dir.is_versioned(Hook::PrePush)?;
    if is_unchecked { problems(repository)?.pop().map_or(Ok(()), Err) } else { Ok(()) }
}

/// Gives a new repository the hooks if its latest branches use the filter, even if none of those is checked out.
/// History is often rewritten in one. Returns whether it did.
pub fn guard_if_filtered(repository: &Repository) -> Result<bool> {
    // The search would fetch what a partial clone lacks.
    if hooks_are_forbidden() || repository.is_partial_clone()? {
        return Ok(false);
    }
    let latest = ["for-each-ref", "--count=10", "--sort=-committerdate", "--format=%(objectname)"];
    let tips = repository.git(latest).args(["refs/heads", "refs/remotes"]).line()?;
    let search = repository
        .git(["grep", "-qF", "filter=coppice"])
        .args(tips.lines())
        .args(["--", "*.gitattributes"]);
    let config = repository.config();
    let is_wanted = !tips.is_empty()
        && config.get_bool(POLICY_KEY)? != Some(false)
        && config.get("core.hooksPath")?.is_none()
        && search.optional()?.is_some();
    if is_wanted { add(repository).map(|_| true) } else { Ok(false) }
}

/// The releases of git that set this abort a clone in which a hook appears.
fn hooks_are_forbidden() -> bool {
    env::var_os("GIT_CLONE_PROTECTION_ACTIVE").is_some_and(|it| it == "true")
}

/// Brings the hooks that an earlier release installed up to date.
pub(crate) fn upgrade(repository: &Repository) -> Result<()> {
    let has_files = dir_with_ours(repository)?.is_some();
    if has_files || !Config::Local(repository).matching(r"^hook\.coppice-")?.is_empty() {
        add_as(repository, has_files)?;
    }
    Ok(())
}

/// Leaves our files in a directory that other repositories may use. They do nothing where Coppice is
/// not installed.
pub fn uninstall(repository: &Repository) -> Result<()> {
    remove(repository, false)
}

/// Removes our hooks, even from a directory that other repositories may use.
pub fn uninstall_shared(repository: &Repository) -> Result<()> {
    remove(repository, true)
}

fn remove(repository: &Repository, from_shared: bool) -> Result<()> {
    configured::uninstall(repository)?;
    // A manager may have moved git to its own directory since.
    for dir in [Dir::of(repository)?, Dir::usual(repository)] {
        if from_shared || !dir.is_shared(repository)? {
            for hook in Hook::every() {
                let hook_file = HookFile::new(&dir.path, hook);
                if !dir.is_committed(hook)? {
                    hook_file.uninstall()?;
                }
            }
        }
    }
    Ok(())
}

/// The directory that git takes hooks from, if it has files of ours.
pub fn dir_with_ours(repository: &Repository) -> Result<Option<PathBuf>> {
    let dir = Dir::of(repository)?.path;
    Ok(Hook::every().any(|hook| HookFile::new(&dir, hook).is_ours()).then_some(dir))
}

/// The hooks that should call Coppice and do not.
pub fn missing(repository: &Repository) -> Result<Vec<Hook>> {
    inactive(repository, Hook::ALL)
}

/// Those of `hooks` that do not call Coppice, unless none is meant to.
pub fn inactive(
    repository: &Repository,
    hooks: impl IntoIterator<Item = Hook>,
) -> Result<Vec<Hook>> {
    if repository.config().get_bool(POLICY_KEY)? == Some(false) {
        return Ok(Vec::new());
    }
    let (dir, configured) = (Dir::of(repository)?, Configured::read(repository)?);
    let (configured, dir) = (configured.filter(|_| !dir.is_off()), dir.path);
    let is_active = |&hook: &Hook| {
        let has_file = HookFile::new(&dir, hook).is_active();
        configured
            .as_ref()
            .map_or(has_file, |it| !it.is_off(hook) && (has_file || it.calls_coppice(hook)))
    };
    Ok(hooks.into_iter().filter(|hook| !is_active(hook)).collect())
}

/// The hooks that should call Coppice and do not, grouped by the cause.
pub fn problems(repository: &Repository) -> Result<Vec<Error>> {
    let (dir, configured) = (Dir::of(repository)?, Configured::read(repository)?);
    let (mut problems, mut absent, mut versioned) = (Vec::new(), Vec::new(), Vec::new());
    for hook in missing(repository)? {
        match &configured {
            Some(configured) if configured.is_off(hook) => problems.push(Error::Off(hook.name())),
            None if dir.is_versioned(hook)? => versioned.push(hook.name()),
            _ => absent.push(hook.name()),
        }
    }
    if dir.is_off() && !absent.is_empty() {
        return Ok(vec![Error::NoDir(dir.path)]);
    }
    problems.extend((!absent.is_empty()).then(|| Error::Missing(absent.join(", "))));
    problems
        .extend((!versioned.is_empty()).then(|| Error::Versioned(dir.path, versioned.join(", "))));
    Ok(problems)
}
