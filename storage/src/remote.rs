//! The configuration by which git finds the store: a promisor remote that our helper serves.

use coppice_repo::{Config, Repository};

use crate::{Error, Result, disk, store};

pub(crate) const NAME: &str = "coppice";
/// No path, so that the repository can be moved.
pub(crate) const ADDRESS: &str = "@store";
const URL: &str = "coppice::@store";

/// `extensions.partialClone` is left alone, since libgit2 refuses it. `promisor` comes last, as
/// the key that makes git use the rest.
const SETTINGS: [(&str, &str); 5] = [
    ("remote.coppice.url", URL),
    ("remote.coppice.skipFetchAll", "true"),
    // Git would add this at the first read, which a reader may have no right to do.
    ("remote.coppice.partialCloneFilter", "blob:none"),
    // Otherwise git refuses the helper inside submodule commands.
    ("protocol.coppice.allow", "always"),
    ("remote.coppice.promisor", "true"),
];

/// Sets up the remote if the repository has a store, its own or a borrowed one, as it has after
/// `git clone PATH`. Returns whether anything was missing.
pub fn reconnect(repository: &Repository) -> Result<bool> {
    if store::open_visible(repository)?.is_empty() || missing_setting(repository)?.is_none() {
        return Ok(false);
    }
    require_free_name(repository)?;
    connect(repository).map(|()| true)
}

pub(crate) fn missing_setting(repository: &Repository) -> Result<Option<&'static str>> {
    for (key, value) in SETTINGS {
        if Config::Local(repository).get(key)?.is_none_or(|found| found != value) {
            return Ok(Some(key));
        }
    }
    Ok(None)
}

fn is_taken(repository: &Repository) -> Result<bool> {
    Ok(repository.config().get(SETTINGS[0].0)?.is_some_and(|url| url != URL))
}

pub(crate) fn require_free_name(repository: &Repository) -> Result<()> {
    if is_taken(repository)? {
        return Err(Error::Unsupported {
            what: "has a remote of its own named coppice".into(),
            way_out: "give that another name with `git remote rename`",
        });
    }
    Ok(())
}

/// Git must be able to start the helper before anything depends on it.
pub(crate) fn require_helper(repository: &Repository) -> Result<()> {
    let probe = repository.git(["-c", "protocol.coppice.allow=always", "ls-remote", URL]);
    probe.run().map_err(|cause| Error::NoHelper(cause.to_string()))
}

pub(crate) fn connect(repository: &Repository) -> Result<()> {
    if missing_setting(repository)?.is_none() {
        return Ok(());
    }
    change(repository, SETTINGS.iter(), |config, (key, value)| config.set(key, value))
}

pub(crate) fn disconnect(repository: &Repository) -> Result<()> {
    if is_taken(repository)? {
        return Ok(());
    }
    change(repository, SETTINGS.iter().rev(), |config, (key, _)| config.unset(key))
}

fn change<T>(
    repository: &Repository,
    settings: impl Iterator<Item = T>,
    apply: impl Fn(Config, T) -> coppice_repo::Result<()>,
) -> Result<()> {
    let file = repository.common_dir().join("config");
    for setting in settings {
        disk::step(&file, || Ok(()))?;
        apply(Config::Local(repository), setting)?;
    }
    // Git does not sync its configuration.
    disk::sync(&file)?;
    disk::sync(repository.common_dir())
}
