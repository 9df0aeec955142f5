//! The repositories that are refused, before anything changes.

use coppice_repo::Repository;

use crate::odb::checks_objects;
use crate::{Error, Result, mounts, push_check, remote};

fn refuse(what: impl Into<String>, way_out: &'static str) -> Result<()> {
    Err(Error::Unsupported { what: what.into(), way_out })
}

/// History must be all there, in this repository, its lenders or their stores.
pub(crate) fn require_whole_history(repository: &Repository) -> Result<()> {
    if repository.common_dir().join("shallow").exists() {
        return refuse("is a shallow clone", "run `git fetch --unshallow` first");
    }
    require_local_objects(repository)
}

/// What history there is must be on this machine.
fn require_local_objects(repository: &Repository) -> Result<()> {
    if let Some(name) = repository.promisor_remotes()?.into_iter().find(|name| name != remote::NAME)
    {
        return refuse(format!("is a partial clone of {name}"), "make a full clone");
    }
    Ok(())
}

/// `git index-pack --strict` rejects a pack that points at an object which is only in the store.
pub(crate) fn require_lenient_transfers(repository: &Repository) -> Result<()> {
    let checks_pushes = checks_objects(repository, "receive.fsckObjects")?;
    require_lenient(repository, checks_pushes, || push_check::is_installed(repository))
}

fn require_lenient(
    repository: &Repository,
    checks_pushes: bool,
    has_push_check: impl Fn() -> Result<bool>,
) -> Result<()> {
    let mut checks_fetches = checks_objects(repository, "fetch.fsckObjects")?;
    // A host that is only pushed to need not turn that off.
    if checks_fetches && has_push_check()? {
        checks_fetches = repository.git(["remote"]).line()?.lines().any(|it| it != remote::NAME);
    }
    if !checks_pushes && !checks_fetches || mounts::is_mounted(repository) {
        return Ok(());
    }
    if checks_pushes {
        return refuse(
            "checks pushed objects (receive.fsckObjects or transfer.fsckObjects)",
            "git would reject any that point into a store, so run `git coppice repack --check-pushes`, \
             or keep it mounted with `git coppice mount`",
        );
    }
    refuse(
        "checks fetched objects (fetch.fsckObjects or transfer.fsckObjects)",
        "git would reject any that point into a store, so keep it mounted with `git coppice mount`, \
         or set fetch.fsckObjects to false in this repository",
    )
}

pub(crate) fn require_repackable(repository: &Repository) -> Result<()> {
    require_local_objects(repository)?;
    require_lenient_transfers(repository)?;
    require_changeable(repository)
}

/// The same, as it will be once our hook checks pushes.
pub(crate) fn require_repackable_with_push_check(repository: &Repository) -> Result<()> {
    require_local_objects(repository)?;
    require_lenient(repository, false, || Ok(true))?;
    require_changeable(repository)
}

fn require_changeable(repository: &Repository) -> Result<()> {
    if repository.config().get_bool("extensions.preciousObjects")? == Some(true) {
        return refuse(
            "has extensions.preciousObjects set, as one that lends its objects does",
            "repack a clone of it instead",
        );
    }
    remote::require_free_name(repository)
}
