//! Sets a repository up for the stores that it can see.

use std::path::Path;

use coppice_pack::internal::empty_tree;
use coppice_repo::process::CommandLine;
use coppice_repo::{GitVersion, Repository};

use super::unpack;
use crate::odb::fsck_option;
use crate::state::{Settings, mounts, push_hook, requirements};
use crate::store::Stores;
use crate::transaction::{Goal, Transaction, may_need_connecting};
use crate::{Refusal, Result, Silent};

pub use crate::transaction::notes::introduce;

/// From this version `git index-pack --fsck-objects` takes severities.
const SEVERITIES: GitVersion = GitVersion::new(2, 44);

/// Sets up the remote if the repository has a store, its own or a borrowed one, as it has after
/// `git clone PATH`. Returns whether any setting was missing or out of date.
pub fn connect(repository: &Repository) -> Result<bool> {
    // Most need nothing, and must not fail for a `repack` that is under way.
    if !may_need_connecting(repository, &Stores::visible(repository)?)? {
        introduce(repository.objects_dir());
        return Ok(false);
    }
    Ok(Transaction::begin(repository, &Silent)?.reconcile(Goal::Connected)?.was_disconnected)
}

/// Connects a clone that has yet to check out, from a hook of its `git clone`, if that can be seen.
pub fn connect_clone(repository: &Repository, clone: Option<&CommandLine>) -> Result<()> {
    // Git is about to copy what it borrows, and would silently pass over what a store has.
    let may_dissociate = clone.is_none_or(|line| line.has_long("--di"));
    if may_dissociate && mounts::has_lender(repository.objects_dir()) {
        let is_last_call = repository.resolve("HEAD")?.is_some();
        return if is_last_call { unpack::dissociate(repository) } else { Ok(()) };
    }
    connect(repository)?;
    // Git reads its configuration again only after it has set up a branch. With a detached HEAD it
    // will not know of the store, and needs the files in the cache.
    if repository.config().get_bool("core.bare")? != Some(true)
        && Settings::read(repository)?.has_address()
        && repository.resolve("HEAD")?.is_some()
        && repository.git(["symbolic-ref", "-q", "HEAD"]).optional()?.is_none()
    {
        let empty = empty_tree(repository.object_format()).to_string();
        repository.git(["diff-tree", "-r", "--shortstat", &empty, "HEAD", "--"]).run()?;
    }
    Ok(())
}

/// Has a `pre-receive` hook that runs `program` check pushed objects, in place of git.
pub fn check_pushes(repository: &Repository, program: &Path) -> Result<()> {
    requirements::require_repackable(repository, true)?;
    if repository.git_version() < SEVERITIES && fsck_option(repository, "", "receive")?.len() > 1 {
        return Err(Refusal::FsckSeverities(SEVERITIES).into());
    }
    if !push_hook::is_installed(repository)? {
        push_hook::free_place(repository)?;
    }
    Transaction::begin(repository, &Silent)?.reconcile(Goal::CheckingPushes(program)).map(drop)
}
