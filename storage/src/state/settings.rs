//! The configuration by which git finds the store: a promisor remote that our helper serves.

use std::time::Duration;

use coppice_repo::{ConfigEdit, ObjectId, Repository, records, units};

use crate::Result;
use crate::odb::parse_ids;

pub(crate) const NAME: &str = "coppice";
/// No path, so that the repository can be moved.
pub(crate) const ADDRESS: &str = "@store";
pub(crate) const URL: &str = "coppice::@store";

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
    ("remote.coppice.promisor", "true"),
];

/// Keys that the user may have set too. Their value stays beneath ours.
const OVERRIDES: [(&str, &str); 6] = [
    // A read in a push's quarantine would write a graph there, which git then fails to move out.
    ("fetch.writeCommitGraph", "false"),
    // git-annex would push to it.
    ("remote.coppice.annex-ignore", "true"),
    ("remote.coppice.annex-sync", "false"),
    NO_BITMAPS,
    // Spares each miss a list of all tags.
    ("remote.coppice.pruneTags", "false"),
    // `index-pack` asks for all bases of a pushed pack at once, and `unpack-objects` for each
    // alone. From git 2.51 a push survives only a request for several.
    ("receive.unpackLimit", "1"),
];
/// Keys that are set only where the user has not.
const DEFAULTS: [(&str, &str); 6] = [
    // Git's housekeeping, which a read may start, would add 60 bytes for each commit.
    ("gc.writeCommitGraph", "false"),
    ("maintenance.commit-graph.enabled", "false"),
    // Each of these would pack the canary, and `git prune` asks our hook only if something is loose. From
    // git 2.52 the second also fails without a sentinel, which a store that an older git made lacks.
    ("gc.cruftPacks", "false"),
    ("maintenance.geometric-repack.enabled", "false"),
    ("maintenance.loose-objects.enabled", "false"),
    ("maintenance.gc.enabled", "true"),
];

/// Has `git gc --prune=now` prune the stores too. Without Coppice the canary goes, and the next repack does.
const PRUNE_HOOK: (&str, &str) =
    ("gc.recentObjectsHook", "! command -v git-coppice >/dev/null || git-coppice on-prune");

/// Git goes by the count of objects that it sees, which a repack and each read change.
const ABBREV: &str = "core.abbrev";
/// Has the value that we gave that, which tells it from one of the user's.
const OUR_ABBREV: &str = "coppice.abbrev";
/// Git's own check of a push, which a hook of ours replaces.
const NO_PUSH_CHECK: (&str, &str) = ("receive.fsckObjects", "false");
/// A bitmap needs every object in one pack, so `git gc` would fail in a bare repository.
const NO_BITMAPS: (&str, &str) = ("repack.writeBitmaps", "false");
/// How the first release spelled that. Git understands it, but not every other client.
const OLD_NO_BITMAPS: &str = "OFF";
/// Names each of those keys that we added, and will remove.
const ADDED: &str = "coppice.added";

const EXPIRE_KEY: &str = "coppice.cacheExpire";
const DEFAULT_LIFETIME: Duration = Duration::from_secs(600);

/// The value of `coppice.cacheExpire`; `None` for never.
pub(crate) fn cache_lifetime(repository: &Repository) -> Result<Option<Duration>> {
    let Some(value) = repository.config().get(EXPIRE_KEY)? else {
        return Ok(Some(DEFAULT_LIFETIME));
    };
    let expected = "`never`, a number of seconds or a duration, such as 30s, 10m or 90d";
    Ok(units::setting(EXPIRE_KEY, value, expected, |text| {
        let is_never = text.trim().eq_ignore_ascii_case("never");
        if is_never { Some(None) } else { units::parse_duration(text).map(Some) }
    })?)
}

/// The objects that the user's own `gc.recentObjectsHook`s keep from being pruned.
pub(crate) fn kept_by_hooks(repository: &Repository) -> Result<Vec<ObjectId>> {
    let (hooks, mut ids) = (repository.config().matching(r"^gc\.recentobjectshook$")?, Vec::new());
    for (_, command) in hooks.iter().filter(|it| it.1 != PRUNE_HOOK.1) {
        // So git runs it, as it would.
        let hook =
            repository.git(["-c", &format!("alias.recent-objects=!{command}"), "recent-objects"]);
        ids.extend(parse_ids(&hook.output()?));
    }
    Ok(ids)
}

/// What a repository's configuration says of the store, and the edits that would change that.
pub(crate) struct Settings {
    /// The records of its own file.
    local: Vec<u8>,
    /// The records of every file that git reads there.
    effective: Vec<u8>,
    promisor_remotes: Vec<String>,
}

/// The values of `key` in the output of `git config -z --list`.
fn values<'a>(list: &'a [u8], key: &str) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    let key = key.to_ascii_lowercase();
    records(list).filter_map(move |record| match record.strip_prefix(key.as_bytes())? {
        [] => Some(&b"true"[..]),
        rest => rest.strip_prefix(b"\n"),
    })
}

impl Settings {
    pub fn read(repository: &Repository) -> Result<Settings> {
        let list = || repository.git(["config", "-z", "--list"]);
        Ok(Settings {
            local: list().arg("--local").output()?,
            effective: list().output()?,
            promisor_remotes: repository.promisor_remotes()?,
        })
    }

    fn has(&self, key: &str, value: &str) -> bool {
        values(&self.local, key).any(|it| it == value.as_bytes())
    }

    fn is(&self, (key, value): (&str, &str)) -> bool {
        values(&self.local, key).last() == Some(value.as_bytes())
    }

    fn has_old_spelling(&self) -> bool {
        self.has(NO_BITMAPS.0, OLD_NO_BITMAPS)
    }

    /// Whether the repository's own file has the store's address.
    pub fn has_address(&self) -> bool {
        self.is(SETTINGS[0])
    }

    /// Whether a git that starts now asks the store for what it misses.
    pub fn is_promised(&self) -> bool {
        self.promisor_remotes.iter().any(|name| name == NAME)
    }

    /// Another remote that git asks for missing objects, which makes this a partial clone.
    pub fn other_promisor(&self) -> Option<&String> {
        self.promisor_remotes.iter().find(|name| *name != NAME)
    }

    /// Whether the user has a remote of their own under our name.
    pub fn is_name_taken(&self) -> bool {
        values(&self.effective, SETTINGS[0].0).last().is_some_and(|url| url != URL.as_bytes())
    }

    /// A setting without which git cannot read the store, or `git gc` fails.
    pub fn missing(&self) -> Option<&'static str> {
        let bitmaps = (!self.is((NO_BITMAPS.0, OLD_NO_BITMAPS))).then_some(NO_BITMAPS);
        SETTINGS.into_iter().chain(bitmaps).find(|&setting| !self.is(setting)).map(|(key, _)| key)
    }

    /// Whether [`Self::disconnection`] has anything to remove. A git that began before it writes two
    /// of the settings back at its next miss, without the address.
    pub fn has_traces(&self) -> bool {
        let has_remote =
            SETTINGS.iter().any(|(key, value)| key.starts_with("remote.") && self.has(key, value));
        values(&self.local, ADDED).next().is_some() || has_remote && !self.is_name_taken()
    }

    /// Whether git's own check of pushes is off for the sake of our hook.
    pub fn leaves_pushes_to_hook(&self) -> bool {
        self.has(ADDED, NO_PUSH_CHECK.0) && self.is(NO_PUSH_CHECK)
    }

    /// What would turn git's own check of pushes off.
    pub fn leaving_pushes_to_hook(&self) -> ConfigEdit {
        let mut edit = ConfigEdit::default();
        if !self.is(NO_PUSH_CHECK) {
            add_and_note(&mut edit, NO_PUSH_CHECK);
        }
        edit
    }

    /// What would remove every setting of ours.
    pub fn disconnection(&self) -> ConfigEdit {
        let mut edit = ConfigEdit::default();
        let remote = SETTINGS.into_iter().filter(|_| !self.is_name_taken());
        let old = self.has_old_spelling().then_some((NO_BITMAPS.0, OLD_NO_BITMAPS));
        let added = OVERRIDES.into_iter().chain(DEFAULTS).chain([NO_PUSH_CHECK, PRUNE_HOOK]);
        for (key, value) in remote.chain(old).chain(added.filter(|it| self.has(ADDED, it.0))) {
            edit.unset_value(key, value);
        }
        self.unpin(&mut edit);
        edit.unset(ADDED);
        edit
    }

    /// The length of short ids that we have set.
    pub fn pinned_length(&self) -> Option<usize> {
        let ours = values(&self.local, OUR_ABBREV)
            .last()
            .filter(|&it| values(&self.local, ABBREV).any(|value| value == it));
        str::from_utf8(ours?).ok()?.parse().ok()
    }

    /// The user's own value of `core.abbrev`, unless that leaves it to git.
    pub fn chosen_length(&self) -> Option<String> {
        let mut all = Vec::from_iter(values(&self.effective, ABBREV).map(String::from_utf8_lossy));
        let ours = self
            .pinned_length()
            .and_then(|length| all.iter().rposition(|it| *it == length.to_string()));
        ours.map(|index| all.remove(index));
        all.pop().filter(|it| !it.eq_ignore_ascii_case("auto")).map(String::from)
    }

    /// What would keep short ids at this length, unless the user has chosen one.
    pub fn pinning(&self, length: usize) -> ConfigEdit {
        let (mut edit, length) =
            (ConfigEdit::default(), Some(length).filter(|_| self.chosen_length().is_none()));
        if length != self.pinned_length() {
            self.unpin(&mut edit);
            length.map(|it| edit.add(ABBREV, &it.to_string()).set(OUR_ABBREV, it.to_string()));
        }
        edit
    }

    fn unpin(&self, edit: &mut ConfigEdit) {
        self.pinned_length().map(|length| edit.unset_value(ABBREV, &length.to_string()));
        edit.unset(OUR_ABBREV);
    }

    /// What would connect git to the store.
    pub fn connection(&self) -> ConfigEdit {
        let mut edit = ConfigEdit::default();
        for (key, value) in SETTINGS.into_iter().filter(|&setting| !self.is(setting)) {
            edit.add(key, value);
        }
        if self.has_old_spelling() {
            edit.unset_value(NO_BITMAPS.0, OLD_NO_BITMAPS);
        }
        for (key, value) in OVERRIDES {
            let values = values(&self.local, key).filter(|&it| it != OLD_NO_BITMAPS.as_bytes());
            if values.last() != Some(value.as_bytes()) {
                add_and_note(&mut edit, (key, value));
            }
        }
        if !self.has(PRUNE_HOOK.0, PRUNE_HOOK.1) {
            add_and_note(&mut edit, PRUNE_HOOK);
        }
        for (key, value) in DEFAULTS {
            if values(&self.effective, key).next().is_none() {
                add_and_note(&mut edit, (key, value));
            }
        }
        edit
    }
}

fn add_and_note(edit: &mut ConfigEdit, (key, value): (&str, &str)) {
    edit.add(key, value).unset_value(ADDED, key).add(ADDED, key);
}
