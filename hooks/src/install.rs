//! Putting our hooks in place, and taking only ours away.

use std::path::{Path, PathBuf};
use std::{env, fs};

use coppice_repo::{Repository, file, platform};

use crate::{Error, Hook, Result, script};

/// True: add the hooks to each repository that uses the filter. False: never expect them.
pub const POLICY_KEY: &str = "coppice.hooks";

struct Slot {
    hook: Hook,
    path: PathBuf,
    chained: PathBuf,
    script: Vec<u8>,
}

impl Slot {
    fn all(folder: &Path) -> impl Iterator<Item = Self> {
        Hook::ALL.into_iter().map(|hook| {
            let path = folder.join(hook.name());
            Self {
                hook,
                chained: folder.join([hook.name(), script::CHAINED_SUFFIX].concat()),
                script: fs::read(&path).unwrap_or_default(),
                path,
            }
        })
    }

    fn is_foreign(&self) -> bool {
        exists(&self.path) && !script::is_ours(&self.script)
    }

    fn is_active(&self) -> bool {
        let runs = fs::metadata(&self.path).is_ok_and(|it| platform::is_executable(&it));
        runs && script::calls_coppice(&self.script)
    }
}

/// Returns the hooks that were there before and now run ahead of ours.
pub fn install(repository: &Repository) -> Result<Vec<PathBuf>> {
    let folder = repository.git_path("hooks")?;
    if folder.exists() && !folder.is_dir() {
        return Err(Error::NoFolder(folder));
    }
    if !folder.exists() {
        fs::create_dir_all(&folder).map_err(coppice_repo::Error::at(&folder))?;
        repository.hand_over(&folder)?;
    }
    let slots = Slot::all(&folder).filter(|slot| !(slot.is_foreign() && slot.is_active()));
    let slots: Vec<_> = slots.collect();
    if let Some(slot) = slots.iter().find(|it| it.is_foreign() && exists(&it.chained)) {
        return Err(Error::Occupied(slot.path.clone(), slot.chained.clone()));
    }
    let mut displaced = Vec::new();
    for slot in slots {
        if slot.is_foreign() {
            rename(&slot.path, &slot.chained)?;
            displaced.push(slot.chained.clone());
        }
        let text = script::text(slot.hook, &fs::read(&slot.chained).unwrap_or_default());
        file::write_atomically(&slot.path, text.as_bytes())?;
        platform::make_executable(&slot.path).map_err(coppice_repo::Error::at(&slot.path))?;
        repository.hand_over(&slot.path)?;
    }
    Ok(displaced)
}

/// After `install --global`, gives a repository its hooks when the filter first
/// runs there. A folder named by `core.hooksPath` may be tracked, and is left alone.
pub fn install_if_wanted(repository: &Repository) -> Result<()> {
    let mut slots =
        Hook::ALL.iter().map(|it| repository.common_dir().join("hooks").join(it.name()));
    let config = repository.config();
    // The releases of git that set this abort a clone in which a hook appears.
    let is_forbidden = env::var_os("GIT_CLONE_PROTECTION_ACTIVE").is_some_and(|it| it == "true");
    if repository.work_tree().is_some()
        && !is_forbidden
        && !slots.any(|path| fs::read(path).is_ok_and(|it| script::calls_coppice(&it)))
        && config.get_bool(POLICY_KEY)? == Some(true)
        && config.get("core.hooksPath")?.is_none()
    {
        install(repository)?;
    }
    Ok(())
}

pub fn uninstall(repository: &Repository) -> Result<()> {
    let folder = repository.git_path("hooks")?;
    for slot in Slot::all(&folder).filter(|slot| !slot.is_foreign()) {
        if exists(&slot.chained) {
            rename(&slot.chained, &slot.path)?;
        } else if exists(&slot.path) {
            fs::remove_file(&slot.path).map_err(coppice_repo::Error::at(&slot.path))?;
        }
    }
    Ok(())
}

/// The hooks that should call Coppice and do not.
pub fn missing(repository: &Repository) -> Result<Vec<Hook>> {
    if repository.config().get_bool(POLICY_KEY)? == Some(false) {
        return Ok(Vec::new());
    }
    let folder = repository.git_path("hooks")?;
    let inactive = Slot::all(&folder).filter(|slot| !slot.is_active());
    Ok(inactive.map(|slot| slot.hook).collect())
}

/// A dangling link counts.
fn exists(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok()
}

fn rename(from: &Path, to: &Path) -> Result<()> {
    Ok(fs::rename(from, to).map_err(coppice_repo::Error::at(from))?)
}
