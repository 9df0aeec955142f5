//! The small files that give each repository of a backup its address.

use std::fs;
use std::path::Path;

use coppice_pack::internal::backup::{Record, is_pointer, pointer_path};
use coppice_pack::internal::{FrameFile, POINTER};
use coppice_repo::{Audience, dir_of, file};
use coppice_storage::fs::disk;

use super::restore::checked_path;
use crate::{Error, Result};

/// Who may know of a repository, and read it through a mount.
pub trait Readers {
    /// For the pointer at `path`, or for the directory there that is so many levels `up` from it.
    fn audience(&self, path: &Path, up: usize) -> Audience;
}

pub struct Private;

impl Readers for Private {
    fn audience(&self, _: &Path, _: usize) -> Audience {
        Audience::NOBODY
    }
}

/// Writes the pointer for `name`, unless it is there. Returns whether it did. An emptied one is an error too.
pub fn place(root: &Path, name: &[u8], record: &Record, readers: &dyn Readers) -> Result<bool> {
    checked_path(name)?;
    let path = pointer_path(root, name);
    if is_pointer(&path) {
        return Ok(false);
    }
    let old = fs::symlink_metadata(&path).ok();
    let is_emptied = old.as_ref().is_some_and(|it| it.is_file() && it.len() == 0);
    // It has nothing of its own, so a spoilt one is no loss.
    let is_spoilt = old.as_ref().is_some_and(|it| it.is_file() && it.len() == POINTER.len() as u64);
    let is_taken_over = || {
        record.archive.is_some_and(|digest| {
            FrameFile::open(&path).is_ok_and(|it| it.digest().to_be_bytes() == digest)
        })
    };
    if old.is_some() && !is_emptied && !is_spoilt && !is_taken_over() {
        return Err(Error::PointerInTheWay(path));
    }
    let dirs =
        Vec::from_iter(path.ancestors().enumerate().skip(1).take_while(|(_, dir)| !dir.exists()));
    for (up, dir) in dirs.into_iter().rev().filter(|(_, dir)| *dir != Path::new("")) {
        readers.audience(dir, up).create_dir(dir).map_err(Error::at(dir))?;
    }
    disk::step(&path, || Ok(()))?;
    file::write_for(readers.audience(&path, 0), &path, POINTER)?;
    if is_emptied { Err(Error::Emptied(path)) } else { Ok(true) }
}

/// Removes the pointer for `name`, and the directories that this leaves empty.
pub fn remove(root: &Path, name: &[u8]) -> Result<()> {
    checked_path(name)?;
    let path = pointer_path(root, name);
    if is_pointer(&path) {
        disk::remove(&path)?;
        let _ =
            dir_of(&path).ancestors().take_while(|dir| *dir != root).try_for_each(fs::remove_dir);
    }
    Ok(())
}
