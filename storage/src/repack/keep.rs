//! The stored objects that also stay in a pack of git's.

use coppice_repo::{ObjectId, Repository, records};
use foldhash::HashSet;

use crate::odb::{PackFile, Workshop, id_lines, parse_ids};
use crate::store::{Choice, Store};
use crate::{Result, parallel};

/// What stays readable without Coppice, besides commits and tags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// The trees and files of every worktree's HEAD and index.
    Head,
    None,
}

/// The lines of `git worktree list`.
fn worktree_fields(repository: &Repository) -> Result<Vec<Vec<u8>>> {
    let list = repository.git(["worktree", "list", "--porcelain", "-z"]).output()?;
    Ok(records(&list).map(<[u8]>::to_vec).collect())
}

impl Keep {
    pub(super) fn default_for(repository: &Repository) -> Result<Keep> {
        let has_work_tree =
            worktree_fields(repository)?.iter().any(|field| field.starts_with(b"HEAD "));
        Ok(if has_work_tree { Keep::Head } else { Keep::None })
    }

    /// The objects to keep, one a line with its path. Those that only `stores` have are brought
    /// into the workshop.
    pub(crate) fn list(self, workshop: &Workshop, stores: &[Store]) -> Result<Vec<u8>> {
        let repository = &workshop.repository;
        // Git takes a ref whose object is missing for a broken one.
        let mut list = id_lines(parse_ids(
            &repository.git(["show-ref", "--dereference"]).optional()?.unwrap_or_default(),
        ));
        if self == Keep::None {
            return Ok(list);
        }
        let fields = worktree_fields(repository)?;
        let heads =
            fields.iter().filter_map(|field| ObjectId::from_hex(field.strip_prefix(b"HEAD ")?));
        let heads = id_lines(heads.filter(|id| !id.is_null()).chain(repository.resolve("HEAD")?));
        let mut sought = HashSet::default();
        loop {
            let walk = repository.git([
                "rev-list",
                "--objects",
                "--no-walk",
                "--missing=print",
                "--indexed-objects",
                "--stdin",
            ]);
            let found = walk.input(heads.clone()).output()?;
            let missing = found
                .split(|&byte| byte == b'\n')
                .filter_map(|line| ObjectId::from_hex(line.strip_prefix(b"?")?));
            let missing: HashSet<ObjectId> = missing.filter(|&id| sought.insert(id)).collect();
            if missing.is_empty() {
                list.extend(found);
                return Ok(list);
            }
            let mut pack = PackFile::new()?;
            for store in stores {
                let blocks = Vec::from_iter(
                    missing
                        .iter()
                        .filter_map(|id| store.find(id))
                        .collect::<std::collections::BTreeSet<_>>(),
                );
                parallel::in_order(
                    &blocks,
                    |&block| store.entries(block, Choice::Around(&missing), false, &|_| true),
                    |_, entries| pack.append(&entries),
                )?;
            }
            workshop.add(pack)?;
        }
    }
}
