//! What the copies were last made for. If it is lost, all history is looked at again.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::PathBuf;

use coppice_repo::{ObjectId, Repository, file};
use serde::{Deserialize, Serialize};

use crate::Result;

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct Note {
    tips: Vec<String>,
    /// The blobs that only an index has.
    uncommitted: Vec<String>,
    /// A digest of the copies' refs, which others may delete.
    pub copies: u64,
    pub horizon: u64,
}

fn parse(ids: &[String]) -> BTreeSet<ObjectId> {
    ids.iter().filter_map(|id| id.parse().ok()).collect()
}

impl Note {
    pub fn new(
        tips: &BTreeSet<ObjectId>,
        uncommitted: &BTreeSet<ObjectId>,
        copies: u64,
        horizon: u64,
    ) -> Note {
        let [tips, uncommitted] =
            [tips, uncommitted].map(|ids| ids.iter().map(ToString::to_string).collect());
        Note { tips, uncommitted, copies, horizon }
    }

    pub fn tips(&self) -> BTreeSet<ObjectId> {
        parse(&self.tips)
    }

    pub fn uncommitted(&self) -> BTreeSet<ObjectId> {
        parse(&self.uncommitted)
    }

    pub fn path(repository: &Repository) -> PathBuf {
        repository.common_dir().join("coppice-copies")
    }

    fn lock_path(repository: &Repository) -> PathBuf {
        Note::path(repository).with_extension("flock")
    }

    /// Waits for any other process that is changing the copies.
    pub fn lock(repository: &Repository) -> Result<File> {
        let path = Note::lock_path(repository);
        if !path.exists() && File::create_new(&path).is_ok() {
            repository.hand_over(&path)?;
        }
        let file = coppice_repo::platform::open_for_locking(&path)
            .map_err(coppice_repo::Error::at(&path))?;
        // Without locks, the one that comes second finds the note stale.
        let _ = file.lock();
        Ok(file)
    }

    pub fn read(repository: &Repository) -> Option<Note> {
        serde_json::from_slice(&fs::read(Note::path(repository)).ok()?).ok()
    }

    pub fn write(&self, repository: &Repository) -> Result<()> {
        let path = Note::path(repository);
        let is_new = !path.exists();
        file::write_atomically(&path, &serde_json::to_vec(self).map_err(std::io::Error::from)?)?;
        Ok(if is_new { repository.hand_over(&path) } else { Ok(()) }?)
    }

    pub fn remove(repository: &Repository) -> Result<()> {
        for path in [Note::path(repository), Note::lock_path(repository)] {
            match fs::remove_file(&path) {
                Err(cause) if cause.kind() == ErrorKind::NotFound => {}
                removed => removed.map_err(coppice_repo::Error::at(&path))?,
            }
        }
        Ok(())
    }
}
