use std::ffi::{OsStr, OsString};

use crate::{Git, Repository, Result, platform};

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

    pub fn get(self, key: &str) -> Result<Option<OsString>> {
        let value = self.git().args(["-z", "--get", key]).optional()?;
        Ok(value.map(|value| platform::os_string(value.strip_suffix(b"\0").unwrap_or(&value))))
    }

    pub fn get_bool(self, key: &str) -> Result<Option<bool>> {
        let value = self.git().args(["--type=bool", "--get", key]).optional()?;
        Ok(value.map(|value| value.starts_with(b"true")))
    }

    pub fn set(self, key: &str, value: impl AsRef<OsStr>) -> Result<()> {
        self.git().args(["--replace-all", "--", key]).arg(value).run()
    }

    /// Overrides the key's other values, and leaves them in the file.
    pub fn add(self, key: &str, value: &str) -> Result<()> {
        self.git().args(["--add", "--", key, value]).run()
    }

    /// Succeeds if the key is already absent.
    pub fn unset(self, key: &str) -> Result<()> {
        self.remove(&["--unset-all", key])
    }

    /// Undoes [`Self::add`].
    pub fn unset_value(self, key: &str, value: &str) -> Result<()> {
        self.remove(&["--fixed-value", "--unset-all", "--", key, value])
    }

    fn remove(self, arguments: &[&str]) -> Result<()> {
        const NO_SUCH_KEY: i32 = 5;
        let unset = self.git().args(arguments);
        unset.output_if(|code| code == 0 || code == NO_SUCH_KEY)?;
        Ok(())
    }
}
