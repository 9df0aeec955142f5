//! Where `repack --prune` holds what it drops, until it is sure that nothing has come to need it.
//!
//! Git cannot see this directory, so a git that begins now brings its own copy of any such object.

use std::fs;

use super::Transaction;
use crate::Result;
use crate::fs::disk;
use crate::odb::{Marks, Pack, Quarantine, Role, pruned_dir};

impl Transaction<'_> {
    pub(super) fn set_aside(&self, quarantine: &Quarantine, pack: &Pack) -> Result<()> {
        let (draft, access) = (quarantine.path().join("pruned"), &self.objects.access);
        disk::create_dir(&draft, access)?;
        disk::create_dir(&draft.join("pack"), access)?;
        for from in ["pack", "idx"].map(|extension| pack.file(extension)) {
            access.grant(&from);
            disk::sync(&from)?;
            disk::rename(&from, &draft.join("pack").join(from.file_name().unwrap_or_default()))?;
        }
        disk::rename(&draft, &pruned_dir(&self.objects.path))
    }

    /// Gives git back whatever a prune has set aside.
    pub fn restore_set_aside(&self, quarantine: &Quarantine) -> Result<()> {
        let dir = pruned_dir(&self.objects.path);
        if !disk::may_exist(&dir) {
            return Ok(());
        }
        for pack in Pack::list(&dir)? {
            // Copied, since a kill between two renames would leave neither place whole.
            let copy = Pack { path: quarantine.path().join("restored.pack") };
            for extension in ["pack", "idx"] {
                let to = copy.file(extension);
                disk::step(&to, || fs::copy(pack.file(extension), &to))?;
            }
            copy.verify(&quarantine.repository)?;
            self.objects.install(&copy, &Marks::kept(Role::Leftovers))?;
        }
        self.discard_set_aside(quarantine)
    }

    pub(super) fn discard_set_aside(&self, quarantine: &Quarantine) -> Result<()> {
        let (dir, trash) = (pruned_dir(&self.objects.path), quarantine.path().join("discarded"));
        disk::rename(&dir, &trash)?;
        disk::sync(&self.objects.path)?;
        disk::remove(&trash)
    }
}
