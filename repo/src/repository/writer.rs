use std::collections::hash_map::{Entry, HashMap};
use std::fs;
use std::io::{BufRead, Write};
use std::path::{Path, PathBuf};

use crate::{
    Access, Error, ObjectId, ObjectKind, Repository, Result, Session, Temporary, platform, quote,
};

/// Writes many loose objects, through one `git hash-object` for each kind. No filter is applied,
/// and an object that `git fsck` would warn of is written all the same.
pub struct ObjectWriter {
    repository: Repository,
    access: Access,
    sessions: HashMap<ObjectKind, Session>,
    temporary: PathBuf,
    _dir: Temporary,
}

impl ObjectWriter {
    /// Makes a temporary directory. Git starts at the first write.
    pub fn new(repository: &Repository) -> Result<Self> {
        let dir = Temporary::dir()?;
        Ok(Self {
            repository: repository.clone(),
            access: Access::of(repository, repository.objects_dir())?,
            sessions: HashMap::new(),
            temporary: dir.path().join("object"),
            _dir: dir,
        })
    }

    /// Stores an object unless git has it already, and returns its id.
    pub fn write(&mut self, kind: ObjectKind, data: &[u8]) -> Result<ObjectId> {
        let session = match self.sessions.entry(kind) {
            Entry::Occupied(slot) => slot.into_mut(),
            Entry::Vacant(slot) => {
                let write = ["hash-object", "-w", "--stdin-paths", "--no-filters", "--literally"];
                let write = self.repository.git(write).args(["-t", kind.name()]);
                slot.insert(write.env("GIT_FLUSH", "1").spawn()?)
            }
        };
        // Some file systems flush a file that is truncated and written again.
        let _ = fs::remove_file(&self.temporary);
        fs::write(&self.temporary, data).map_err(Error::Temporary)?;
        let request = [quote::c_style(platform::bytes(&self.temporary)), b"\n".to_vec()].concat();
        let id = session.exchange(|input, output| {
            input.write_all(&request)?;
            let mut line = String::new();
            output.read_line(&mut line)?;
            line.trim_end().parse().map_err(std::io::Error::other)
        })?;
        hand_over_loose(&self.access, self.repository.objects_dir(), id)?;
        Ok(id)
    }
}

pub(crate) fn hand_over_loose(access: &Access, objects_dir: &Path, id: ObjectId) -> Result<()> {
    let hex = id.to_string();
    let dir = objects_dir.join(&hex[..2]);
    // An object that was in a pack already gets no file.
    if dir.join(&hex[2..]).exists() {
        access.hand_over(&dir);
        access.for_dir(&dir)?.hand_over(&dir.join(&hex[2..]));
    }
    Ok(())
}
