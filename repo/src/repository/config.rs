use std::ffi::{OsStr, OsString};
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

use crate::{Audience, Error, Git, Repository, Result, Temporary, dir_of, file, platform, records};

/// How long another writer's lock on the file is waited for.
const LOCK_TRIES: u32 = 100;
const LOCK_PAUSE: Duration = Duration::from_millis(20);

/// A view of git's configuration.
#[derive(Clone, Copy, Debug)]
pub enum Config<'a> {
    /// Reads what git would use in the repository; writes its own file.
    Effective(&'a Repository),
    /// The repository's own file alone.
    Local(&'a Repository),
    /// The user's file alone.
    Global,
}

impl Config<'_> {
    fn git(self) -> Git {
        match self {
            Self::Effective(repository) => repository.git(["config"]),
            Self::Local(repository) => repository.git(["config", "--local"]),
            Self::Global => Git::new(["config", "--global"]),
        }
    }

    /// The keys that match a regular expression, with their values, in whatever repository the current
    /// directory and the environment lead to, or in none.
    pub fn matching_here(keys: &str) -> Result<Vec<(String, String)>> {
        Self::pairs(Git::new(["config"]), keys)
    }

    /// The key's last value, as it is written.
    pub fn get(self, key: &str) -> Result<Option<OsString>> {
        let value = self.git().args(["-z", "--get", key]).optional()?;
        Ok(value.map(|value| platform::os_string(value.strip_suffix(b"\0").unwrap_or(&value))))
    }

    /// The key's last value. Fails if git does not take it for a boolean.
    pub fn get_bool(self, key: &str) -> Result<Option<bool>> {
        let value = self.git().args(["--type=bool", "--get", key]).optional()?;
        Ok(value.map(|value| value.starts_with(b"true")))
    }

    /// The key's last value or else `default`, as a date in the way of `gc.pruneExpire`. It is in seconds
    /// since 1970: 0 for `never`, and the most that there can be for `now`.
    pub fn get_expiry(self, key: &str, default: &OsStr) -> Result<u64> {
        let value = self
            .git()
            .args(["--type=expiry-date", "--default"])
            .arg(default)
            .args(["--get", key])
            .line()?;
        value.parse().map_err(|_| Error::Unexpected(value))
    }

    /// The keys that match a regular expression, with their values, in the order that git reads them.
    /// A key without a value is true.
    pub fn matching(self, keys: &str) -> Result<Vec<(String, String)>> {
        Self::pairs(self.git(), keys)
    }

    fn pairs(config: Git, keys: &str) -> Result<Vec<(String, String)>> {
        let found = config.args(["-z", "--get-regexp", keys]).optional()?.unwrap_or_default();
        let pairs = records(&found).map(String::from_utf8_lossy).map(|record| {
            let (key, value) = record.split_once('\n').unwrap_or((&record, "true"));
            (key.to_owned(), value.to_owned())
        });
        Ok(pairs.collect())
    }

    /// Replaces all the key's values.
    pub fn set(self, key: &str, value: impl AsRef<OsStr>) -> Result<()> {
        self.edit(ConfigEdit::default().set(key, value))
    }

    /// Succeeds if the key is already absent.
    pub fn unset(self, key: &str) -> Result<()> {
        self.edit(ConfigEdit::default().unset(key))
    }

    /// A repository's file gets all the changes or none, is synced, and keeps its owner. `git
    /// config` would give it to whoever ran the command.
    pub fn edit(self, edit: &ConfigEdit) -> Result<()> {
        let (Self::Effective(repository) | Self::Local(repository)) = self else {
            return edit.run(|| self.git());
        };
        let path = repository.common_dir().join("config");
        let path = path.canonicalize().unwrap_or(path);
        let lock = path.with_added_extension("lock");
        for _ in 0..LOCK_TRIES {
            let old = file::read_if_present(&path)?.unwrap_or_default();
            let new = edit.applied_to(&old, repository, &path)?;
            if new == old || replace_under_lock(&path, &lock, &old, &new)? {
                return Ok(());
            }
            thread::sleep(LOCK_PAUSE);
        }
        Err(Error::Locked(lock))
    }
}

/// Changes for [`Config::edit`] to make together, in order.
#[derive(Debug, Default)]
pub struct ConfigEdit(Vec<Vec<OsString>>);

impl ConfigEdit {
    /// Replaces all the key's values.
    pub fn set(&mut self, key: &str, value: impl AsRef<OsStr>) -> &mut Self {
        self.0.push(vec!["--replace-all".into(), "--".into(), key.into(), value.as_ref().into()]);
        self
    }

    /// Overrides the key's other values, and leaves them in the file.
    pub fn add(&mut self, key: &str, value: &str) -> &mut Self {
        self.push(&["--add", "--", key, value])
    }

    /// Removes the key, if it is there.
    pub fn unset(&mut self, key: &str) -> &mut Self {
        self.push(&["--unset-all", "--", key])
    }

    /// Removes one value of the key, if it is there.
    pub fn unset_value(&mut self, key: &str, value: &str) -> &mut Self {
        self.push(&["--fixed-value", "--unset-all", "--", key, value])
    }

    /// Whether it has no change.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn push(&mut self, arguments: &[&str]) -> &mut Self {
        self.0.push(arguments.iter().map(OsString::from).collect());
        self
    }

    fn run(&self, config: impl Fn() -> Git) -> Result<()> {
        const NO_SUCH_KEY: i32 = 5;
        self.0.iter().try_for_each(|arguments| {
            config().args(arguments).output_if(|code| code == 0 || code == NO_SUCH_KEY).map(drop)
        })
    }

    fn applied_to(&self, text: &[u8], repository: &Repository, path: &Path) -> Result<Vec<u8>> {
        let (mut file, temporary) = Temporary::file_in(dir_of(path)).map_err(Error::at(path))?;
        file.write_all(text).map_err(Error::at(path))?;
        drop(file);
        self.run(|| repository.git(["config", "--file"]).arg(temporary.path()))?;
        fs::read(temporary.path()).map_err(Error::at(path))
    }
}

/// Follows git's protocol, but takes the lock with the text already in it, so that a kill seldom
/// leaves one. False if another writer has the lock or has changed the file.
fn replace_under_lock(path: &Path, lock: &Path, old: &[u8], new: &[u8]) -> Result<bool> {
    let draft = || {
        let (mut file, temporary) = Temporary::file_in(dir_of(path))?;
        file.write_all(new)?;
        Audience::Everyone.grant(&file, path)?;
        file.sync_all().map(|()| temporary)
    };
    match draft().map_err(Error::at(path))?.rename_if_free(lock) {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => return Ok(false),
        taken => taken.map_err(Error::at(lock))?,
    }
    let is_unchanged = file::read_if_present(path).is_ok_and(|it| it.unwrap_or_default() == old);
    let replaced = is_unchanged.then(|| fs::rename(lock, path));
    if !matches!(replaced, Some(Ok(()))) {
        let _ = fs::remove_file(lock);
    }
    replaced.transpose().map_err(Error::at(path))?;
    platform::sync(path.parent().unwrap_or(path)).map_err(Error::at(path))?;
    Ok(is_unchanged)
}
