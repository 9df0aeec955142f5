//! Writes and removes the notes by which lenders know of their borrowers.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::platform;

use crate::Error;
use crate::fs::disk;
use crate::state::borrowers::{dir, note, stale_notes, unaware};

/// Notes the repository with this object directory in each of its lenders. Returns those that could not
/// be written to.
pub fn introduce(objects: &Path) -> Vec<(PathBuf, Error)> {
    let tell = |lender: &Path| {
        let (file, text) = note(lender, objects);
        let owner = fs::metadata(lender).map_err(Error::at(lender))?;
        let write = || {
            fs::create_dir_all(dir(lender))?;
            platform::copy_ownership(&owner, &fs::File::open(dir(lender))?, 0);
            fs::write(&file, text)
        };
        disk::step(&file, write).and_then(|()| disk::sync(&file))
    };
    unaware(objects)
        .filter_map(|lender| tell(&lender).err().map(|problem| (lender, problem)))
        .collect()
}

/// Drops the notes of those that are seen to borrow no longer. A note that stays does no harm.
pub(crate) fn forget_parted(objects: &Path) {
    for file in stale_notes(objects) {
        let _ = fs::remove_file(file);
    }
    let _ = fs::remove_dir(dir(objects));
}
