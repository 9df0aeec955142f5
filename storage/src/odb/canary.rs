//! A loose object that nothing leads to, dated far in the future. Only `git gc --prune=now` and
//! `git prune` would remove it, and they ask `gc.recentObjectsHook` first.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::ObjectId;

pub(crate) struct Canary {
    pub id: ObjectId,
    /// What the last repack kept with git, by its name. The hook keeps the same.
    pub keep: String,
}

impl Canary {
    /// The file that names it.
    pub fn note_path(objects: &Path) -> PathBuf {
        objects.join("info/coppice-canary")
    }

    pub fn read(objects: &Path) -> Option<Canary> {
        let note = fs::read_to_string(Canary::note_path(objects)).ok()?;
        let (id, keep) = note.trim_end().split_once(' ')?;
        Some(Canary { id: id.parse().ok()?, keep: keep.to_owned() })
    }

    pub fn note(&self) -> String {
        format!("{} {}\n", self.id, self.keep)
    }

    /// Its own file, unless git has packed it.
    pub fn path(&self, objects: &Path) -> PathBuf {
        let hex = self.id.to_string();
        objects.join(&hex[..2]).join(&hex[2..])
    }
}
