//! The directory that git takes hooks from, and whether it is versioned or shared.

use std::path::PathBuf;

use coppice_repo::{Config, Repository, platform};

use crate::{Hook, Result};

pub struct Dir {
    /// With links resolved.
    pub path: PathBuf,
    /// The repository in whose work tree it lies: this one, or another such as a user's dotfiles.
    enclosing: Option<Repository>,
}

impl Dir {
    pub fn of(repository: &Repository) -> Result<Self> {
        Ok(Self::at(repository, repository.git_path("hooks")?))
    }

    /// Where hooks are if `core.hooksPath` is not set.
    pub fn usual(repository: &Repository) -> Self {
        Self::at(repository, repository.common_dir().join("hooks"))
    }

    fn at(repository: &Repository, path: PathBuf) -> Self {
        let path = path.canonicalize().unwrap_or(path);
        let enclosing = match repository.work_tree() {
            _ if path.starts_with(repository.common_dir()) => None,
            Some(top) if !path.exists() && path.starts_with(top) => Some(repository.clone()),
            _ => Repository::discover_ignoring_environment(&path).ok(),
        };
        // A home directory may be a repository that tracks only a few chosen files.
        let may_track = |enclosing: &Repository| {
            let tracked = enclosing.git(["--literal-pathspecs", "ls-files", "--"]).arg(&path);
            enclosing.common_dir() == repository.common_dir()
                || !tracked.output().is_ok_and(|it| it.is_empty())
        };
        let enclosing = enclosing.filter(|it| it.work_tree().is_some() && may_track(it));
        Self { path, enclosing }
    }

    /// As `core.hooksPath=/dev/null` makes it.
    pub fn is_off(&self) -> bool {
        self.path.exists() && !self.path.is_dir()
    }

    /// Whether a file in the hook's place is under version control, or would be at `git add .`.
    pub fn is_versioned(&self, hook: Hook) -> Result<bool> {
        let Some(enclosing) = &self.enclosing else { return Ok(false) };
        // A tracked file never counts as ignored.
        let ignored = enclosing.git(["check-ignore", "-q", "--"]).arg(self.path.join(hook.name()));
        Ok(ignored.optional()?.is_none())
    }

    /// Whether the hook's file is just what the index has.
    pub fn is_committed(&self, hook: Hook) -> Result<bool> {
        let Some(enclosing) = &self.enclosing else { return Ok(false) };
        let list = |which: &str| {
            let list = enclosing.git(["--literal-pathspecs", "ls-files", which, "--"]);
            list.arg(self.path.join(hook.name())).output()
        };
        Ok(!list("--cached")?.is_empty() && list("--modified")?.is_empty())
    }

    /// Whether other repositories may take their hooks from it.
    pub fn is_shared(&self, repository: &Repository) -> Result<bool> {
        let is_inside = self.path.starts_with(repository.common_dir())
            || self.enclosing.as_ref().is_some_and(|it| it.common_dir() == repository.common_dir());
        let for_all = Config::Global.get("core.hooksPath")?.map(|it| platform::bytes(&it).to_vec());
        let is_global = for_all.is_some_and(|it| it.starts_with(b"/") || it.starts_with(b"~"))
            && Config::Local(repository).get("core.hooksPath")?.is_none()
            && self.path != repository.common_dir().join("hooks");
        Ok(!is_inside || is_global)
    }
}
