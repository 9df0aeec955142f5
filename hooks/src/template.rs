//! The hook that connects a local clone of a repacked repository to its store.
//!
//! `git clone PATH` copies the store but no configuration. Only a template can put a hook in a clone
//! before its checkout, so every new repository gets this one. It removes itself at the first change
//! of a ref, or in such a clone once that has its HEAD. One whose branches use the filter then gets its hooks.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::{Config, Error as RepoError, Git, file, platform};

use crate::{Error, Result};

const KEY: &str = "init.templateDir";
const HOOK: &str = "hooks/reference-transaction";
const MARK: &str =
    "# Written by `git coppice install --global`. It removes itself once it has run.";
/// What `git init` takes from its own template.
const USUAL: [&str; 4] = ["branches", "description", "hooks", "info"];

fn script(program: &Path) -> Vec<u8> {
    let start = format!(
        r#"#!/bin/sh
{MARK}
test "$1" = committed || exit 0
objects="${{0%hooks/*}}objects"
test -d "$objects/pack" || exit 0
if test -d "$objects/coppice" || test -f "$objects/info/alternates"; then
	"#
    );
    let end = r#"
	"$p" connect-clone "$PPID"
	git rev-parse -q --verify HEAD >/dev/null || exit 0
fi
rm -f "$0"
"#;
    let find = coppice_repo::quote::find_program(program);
    [start.as_bytes(), &find, end.as_bytes(), &find, b"\n\"$p\" guard-clone\n"].concat()
}

pub(crate) fn is_ours(hook: &Path) -> bool {
    fs::read(hook).is_ok_and(|text| String::from_utf8_lossy(&text).lines().nth(1) == Some(MARK))
}

fn own_dir() -> Option<PathBuf> {
    Some(platform::data_dir()?.join("coppice/template"))
}

/// The template that this user has chosen, or has from us.
fn configured() -> Result<Option<PathBuf>> {
    let ask = Git::new(["--git-dir=/dev/null", "config", "-z", "--type=path", "--get", KEY]);
    let value = ask.in_no_repository().optional()?;
    Ok(value.map(|it| platform::path(it.strip_suffix(b"\0").unwrap_or(&it))))
}

/// Adds the hook, which runs `program`, to the user's template. One who has none gets a copy of git's.
pub fn install(program: &Path) -> Result<()> {
    let chosen = configured()?;
    let dir = chosen.clone().or_else(own_dir).unwrap_or_default();
    let hook = dir.join(HOOK);
    if !dir.is_absolute() || hook.symlink_metadata().is_ok() && !is_ours(&hook) {
        return Err(Error::NoTemplate(hook));
    }
    if chosen.is_none() {
        copy_gits_template(&dir)?;
    }
    let hooks = dir.join("hooks");
    fs::create_dir_all(&hooks).map_err(RepoError::at(&hooks))?;
    file::write_atomically(&hook, &script(program))?;
    platform::make_executable(&hook).map_err(RepoError::at(&hook))?;
    Ok(if chosen.is_none() { Config::Global.set(KEY, dir) } else { Ok(()) }?)
}

/// Git does not say where its template is, but shows what is in it.
fn copy_gits_template(dir: &Path) -> Result<()> {
    // The user's configuration may name ours.
    let init = Git::new(["init", "-q", "--bare"]).arg(dir).in_no_repository();
    init.env("GIT_CONFIG_GLOBAL", "/dev/null").run()?;
    for entry in fs::read_dir(dir).map_err(RepoError::at(dir))?.flatten() {
        let path = entry.path();
        if !USUAL.iter().any(|name| entry.file_name() == *name) {
            let removed =
                if path.is_dir() { fs::remove_dir_all(&path) } else { fs::remove_file(&path) };
            removed.map_err(RepoError::at(&path))?;
        }
    }
    Ok(())
}

/// Whether all that is under `path` is as under `gits`, or is our hook, or a sample of any git's.
fn is_untouched(path: &Path, gits: &Path) -> bool {
    if path.is_symlink() {
        return false;
    }
    if let Ok(mut entries) = fs::read_dir(path) {
        return entries
            .all(|it| it.is_ok_and(|it| is_untouched(&it.path(), &gits.join(it.file_name()))));
    }
    path.extension().is_some_and(|it| it == "sample")
        || is_ours(path)
        || fs::read(path).is_ok_and(|text| fs::read(gits).is_ok_and(|it| it == text))
}

/// Whether `dir` holds anything that the user put there.
fn has_users_files(dir: &Path) -> Result<bool> {
    let gits = coppice_repo::Temporary::dir()?;
    copy_gits_template(gits.path())?;
    Ok(dir.exists() && !is_untouched(dir, gits.path()))
}

/// Removes what [`install`] added. A template that the user has changed since stays in use.
pub fn uninstall() -> Result<()> {
    let Some(dir) = configured()? else { return Ok(()) };
    let hook = dir.join(HOOK);
    if Some(&dir) == own_dir().as_ref() && !has_users_files(&dir)? {
        Config::Global.unset(KEY)?;
        // It is harmless once git no longer reads it.
        let _ = fs::remove_dir_all(&dir).map(|()| dir.parent().map(fs::remove_dir));
    } else if is_ours(&hook) {
        fs::remove_file(&hook).map_err(RepoError::at(&hook))?;
    }
    Ok(())
}
