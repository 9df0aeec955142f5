//! The configuration by which git finds the store: a promisor remote that our helper serves.

use std::env;

use coppice_pack::Version;
use coppice_repo::{Config, ConfigEdit, Repository, records};

use crate::odb::{ObjectFolder, SPARES_KEPT_PROMISORS, empty_tree};
use crate::session::Session;
use crate::{Error, Result, borrower, disk, evict, lending, mounts, older_gits, store, unpack};

pub(crate) const NAME: &str = "coppice";
/// No path, so that the repository can be moved.
pub(crate) const ADDRESS: &str = "@store";
/// Asks a helper for the latest format that it reads.
pub(crate) const FORMAT_QUESTION: &str = "latest-format";
const URL: &str = "coppice::@store";

/// `extensions.partialClone` is left alone, since libgit2 refuses it.
const SETTINGS: [(&str, &str); 6] = [
    ("remote.coppice.url", URL),
    // Matches nothing. Without it a bare `git fetch` would want a HEAD, if this is the only remote.
    ("remote.coppice.fetch", "refs/coppice-none/*:refs/coppice-none/*"),
    ("remote.coppice.skipFetchAll", "true"),
    // Otherwise git refuses the helper inside submodule commands.
    ("protocol.coppice.allow", "always"),
    // Git would add this at the first read, which a reader may have no right to do.
    ("remote.coppice.partialCloneFilter", "blob:none"),
    PROMISOR,
];
const PROMISOR: (&str, &str) = ("remote.coppice.promisor", "true");

/// Keys that the user may have set too. Their value stays beneath ours.
const OVERRIDES: [(&str, &str); 3] = [
    NO_BITMAPS,
    // Spares each miss a list of all tags.
    ("remote.coppice.pruneTags", "false"),
    // `index-pack` asks for all bases of a pushed pack at once, and `unpack-objects` for each
    // alone. From git 2.51 a push survives only a request for several.
    ("receive.unpackLimit", "1"),
];
/// Keys that are set only where the user has not. Git's housekeeping, which a read may start, would
/// add 60 bytes for each commit.
const DEFAULTS: [(&str, &str); 2] =
    [("gc.writeCommitGraph", "false"), ("maintenance.commit-graph.enabled", "false")];
/// The same, where the stores get no sentinel. To this git they say what it does anyway, and after an
/// upgrade they keep `git maintenance` from the task that would fail.
const WITHOUT_SENTINEL: [(&str, &str); 2] =
    [("maintenance.geometric-repack.enabled", "false"), ("maintenance.gc.enabled", "true")];
/// Git's own check of a push, which a hook of ours replaces.
const NO_PUSH_CHECK: (&str, &str) = ("receive.fsckObjects", "false");
/// A bitmap needs every object in one pack, so `git gc` would fail in a bare repository.
const NO_BITMAPS: (&str, &str) = ("repack.writeBitmaps", "false");
/// How the first release spelled that. Git understands it, but not every other client.
const OLD_NO_BITMAPS: &str = "OFF";
/// Names each of those keys that we added, and will remove.
const ADDED: &str = "coppice.added";

/// The repository's own configuration file.
struct Settings(Vec<u8>);

impl Settings {
    fn read(repository: &Repository) -> Result<Settings> {
        Ok(Settings(repository.git(["config", "--local", "-z", "--list"]).output()?))
    }

    fn values(&self, key: &str) -> impl Iterator<Item = &[u8]> {
        let start = key.to_ascii_lowercase() + "\n";
        records(&self.0).filter_map(move |record| record.strip_prefix(start.as_bytes()))
    }

    fn has(&self, key: &str, value: &str) -> bool {
        self.values(key).any(|it| it == value.as_bytes())
    }

    fn is(&self, (key, value): (&str, &str)) -> bool {
        self.values(key).last() == Some(value.as_bytes())
    }

    fn has_old_spelling(&self) -> bool {
        self.has(NO_BITMAPS.0, OLD_NO_BITMAPS)
    }

    /// What would connect git to the store.
    fn connection(&self, repository: &Repository) -> Result<ConfigEdit> {
        let mut edit = ConfigEdit::default();
        for (key, value) in SETTINGS.into_iter().filter(|&setting| !self.is(setting)) {
            edit.add(key, value);
        }
        if self.has_old_spelling() {
            edit.unset_value(NO_BITMAPS.0, OLD_NO_BITMAPS);
        }
        for (key, value) in OVERRIDES {
            let values = self.values(key).filter(|&it| it != OLD_NO_BITMAPS.as_bytes());
            if values.last() != Some(value.as_bytes()) {
                edit.add(key, value).unset_value(ADDED, key).add(ADDED, key);
            }
        }
        let is_older = repository.git_version() < SPARES_KEPT_PROMISORS;
        for (key, value) in
            DEFAULTS.into_iter().chain(WITHOUT_SENTINEL.into_iter().filter(|_| is_older))
        {
            if self.values(key).next().is_none() && repository.config().get(key)?.is_none() {
                edit.add(key, value).unset_value(ADDED, key).add(ADDED, key);
            }
        }
        Ok(edit)
    }
}

/// Sets up the remote if the repository has a store, its own or a borrowed one, as it has after
/// `git clone PATH`. Returns whether anything was missing or out of date.
pub fn reconnect(repository: &Repository) -> Result<bool> {
    reconnect_in(repository, None)
}

/// The same, for a caller that may have a session there already.
pub(crate) fn reconnect_in(repository: &Repository, session: Option<&Session>) -> Result<bool> {
    lending::introduce(repository.objects_dir());
    let stores = store::open_visible(repository)?;
    if stores.is_empty() {
        return mounts::part_from_others(repository).map(|()| false);
    }
    let is_connected = Settings::read(repository)?.connection(repository)?.is_empty();
    if !is_connected {
        require_free_name(repository)?;
    }
    mounts::part_from_others(repository)?;
    if !is_partial_clone(repository)? {
        borrower::prepare(repository, &stores, session)?;
    }
    connect(repository)?;
    if !is_connected && mounts::has_lender(repository.objects_dir()) {
        // Without the trees of the index `git fsck` complains, and nothing worse.
        let _ = evict::add_late_copies(repository, &ObjectFolder::of(repository)?);
    }
    Ok(!is_connected)
}

/// [`reconnect`], from a hook of a `git clone` that has yet to check out. `arguments` are that git's.
#[doc(hidden)]
pub fn connect_clone(repository: &Repository, arguments: &[String]) -> Result<()> {
    // Git is about to copy what it borrows, and would silently pass over what a store has.
    let may_dissociate = arguments.is_empty() || arguments.iter().any(|it| it.starts_with("--di"));
    if may_dissociate && mounts::has_lender(repository.objects_dir()) {
        let is_last_call = repository.resolve("HEAD")?.is_some();
        return if is_last_call { unpack::dissociate(repository) } else { Ok(()) };
    }
    reconnect(repository)?;
    // Git reads its configuration again only after it has set up a branch. With a detached HEAD it
    // will not know of the store, and needs the files in the cache.
    if repository.config().get_bool("core.bare")? != Some(true)
        && has_settings(repository)?
        && repository.resolve("HEAD")?.is_some()
        && repository.git(["symbolic-ref", "-q", "HEAD"]).optional()?.is_none()
    {
        let empty = empty_tree(repository.object_format()).to_string();
        repository.git(["diff-tree", "-r", "--shortstat", &empty, "HEAD", "--"]).run()?;
    }
    Ok(())
}

/// Whether git also asks another remote for missing objects.
pub(crate) fn is_partial_clone(repository: &Repository) -> Result<bool> {
    Ok(repository.promisor_remotes()?.iter().any(|name| name != NAME))
}

/// A setting without which git cannot read the store, or `git gc` fails.
pub(crate) fn missing_setting(repository: &Repository) -> Result<Option<&'static str>> {
    let settings = Settings::read(repository)?;
    let bitmaps = (!settings.is((NO_BITMAPS.0, OLD_NO_BITMAPS))).then_some(NO_BITMAPS);
    let mut needed = SETTINGS.into_iter().chain(bitmaps);
    Ok(needed.find(|&setting| !settings.is(setting)).map(|(key, _)| key))
}

/// Whether [`disconnect`] has anything to remove. A git that began before it writes two of the
/// settings back at its next miss, without the address.
pub(crate) fn has_traces(repository: &Repository) -> Result<bool> {
    let settings = Settings::read(repository)?;
    let has_remote =
        SETTINGS.iter().any(|(key, value)| key.starts_with("remote.") && settings.has(key, value));
    Ok(settings.values(ADDED).next().is_some() || has_remote && !is_taken(repository)?)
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
        return Err(Error::LocalSubmodule);
    }
    Ok(())
}

/// Git must be able to start a helper that reads `version` before anything depends on it.
pub(crate) fn require_helper(repository: &Repository, version: Version) -> Result<()> {
    let probe = repository.git(["-c", "protocol.coppice.allow=always", "ls-remote", URL]);
    probe.run().map_err(Error::HelperFailed)?;
    let ask =
        repository.git(["remote-coppice", NAME, ADDRESS]).input(format!("{FORMAT_QUESTION}\n"));
    // The first release's does not know the question.
    let latest = ask.line().ok().and_then(|it| it.parse().ok()).unwrap_or(Version::V1 as u8);
    if latest < version as u8 { Err(Error::OldHelper) } else { Ok(()) }
}

pub(crate) fn connect(repository: &Repository) -> Result<()> {
    let settings = Settings::read(repository)?;
    let change = || apply(repository, &settings.connection(repository)?);
    if settings.is(PROMISOR) { change() } else { older_gits::note(repository, change) }
}

pub(crate) fn disconnect(repository: &Repository) -> Result<()> {
    let (settings, mut edit) = (Settings::read(repository)?, ConfigEdit::default());
    if !is_taken(repository)? {
        for (key, value) in SETTINGS {
            edit.unset_value(key, value);
        }
    }
    if settings.has_old_spelling() {
        edit.unset_value(NO_BITMAPS.0, OLD_NO_BITMAPS);
    }
    let added =
        OVERRIDES.into_iter().chain(DEFAULTS).chain(WITHOUT_SENTINEL).chain([NO_PUSH_CHECK]);
    for (key, value) in added.filter(|it| settings.has(ADDED, it.0)) {
        edit.unset_value(key, value);
    }
    apply(repository, edit.unset(ADDED))?;
    older_gits::forget(repository)
}

pub(crate) fn has_turned_off_push_check(repository: &Repository) -> Result<bool> {
    let settings = Settings::read(repository)?;
    Ok(settings.has(ADDED, NO_PUSH_CHECK.0) && settings.is(NO_PUSH_CHECK))
}

pub(crate) fn turn_off_push_check(repository: &Repository) -> Result<()> {
    let ((key, value), mut edit) = (NO_PUSH_CHECK, ConfigEdit::default());
    if !Settings::read(repository)?.is(NO_PUSH_CHECK) {
        edit.add(key, value).unset_value(ADDED, key).add(ADDED, key);
    }
    apply(repository, &edit)
}

fn apply(repository: &Repository, edit: &ConfigEdit) -> Result<()> {
    if edit.is_empty() {
        return Ok(());
    }
    disk::step(&repository.common_dir().join("config"), || Ok(()))?;
    Ok(Config::Local(repository).edit(edit)?)
}
