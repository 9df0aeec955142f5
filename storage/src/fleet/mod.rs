//! Many repositories at once: finding them, sharing them out, and telling which have changed.

mod find;
mod schedule;
mod shard;
mod stamp;

use std::path::{Path, PathBuf};

use coppice_repo::Repository;

pub use find::{Found, find};
pub use schedule::{Order, run};
pub use shard::Shard;
pub use stamp::{Depth, Stamp};

use crate::{Error, Result, lending};

/// Something that was found under the folder.
#[derive(Debug)]
pub struct Member {
    /// The work tree, the bare repository or the file, beginning with the folder as it was given.
    pub path: PathBuf,
    /// The same from that folder, which is alike on every machine.
    pub name: PathBuf,
    pub kind: MemberKind,
    /// The members that it borrows from, directly or not, by index.
    pub lenders: Vec<usize>,
    /// Why nothing may be done with it.
    pub problem: Option<Error>,
}

#[derive(Debug, PartialEq)]
pub enum MemberKind {
    /// With its real git directory, the one that all its worktrees share.
    Repository(PathBuf),
    Archive,
    /// A folder that may hold any number of either.
    Unreadable,
}

impl Member {
    fn git_dir(&self) -> Option<&Path> {
        if let MemberKind::Repository(git_dir) = &self.kind { Some(git_dir) } else { None }
    }

    fn objects(&self) -> Option<PathBuf> {
        Some(self.git_dir()?.join("objects"))
    }

    /// Git would pass over a broken one, and take any repository around it instead.
    pub fn open(&self) -> Result<Repository> {
        let repository = Repository::discover_ignoring_environment(&self.path)?;
        if repository.common_dir().canonicalize().ok().as_deref() != self.git_dir() {
            let cause = "git does not take this for a repository".into();
            return Err(Error::Unreadable { path: self.path.clone(), cause });
        }
        Ok(repository)
    }
}

/// Notes each borrower in its lenders, which then connect it to their stores. A lender that cannot be
/// told gets a problem.
pub fn introduce_borrowers(members: &mut [Member]) {
    for index in 0..members.len() {
        let Some(objects) = members[index].objects() else { continue };
        for (folder, problem) in lending::introduce(&objects) {
            let is_lender = |&it: &usize| {
                members[it].objects().and_then(|it| it.canonicalize().ok()) == Some(folder.clone())
            };
            if let Some(lender) = members[index].lenders.iter().copied().find(is_lender) {
                members[lender].problem = Some(Error::Unconnected(objects.clone(), problem.into()));
            }
        }
    }
}

/// For each member, the least index of those that it shares objects with in any way.
fn families(members: &[Member]) -> Vec<usize> {
    let mut parents = Vec::from_iter(0..members.len());
    let root = |parents: &[usize], mut index: usize| {
        while parents[index] != index {
            index = parents[index];
        }
        index
    };
    for (index, member) in members.iter().enumerate() {
        for &lender in &member.lenders {
            let (one, other) = (root(&parents, index), root(&parents, lender));
            parents[one.max(other)] = one.min(other);
        }
    }
    (0..members.len()).map(|index| root(&parents, index)).collect()
}
