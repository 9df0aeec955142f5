//! Lists of files and objects. Paths are bytes, relative to the top of the tree.

use crate::{Error, ObjectId, ObjectKind, Repository, Result, records};

/// A path in the index or in a tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// From the top of the tree, with `/` between directories.
    pub path: Vec<u8>,
    /// As git has it, such as `0o100644`.
    pub mode: u32,
    /// The blob, or a submodule's commit.
    pub id: ObjectId,
    /// Not 0 for the sides of a conflict in the index.
    pub stage: u32,
}

impl Entry {
    /// False for links, submodules and deletions.
    pub fn is_file(&self) -> bool {
        self.mode & 0o170000 == 0o100000
    }

    fn new(path: &[u8], mode: &str, id: &str, stage: &str) -> Option<Self> {
        Some(Self {
            path: path.to_vec(),
            mode: u32::from_str_radix(mode, 8).ok()?,
            id: id.parse().ok()?,
            stage: stage.parse().ok()?,
        })
    }

    /// Reads a record of `ls-files --stage` or of `ls-tree`.
    fn parse(record: &[u8]) -> Option<Self> {
        let tab = record.iter().position(|&byte| byte == b'\t')?;
        let path = &record[tab + 1..];
        match words(&record[..tab])[..] {
            [mode, "blob" | "tree" | "commit", id] => Self::new(path, mode, id, "0"),
            [mode, id, stage] => Self::new(path, mode, id, stage),
            _ => None,
        }
    }
}

/// A file that a commit added or changed, against any of its parents.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// The commit that made the change.
    pub commit: ObjectId,
    /// The file as that commit has it.
    pub entry: Entry,
}

impl Repository {
    /// The index, sorted by path. No pathspec means all of it.
    pub fn index_entries(&self, pathspecs: &[&str]) -> Result<Vec<Entry>> {
        let list = self.git(["ls-files", "-z", "--stage", "--"]);
        entries(&list.args(pathspecs).output()?)
    }

    /// The sides of the conflicts in the index.
    pub fn unmerged_entries(&self) -> Result<Vec<Entry>> {
        entries(&self.git(["ls-files", "-z", "--unmerged"]).output()?)
    }

    /// The leaves of a tree or commit, sorted by path.
    pub fn tree_entries(&self, tree: ObjectId, paths: &[&str]) -> Result<Vec<Entry>> {
        let list = self.git(["ls-tree", "-r", "-z", &tree.to_string(), "--"]);
        entries(&list.args(paths).output()?)
    }

    /// The changes of the commits that `git rev-list REVISIONS` selects, newest first.
    pub fn changes(&self, revisions: &[&str], pathspecs: &[&str]) -> Result<Vec<Change>> {
        let walk = self.git(["rev-list", "--full-history"]).args(revisions);
        let commits = walk.arg("--").args(pathspecs).output()?;
        let diff = self
            .git(["diff-tree", "--stdin", "-r", "-m", "-z", "--root"])
            .args(["--no-renames", "--no-abbrev", "--"])
            .args(pathspecs)
            .input(commits)
            .output()?;

        let mut changes = Vec::new();
        let mut commit = None;
        let mut records = records(&diff);
        while let Some(record) = records.next() {
            let [_, mode, _, id, _] = words(record)[..] else {
                commit = Some(ObjectId::parse(record)?);
                continue;
            };
            let entry = records.next().and_then(|path| Entry::new(path, mode, id, "0"));
            let (commit, entry) = commit.zip(entry).ok_or_else(|| Error::unexpected(record))?;
            if entry.is_file() {
                changes.push(Change { commit, entry });
            }
        }
        Ok(changes)
    }

    /// Every object on this disk, reachable or not. Nothing is fetched.
    pub fn local_objects(&self) -> Result<Vec<(ObjectId, ObjectKind)>> {
        let list = self
            .git(["cat-file", "--batch-all-objects", "--unordered", "--buffer"])
            .arg("--batch-check=%(objectname) %(objecttype)")
            .line()?;
        let parse = |line: &str| {
            let (id, kind) = line.split_once(' ')?;
            Some((id.parse().ok()?, ObjectKind::from_name(kind.as_bytes())?))
        };
        list.lines()
            .map(|line| parse(line).ok_or_else(|| Error::unexpected(line.as_bytes())))
            .collect()
    }
}

fn entries(list: &[u8]) -> Result<Vec<Entry>> {
    records(list)
        .map(|record| Entry::parse(record).ok_or_else(|| Error::unexpected(record)))
        .collect()
}

fn words(text: &[u8]) -> Vec<&str> {
    str::from_utf8(text).unwrap_or_default().split(' ').collect()
}
