//! The file of one hook.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::{Repository, file, platform};

use crate::{Hook, Result, script, template};

/// The pre-commit framework runs the hook that it finds under this suffix, and leaves it be.
const LEGACY_SUFFIX: &str = ".legacy";
/// Lefthook moves the hook that it finds there, and stops if that is taken.
const OLD_SUFFIX: &str = ".old";

pub struct HookFile {
    pub hook: Hook,
    /// The file that git runs.
    entry: PathBuf,
    /// Where ours belongs.
    path: PathBuf,
    chained: PathBuf,
    /// What is at `path`.
    script: Vec<u8>,
}

/// A hook of someone else's that was renamed.
#[derive(Debug)]
pub enum Moved {
    /// It runs before ours.
    Chained(PathBuf),
    /// It ran before ours until something replaced that, and does not run now.
    Retired(PathBuf),
}

impl HookFile {
    pub fn new(dir: &Path, hook: Hook) -> Self {
        let entry = dir.join(hook.name());
        let is_framework = script::is_pre_commit_framework(&read(&entry));
        let path = suffixed(&entry, if is_framework { LEGACY_SUFFIX } else { "" });
        let chained = suffixed(&entry, script::CHAINED_SUFFIX);
        Self { hook, script: read(&path), entry, path, chained }
    }

    pub fn is_ours(&self) -> bool {
        script::is_ours(&self.script)
    }

    /// Husky's `_/NAME` runs the `NAME` beside its directory.
    fn husky_dir(&self) -> Option<&Path> {
        self.entry.parent().filter(|it| it.ends_with("_") && it.join("h").exists())
    }

    /// Whether ours can go there unasked. Any other hook may go by its own name, and stop working under a new one.
    pub fn is_free_to_take(&self) -> bool {
        let has_run_behind = read(&self.chained) == self.script;
        let is_known = self.husky_dir().is_some() || script::is_lefthook(&self.script);
        !exists(&self.path) || !script::calls_coppice(&self.script) && (has_run_behind || is_known)
    }

    pub fn is_active(&self) -> bool {
        let husky_script = self.husky_dir().map(|dir| read(&dir.with_file_name(self.hook.name())));
        runs(&self.entry)
            && (runs(&self.path) && script::calls_coppice(&self.script)
                || husky_script.is_some_and(|it| script::calls_coppice(&it)))
    }

    pub fn install(&self, repository: &Repository) -> Result<Vec<Moved>> {
        let mut moved = Vec::new();
        // An edited one of ours would call itself under the other name.
        if script::is_edited(&self.script) {
            platform::make_executable(&self.path).map_err(coppice_repo::Error::at(&self.path))?;
            return Ok(moved);
        }
        // The template's hook has done its work, and would remove ours in place of itself.
        let is_foreign = exists(&self.path) && !self.is_ours() && !template::is_ours(&self.path);
        let old = read(&self.chained);
        // A manager has written its hook again, over ours.
        let is_stale = is_foreign && old == self.script && !self.chained.is_symlink()
            || self.path != self.entry && script::is_pre_commit_framework(&old);
        if is_stale {
            remove(&self.chained)?;
        } else if is_foreign && exists(&self.chained) {
            let mut names = (1..).map(|number| suffixed(&self.chained, &format!(".{number}")));
            let free = names.find(|name| !exists(name)).unwrap_or_default();
            rename(&self.chained, &free)?;
            moved.push(Moved::Retired(free));
        }
        if is_foreign {
            rename(&self.path, &self.chained)?;
            moved.push(Moved::Chained(self.chained.clone()));
        }
        let text = script::text(self.hook, &read(&self.chained));
        file::write_atomically(&self.path, text.as_bytes())?;
        platform::make_executable(&self.path).map_err(coppice_repo::Error::at(&self.path))?;
        repository.hand_over(&self.path)?;
        self.remove_old_copy().map(|()| moved)
    }

    /// Whether ours stands in front of the pre-commit framework's hook. That fails if the framework
    /// is installed again.
    pub fn chains_framework(&self) -> bool {
        self.is_ours()
            && self.path == self.entry
            && script::is_pre_commit_framework(&read(&self.chained))
    }

    /// Removes ours, and puts back what it displaced.
    pub fn uninstall(&self) -> Result<()> {
        let is_free = self.is_ours() || !exists(&self.path);
        let is_double =
            self.path != self.entry && script::is_pre_commit_framework(&read(&self.chained));
        if is_free && exists(&self.chained) && !is_double {
            rename(&self.chained, &self.path)?;
        } else if self.is_ours() {
            remove(&self.path)?;
        }
        self.remove_old_copy()
    }

    fn remove_old_copy(&self) -> Result<()> {
        let old = suffixed(&self.entry, OLD_SUFFIX);
        if script::is_ours(&read(&old)) { remove(&old) } else { Ok(()) }
    }
}

fn suffixed(path: &Path, suffix: &str) -> PathBuf {
    platform::path(&[platform::bytes(path), suffix.as_bytes()].concat())
}

fn read(path: &Path) -> Vec<u8> {
    fs::read(path).unwrap_or_default()
}

fn runs(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|it| platform::is_executable(&it))
}

/// A dangling link counts.
fn exists(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok()
}

fn rename(from: &Path, to: &Path) -> Result<()> {
    Ok(fs::rename(from, to).map_err(coppice_repo::Error::at(from))?)
}

fn remove(path: &Path) -> Result<()> {
    Ok(fs::remove_file(path).map_err(coppice_repo::Error::at(path))?)
}
