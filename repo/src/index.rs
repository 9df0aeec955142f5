//! Changing the index, and borrowing one to look at a commit.

use tempfile::TempDir;

use crate::{Entry, Error, ObjectId, Repository, Result};

/// A temporary index that holds one tree.
pub struct ScratchIndex {
    repository: Repository,
    _folder: TempDir,
}

impl ScratchIndex {
    /// The repository, seen through this index.
    pub fn repository(&self) -> &Repository {
        &self.repository
    }
}

impl Repository {
    pub fn scratch_index(&self, tree: ObjectId) -> Result<ScratchIndex> {
        let folder = tempfile::tempdir().map_err(Error::Temporary)?;
        let repository = self.with_index(folder.path().join("index"));
        let read = ["-c", "core.splitIndex=false", "read-tree", &tree.to_string()];
        repository.git(read).run()?;
        Ok(ScratchIndex { repository, _folder: folder })
    }

    /// Adds or replaces entries, with no filter applied and no file data remembered.
    pub fn set_index_entries(&self, entries: &[Entry]) -> Result<()> {
        let lines = entries.iter().flat_map(|entry| {
            let start = format!("{:o} {} {}\t", entry.mode, entry.id, entry.stage);
            [start.as_bytes(), &entry.path, b"\0"].concat()
        });
        let update = self.git(["update-index", "-z", "--index-info"]);
        update.input(lines.collect::<Vec<_>>()).run()?;
        self.hand_over(self.index_file())
    }

    /// Records the size and time of files that match their entries.
    pub fn refresh_index(&self) -> Result<()> {
        self.git(["update-index", "-q", "--unmerged", "--refresh"]).run()?;
        self.hand_over(self.index_file())
    }
}
