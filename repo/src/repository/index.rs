//! Changing the index, and borrowing one to look at a commit.

use std::collections::HashSet;

use crate::{Entry, ObjectId, Repository, Result, Temporary, records};

/// A temporary index that holds one tree.
pub struct ScratchIndex {
    repository: Repository,
    _dir: Temporary,
}

impl ScratchIndex {
    /// The repository, seen through this index.
    pub fn repository(&self) -> &Repository {
        &self.repository
    }
}

impl Repository {
    /// Reads a tree or commit into a temporary index, which lasts until it is dropped.
    pub fn scratch_index(&self, tree: ObjectId) -> Result<ScratchIndex> {
        let dir = Temporary::dir()?;
        let repository = self.with_index(dir.path().join("index"));
        let read = ["-c", "core.splitIndex=false", "read-tree", &tree.to_string()];
        repository.git(read).run()?;
        Ok(ScratchIndex { repository, _dir: dir })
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

    /// Adds or replaces entries of the index, keeping what is outside a sparse checkout out of it.
    pub fn replace_index_blobs(&self, entries: &[Entry]) -> Result<()> {
        let tagged = self.git(["ls-files", "-t", "-z"]).output()?;
        let skipped: HashSet<_> =
            records(&tagged).filter_map(|it| it.strip_prefix(b"S ")).collect();
        self.set_index_entries(entries)?;
        let paths = entries.iter().filter(|entry| skipped.contains(entry.path.as_slice()));
        let paths: Vec<_> = paths.flat_map(|entry| [&entry.path[..], b"\0"].concat()).collect();
        self.git(["update-index", "--skip-worktree", "-z", "--stdin"]).input(paths).run()?;
        self.hand_over(self.index_file())
    }

    /// Records the size and time of files that match their entries.
    pub fn refresh_index(&self) -> Result<()> {
        self.git(["update-index", "-q", "--unmerged", "--refresh"]).run()?;
        self.hand_over(self.index_file())
    }
}
