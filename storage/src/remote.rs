//! The configuration by which git finds the store: a promisor remote that our helper serves.

use std::env;

use coppice_repo::{Config, Repository, records};

use crate::{Error, Result, disk, store};

pub(crate) const NAME: &str = "coppice";
/// No path, so that the repository can be moved.
pub(crate) const ADDRESS: &str = "@store";
const URL: &str = "coppice::@store";

/// `extensions.partialClone` is left alone, since libgit2 refuses it. Either of the last two
/// makes git use the rest.
const SETTINGS: [(&str, &str); 7] = [
    ("remote.coppice.url", URL),
    // Matches nothing. Without it a bare `git fetch` would want a HEAD, if this is the only remote.
    ("remote.coppice.fetch", "refs/coppice-none/*:refs/coppice-none/*"),
    ("remote.coppice.skipFetchAll", "true"),
    // Otherwise git refuses the helper inside submodule commands.
    ("protocol.coppice.allow", "always"),
    // A bitmap needs every object in one pack, so `git gc` would fail in a bare repository. The
    // spelling tells this value from the user's own, which stays beneath it.
    ("repack.writeBitmaps", "OFF"),
    // Git would add this at the first read, which a reader may have no right to do.
    ("remote.coppice.partialCloneFilter", "blob:none"),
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
    Ok(missing_settings(repository)?.first().map(|&(key, _)| key))
}

fn missing_settings(repository: &Repository) -> Result<Vec<(&'static str, &'static str)>> {
    let listed = repository.git(["config", "--local", "-z", "--list"]).output()?;
    let is_set = |&(key, value): &(&str, &str)| {
        let start = key.to_ascii_lowercase() + "\n";
        let values = records(&listed).filter_map(|record| record.strip_prefix(start.as_bytes()));
        values.last() == Some(value.as_bytes())
    };
    Ok(SETTINGS.into_iter().filter(|setting| !is_set(setting)).collect())
}

pub(crate) fn has_settings(repository: &Repository) -> Result<bool> {
    Ok(Config::Local(repository).get(SETTINGS[0].0)?.is_some_and(|url| url == URL))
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

/// `protocol.coppice.allow` is set for the store's sake. It must not let an address that the user
/// did not give, such as a submodule's, read other local repositories.
pub(crate) fn require_local_reads_allowed() -> Result<()> {
    if env::var_os("GIT_PROTOCOL_FROM_USER").is_none_or(|value| value != "0") {
        return Ok(());
    }
    let Ok(repository) = Repository::discover(".") else { return Ok(()) };
    let config = repository.config();
    let policy = config.get("protocol.file.allow")?.or(config.get("protocol.allow")?);
    if has_settings(&repository)? && policy.is_none_or(|it| !it.eq_ignore_ascii_case("always")) {
        return Err(Error::Protocol(
            "a submodule's address may not name a local file; if you trust it, set protocol.file.allow to always".into(),
        ));
    }
    Ok(())
}

/// Git must be able to start the helper before anything depends on it.
pub(crate) fn require_helper(repository: &Repository) -> Result<()> {
    let probe = repository.git(["-c", "protocol.coppice.allow=always", "ls-remote", URL]);
    probe.run().map_err(|cause| Error::NoHelper(cause.to_string()))
}

pub(crate) fn connect(repository: &Repository) -> Result<()> {
    let missing = missing_settings(repository)?;
    if missing.is_empty() {
        return Ok(());
    }
    change(repository, missing.iter(), |config, (key, value)| config.add(key, value))
}

pub(crate) fn disconnect(repository: &Repository) -> Result<()> {
    if is_taken(repository)? {
        return Ok(());
    }
    change(repository, SETTINGS.iter().rev(), |config, (key, value)| config.unset_value(key, value))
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
