//! The repositories that are refused, before anything changes.

use coppice_repo::Repository;

use crate::odb::checks_objects;
use crate::{Error, Result, remote};

fn refuse(what: impl Into<String>, way_out: &'static str) -> Result<()> {
    Err(Error::Unsupported { what: what.into(), way_out })
}

/// History must be all there, in this repository or its store.
pub(crate) fn require_whole_history(repository: &Repository) -> Result<()> {
    if repository.common_dir().join("shallow").exists() {
        return refuse("is a shallow clone", "run `git fetch --unshallow` first");
    }
    require_own_objects(repository)
}

/// What history there is must be in this repository or its store.
pub(crate) fn require_own_objects(repository: &Repository) -> Result<()> {
    if let Some(name) = repository.promisor_remotes()?.into_iter().find(|name| name != remote::NAME)
    {
        return refuse(format!("is a partial clone of {name}"), "make a full clone");
    }
    let alternates =
        coppice_repo::file::read_if_present(&repository.objects_dir().join("info/alternates"))?;
    if alternates.is_some_and(|list| !list.trim_ascii().is_empty()) {
        return refuse(
            "borrows objects through alternates",
            "run `git coppice unpack` and `git repack -ad`, delete objects/info/alternates, and unpack once more",
        );
    }
    Ok(())
}

/// `git index-pack --strict` rejects a pack that points at an object which is only in the store.
pub(crate) fn require_lenient_transfers(repository: &Repository) -> Result<()> {
    for key in ["fetch.fsckObjects", "receive.fsckObjects"] {
        if checks_objects(repository, key)? {
            return refuse(
                format!("checks incoming objects ({key} or transfer.fsckObjects)"),
                "git would reject any that point into a store, so set it to false in this repository",
            );
        }
    }
    Ok(())
}

pub(crate) fn require_repackable(repository: &Repository) -> Result<()> {
    require_own_objects(repository)?;
    require_lenient_transfers(repository)?;
    if repository.config().get_bool("extensions.preciousObjects")? == Some(true) {
        return refuse(
            "has extensions.preciousObjects set, as one that lends its objects does",
            "repack a clone of it instead",
        );
    }
    remote::require_free_name(repository)
}
