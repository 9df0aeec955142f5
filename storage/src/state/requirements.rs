//! What a repository must be like, checked before anything changes.

use coppice_repo::Repository;
use coppice_repo::alternates::{lenders, object_dirs};

use super::{Settings, mounts, push_hook, settings};
use crate::odb::checks_objects;
use crate::{Error, Refusal, Result};

/// History must be all there, in this repository, its lenders or their stores.
pub fn require_whole_history(repository: &Repository) -> Result<()> {
    if repository.common_dir().join("shallow").exists() {
        return Err(Refusal::Shallow.into());
    }
    let other = repository.promisor_remotes()?.into_iter().find(|name| name != settings::NAME);
    other.map_or(Ok(()), |name| Err(Refusal::PartialClone(name).into()))
}

/// `git index-pack --strict` rejects a pack that points at an object which is only in the store.
/// With `gets_hook`, our hook is about to check pushes in git's place.
pub(crate) fn require_lenient_transfers(repository: &Repository, gets_hook: bool) -> Result<()> {
    let checks_pushes = !gets_hook && checks_objects(repository, "receive.fsckObjects")?;
    let mut checks_fetches = checks_objects(repository, "fetch.fsckObjects")?;
    // A host that is only pushed to need not turn that off.
    if checks_fetches && (gets_hook || push_hook::is_installed(repository)?) {
        checks_fetches = repository.git(["remote"]).line()?.lines().any(|it| it != settings::NAME);
    }
    if !checks_pushes && !checks_fetches || mounts::is_mounted(repository) {
        return Ok(());
    }
    Err(if checks_pushes { Refusal::ChecksPushes } else { Refusal::ChecksFetches }.into())
}

/// With `gets_hook`, it is judged as it will be once our hook checks pushes.
pub(crate) fn require_repackable(repository: &Repository, gets_hook: bool) -> Result<()> {
    require_lenders(repository)?;
    let settings = Settings::read(repository)?;
    if let Some(name) = settings.other_promisor() {
        return Err(Refusal::PartialClone(name.clone()).into());
    }
    require_lenient_transfers(repository, gets_hook)?;
    if repository.config().get_bool("extensions.preciousObjects")? == Some(true) {
        return Err(Refusal::PreciousObjects.into());
    }
    if settings.is_name_taken() { Err(Refusal::RemoteNameTaken.into()) } else { Ok(()) }
}

/// Fails if a repository that this one borrows from is not there. Nothing then shows what it has.
pub(crate) fn require_lenders(repository: &Repository) -> Result<()> {
    let mut named = object_dirs(repository.objects_dir()).into_iter().flat_map(|dir| lenders(&dir));
    named.find(|dir| !dir.is_dir()).map_or(Ok(()), |dir| Err(Error::AbsentLender(dir)))
}

/// Git must be able to start the helper before anything depends on that.
pub(crate) fn require_helper(repository: &Repository) -> Result<()> {
    let probe = repository.git(["-c", "protocol.coppice.allow=always", "ls-remote", settings::URL]);
    probe.run().map_err(Error::HelperFailed)
}
