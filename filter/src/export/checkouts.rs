//! The work trees that an export moves.

use std::collections::HashMap;

use coppice_repo::{ObjectId, Repository, platform, records, show_path};

use super::Refusal;
use super::refs::Move;
use crate::{Error, Result};

/// Files and directories that hold the ids of an operation that git has yet to finish.
const UNFINISHED: [(&str, &str); 7] = [
    ("rebase-merge", "rebase"),
    ("rebase-apply", "rebase or `git am`"),
    ("MERGE_HEAD", "merge"),
    ("CHERRY_PICK_HEAD", "cherry-pick"),
    ("REVERT_HEAD", "revert"),
    ("sequencer", "cherry-pick or revert"),
    ("BISECT_LOG", "bisection"),
];

pub struct Checkout {
    repository: Repository,
    pub head: ObjectId,
    /// The branch; or if HEAD is detached, its name as seen from any work tree.
    pub ref_name: Vec<u8>,
    pub is_detached: bool,
}

impl Checkout {
    /// Those that are on this disk and have a commit.
    pub fn list(repository: &Repository) -> Result<Vec<Self>> {
        let list = repository.git(["worktree", "list", "--porcelain", "-z"]).output()?;
        let dirs = records(&list).filter_map(|record| record.strip_prefix(b"worktree "));
        let mut checkouts = Vec::new();
        // Git lists the git directory in place of a work tree that is apart from it.
        let others = dirs.map(platform::path).filter(|dir| dir.join(".git").exists());
        let others = others.map(Repository::discover_ignoring_environment);
        let others =
            others.filter(|it| !matches!(it, Ok(it) if it.git_dir() == repository.git_dir()));
        for repository in others.chain([Ok(repository.clone())]) {
            let repository = repository?;
            let Some(head) = repository.resolve("HEAD")? else { continue };
            let branch = repository.git(["symbolic-ref", "-q", "HEAD"]).optional()?;
            let ref_name = match (&branch, repository.git_dir().file_name()) {
                (Some(branch), _) => branch.trim_ascii_end().to_vec(),
                (None, Some(name)) if repository.git_dir() != repository.common_dir() => {
                    [b"worktrees/", platform::bytes(name), b"/HEAD"].concat()
                }
                _ => b"main-worktree/HEAD".to_vec(),
            };
            checkouts.push(Self { repository, head, ref_name, is_detached: branch.is_none() });
        }
        Ok(checkouts)
    }

    pub fn is_current(&self, repository: &Repository) -> bool {
        self.repository.git_dir() == repository.git_dir()
    }

    /// Those whose HEAD is among `moves`. They, and the current one, must be clean.
    pub fn affected(repository: &Repository, all: Vec<Self>, moves: &[Move]) -> Result<Vec<Self>> {
        let mut affected = Vec::new();
        for checkout in all.into_iter().filter(|it| it.repository.work_tree().is_some()) {
            checkout.require_idle()?;
            let is_moved = moves.iter().any(|it| it.name == checkout.ref_name);
            if is_moved || checkout.is_current(repository) {
                checkout.require_clean()?;
            }
            affected.extend(is_moved.then_some(checkout));
        }
        Ok(affected)
    }

    fn require_idle(&self) -> Result<()> {
        for (name, operation) in UNFINISHED {
            let is_ref = name.ends_with("_HEAD") && self.repository.resolve(name)?.is_some();
            if is_ref || self.repository.git_dir().join(name).exists() {
                return Err(Refusal::Unfinished { work_tree: self.name()?, operation }.into());
            }
        }
        Ok(())
    }

    pub fn require_clean(&self) -> Result<()> {
        let status = ["status", "--porcelain", "--untracked-files=no", "--ignore-submodules=dirty"];
        if self.repository.git(status).output()?.is_empty() {
            return Ok(());
        }
        Err(Refusal::Uncommitted(self.name()?).into())
    }

    fn name(&self) -> Result<String> {
        Ok(show_path(platform::bytes(self.repository.require_work_tree()?)))
    }

    /// Finds the edits that `git status` does not show, as in files marked assume-unchanged.
    pub fn require_movable(&self, map: &HashMap<ObjectId, ObjectId>) -> Result<()> {
        match self.switch(map, &["--dry-run"]) {
            Err(Error::Repository(cause @ coppice_repo::Error::Git { .. })) => {
                Err(Refusal::FileInTheWay { work_tree: self.name()?, cause }.into())
            }
            outcome => outcome,
        }
    }

    /// Brings the index and the files to the commit that HEAD has become.
    pub fn follow(&self, map: &HashMap<ObjectId, ObjectId>) -> Result<()> {
        self.switch(map, &[])?;
        Ok(self.repository.refresh_index()?)
    }

    fn switch(&self, map: &HashMap<ObjectId, ObjectId>, options: &[&str]) -> Result<()> {
        let new = map.get(&self.head).unwrap_or(&self.head);
        self.repository.refresh_index()?;
        let switch = self.repository.git(["read-tree", "-m", "-u", "--no-recurse-submodules"]);
        Ok(switch.args(options).args([self.head.to_string(), new.to_string()]).run()?)
    }
}
