//! Where `repack --prune` holds what it drops, until it is sure that nothing has come to need it.
//!
//! Git cannot see this folder, so a git that begins now brings its own copy of any such object.

use std::fs;
use std::path::{Path, PathBuf};

use crate::odb::{Marks, Pack, Quarantine, Role};
use crate::session::Session;
use crate::{Error, Result, disk};

/// An object folder with one pack.
pub(crate) fn folder(objects: &Path) -> PathBuf {
    objects.join("coppice-pruned")
}

/// Fails if a prune is under way, or was killed.
pub(crate) fn require_none(objects: &Path) -> Result<()> {
    if disk::may_exist(&folder(objects)) { Err(Error::SetAside) } else { Ok(()) }
}

pub(crate) fn put(session: &Session, quarantine: &Quarantine, pack: &Pack) -> Result<()> {
    let (draft, access) = (quarantine.path().join("pruned"), &session.folder.access);
    disk::create_folder(&draft, access)?;
    disk::create_folder(&draft.join("pack"), access)?;
    for from in ["pack", "idx"].map(|extension| pack.file(extension)) {
        access.grant(&from);
        disk::sync(&from)?;
        disk::rename(&from, &draft.join("pack").join(from.file_name().unwrap_or_default()))?;
    }
    disk::rename(&draft, &folder(&session.folder.path))
}

/// Gives any such objects back to git.
pub(crate) fn restore(session: &Session, quarantine: &Quarantine) -> Result<()> {
    let folder = folder(&session.folder.path);
    if !disk::may_exist(&folder) {
        return Ok(());
    }
    for pack in Pack::list(&folder)? {
        // Copied, since a kill between two renames would leave neither place whole.
        let copy = Pack { path: quarantine.path().join("restored.pack") };
        for extension in ["pack", "idx"] {
            let to = copy.file(extension);
            disk::step(&to, || fs::copy(pack.file(extension), &to))?;
        }
        copy.verify(&quarantine.repository)?;
        session.folder.install(&copy, &Marks::kept(Role::Leftovers))?;
    }
    discard(session, quarantine)
}

pub(crate) fn discard(session: &Session, quarantine: &Quarantine) -> Result<()> {
    let (folder, trash) = (folder(&session.folder.path), quarantine.path().join("discarded"));
    disk::rename(&folder, &trash)?;
    disk::sync(&session.folder.path)?;
    disk::remove(&trash)
}
