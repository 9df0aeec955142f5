//! Many repositories at once: finding them, sharing them out, and telling which have changed.

mod find;
mod links;
mod schedule;
mod shard;
mod stamp;

use std::path::{Path, PathBuf};

use coppice_repo::Repository;
use coppice_storage::Error::Unconnected;
use coppice_storage::ops::connect::introduce;
use coppice_storage::ops::repack::Kin;

use crate::{Error, Result};

pub(crate) use find::find_but;
pub use find::{Found, find};
pub use links::{Ledger, Sizes, find_kin};
pub use schedule::{Order, run};
pub use shard::Shard;
pub use stamp::{Depth, Stamp};

/// Something that was found under the directory.
#[derive(Debug)]
pub struct Item {
    /// The work tree, the bare repository or the file, beginning with the directory as it was given.
    pub path: PathBuf,
    /// Its path from that directory, which is alike on every machine.
    pub name: PathBuf,
    pub kind: ItemKind,
    /// The items that it borrows from, directly or not, by index.
    pub lenders: Vec<usize>,
    /// Those that it shares files with, once [`find_kin`] has looked.
    pub kin: Kin,
    /// Why nothing may be done with it.
    pub problem: Option<Error>,
}

#[derive(Debug, PartialEq)]
pub enum ItemKind {
    /// With its real git directory, the one that all its worktrees share.
    Repository(PathBuf),
    /// Or a pointer into a backup.
    Archive,
    /// The directory with the data of a backup.
    Volumes,
    /// Anything else that a job is about.
    Other,
    /// A directory that may hold any number of those.
    Unreadable,
}

impl Item {
    pub(crate) fn new(path: PathBuf, name: PathBuf, kind: ItemKind) -> Item {
        Item { path, name, kind, lenders: Vec::new(), kin: Kin::default(), problem: None }
    }
    pub fn git_dir(&self) -> Option<&Path> {
        if let ItemKind::Repository(git_dir) = &self.kind { Some(git_dir) } else { None }
    }

    pub fn objects(&self) -> Option<PathBuf> {
        Some(self.git_dir()?.join("objects"))
    }

    /// Git would pass over a broken one, and take any repository around it instead.
    pub fn open(&self) -> Result<Repository> {
        self.confirm(Repository::discover_ignoring_environment(&self.path)?)
    }

    /// Whoever owns it.
    pub(crate) fn open_to_read(&self) -> Result<Repository> {
        self.confirm(Repository::discover_to_read(&self.path)?)
    }

    fn confirm(&self, repository: Repository) -> Result<Repository> {
        if repository.common_dir().canonicalize().ok().as_deref() != self.git_dir() {
            return Err(Error::BrokenRepository(self.path.clone()));
        }
        Ok(repository)
    }
}

/// Notes each borrower in its lenders, which then connect it to their stores. A lender that cannot be
/// told gets a problem.
pub fn introduce_borrowers(items: &mut [Item]) {
    for index in 0..items.len() {
        let Some(objects) = items[index].objects() else { continue };
        for (dir, problem) in introduce(&objects) {
            let is_lender = |&it: &usize| {
                items[it].objects().and_then(|it| it.canonicalize().ok()) == Some(dir.clone())
            };
            if let Some(lender) = items[index].lenders.iter().copied().find(is_lender) {
                items[lender].problem = Some(Unconnected(objects.clone(), problem.into()).into());
            }
        }
    }
}

/// For each item, the least index of those that it shares objects with in any way.
fn families(items: &[Item]) -> Vec<usize> {
    let mut parents = Vec::from_iter(0..items.len());
    let root = |parents: &[usize], mut index: usize| {
        while parents[index] != index {
            index = parents[index];
        }
        index
    };
    for (index, item) in items.iter().enumerate() {
        for &lender in &item.lenders {
            let (one, other) = (root(&parents, index), root(&parents, lender));
            parents[one.max(other)] = one.min(other);
        }
    }
    (0..items.len()).map(|index| root(&parents, index)).collect()
}
