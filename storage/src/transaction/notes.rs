//! Writes and removes the notes by which lenders know of their borrowers.

use std::path::{Path, PathBuf};
use std::{fs, io};

use coppice_repo::alternates::lenders;
use coppice_repo::platform;

use crate::Error;
use crate::fs::disk;
use crate::state::borrowers::{
    dir, disk_number, lender_dirs, note, stale_notes, token_path, unaware,
};

const TOKEN_PREFIX: &str = "coppice-lender-";

/// Notes the repository with this object directory in each of its lenders. Returns those that could not
/// be written to.
pub fn introduce(objects: &Path) -> Vec<(PathBuf, Error)> {
    let tell = |lender: &Path| {
        let (file, text) = note(lender, objects);
        let owner = fs::metadata(lender).map_err(Error::at(lender))?;
        let write = || {
            fs::create_dir_all(dir(lender))?;
            platform::copy_ownership_to_dir(&owner, &dir(lender))?;
            fs::write(&file, text)
        };
        disk::step(&file, write).and_then(|()| disk::sync(&file))
    };
    let problems =
        unaware(objects).filter_map(|lender| tell(&lender).err().map(|problem| (lender, problem)));
    let problems = Vec::from_iter(problems);
    // Without a token, the lender only cannot tell a deletion from a move.
    lender_dirs(objects).for_each(|lender| drop(leave_token(&lender, objects)));
    problems
}

fn leave_token(lender: &Path, objects: &Path) -> io::Result<()> {
    let token = token_path(&note(lender, objects).0);
    if token.exists() {
        return Ok(());
    }
    // Each lender has its own. One from before a move shows from now on that the old place is left.
    let name = u64::from_be_bytes(coppice_codec::wire::digest(platform::bytes(lender)));
    let own = objects.join(format!("info/{TOKEN_PREFIX}{name:016x}"));
    let _ = fs::remove_file(&own);
    fs::write(&token, "")?;
    if fs::hard_link(&token, &own).is_err() {
        let real = objects.canonicalize()?;
        fs::write(&token, disk_number(&real).unwrap_or_else(|| "unknown".into()))?;
    }
    Ok(())
}

/// Drops the notes of those that are seen to borrow no longer, and its own tokens if it has no lender. A note that stays does no harm.
pub(crate) fn forget_parted(objects: &Path) {
    for file in stale_notes(objects) {
        let _ = fs::remove_file(token_path(&file));
        let _ = fs::remove_file(file);
    }
    let _ = fs::remove_dir(dir(objects));
    spent_tokens(objects).into_iter().for_each(|it| drop(fs::remove_file(it)));
}

fn spent_tokens(objects: &Path) -> Vec<PathBuf> {
    let mut files = disk::list(&objects.join("info")).unwrap_or_default();
    files.retain(|it| {
        disk::name(it).starts_with(TOKEN_PREFIX.as_bytes()) && lenders(objects).is_empty()
    });
    files
}

/// Whether it has parted from its lenders since its last repack.
pub(crate) fn has_just_parted(objects: &Path) -> bool {
    !spent_tokens(objects).is_empty()
}
