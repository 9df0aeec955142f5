//! The repositories that are refused, before anything changes.

use coppice_repo::Repository;

use crate::{Error, Result, remote};

fn refuse(what: impl Into<String>, way_out: &'static str) -> Result<()> {
    Err(Error::Unsupported { what: what.into(), way_out })
}

/// History must be all there, in this repository or its store.
pub(crate) fn require_whole_history(repository: &Repository) -> Result<()> {
    if repository.common_dir().join("shallow").exists() {
        return refuse("is a shallow clone", "run `git fetch --unshallow` first");
    }
    if let Some(name) = repository.promisor_remotes()?.into_iter().find(|name| name != remote::NAME)
    {
        return refuse(format!("is a partial clone of {name}"), "make a full clone");
    }
    let alternates =
        coppice_repo::file::read_if_present(&repository.objects_dir().join("info/alternates"))?;
    if alternates.is_some_and(|list| !list.trim_ascii().is_empty()) {
        return refuse(
            "borrows objects through alternates",
            "run `git repack -ad` and delete objects/info/alternates first",
        );
    }
    Ok(())
}

pub(super) fn require_repackable(repository: &Repository) -> Result<()> {
    require_whole_history(repository)?;
    if repository.config().get_bool("extensions.preciousObjects")? == Some(true) {
        return refuse(
            "has extensions.preciousObjects set, as one that lends its objects does",
            "repack a clone of it instead",
        );
    }
    remote::require_free_name(repository)
}
