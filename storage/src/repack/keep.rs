//! The stored objects that also stay in a pack of git's.

use std::collections::BTreeSet;

use coppice_repo::{ObjectId, Repository, records};
use foldhash::HashSet;

use crate::odb::{PackFile, Workshop, id_lines, parse_ids, parse_missing};
use crate::store::{Choice, Store};
use crate::{Result, parallel};

/// What stays readable without Coppice, besides commits and tags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// The trees and files of every worktree's HEAD and index.
    Head,
    /// Only what `git fsck` insists on: the objects that refs name, and the trees of an index.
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
        let (mut heads, mut filter, mut missing) = (Vec::new(), &[][..], HashSet::default());
        if self == Keep::Head {
            let fields = worktree_fields(repository)?;
            let ids =
                fields.iter().filter_map(|field| ObjectId::from_hex(field.strip_prefix(b"HEAD ")?));
            heads = id_lines(ids.filter(|id| !id.is_null()).chain(repository.resolve("HEAD")?));
        } else {
            // `git fsck` fetches neither an index's trees nor the sides of its resolved conflicts.
            filter = &["--filter=blob:none", "--filter-provided-objects"];
            missing = resolved_conflicts(repository)?;
            list.extend(id_lines(missing.iter().copied()));
        }
        let mut sought = HashSet::default();
        loop {
            bring(workshop, stores, &missing)?;
            let walk = repository.git(["rev-list", "--objects", "--no-walk", "--missing=print"]);
            let walk = walk.args(filter).args(["--indexed-objects", "--stdin"]);
            let found = walk.input(heads.clone()).output()?;
            missing = parse_missing(&found).filter(|&id| sought.insert(id)).collect();
            if missing.is_empty() {
                list.extend(found.split_inclusive(|&byte| byte == b'\n').flat_map(shorten));
                return Ok(list);
            }
        }
    }
}

/// `git pack-objects` reads a line into a buffer for one path of the system's, and would take the
/// rest of a longer one for the next object. The path only guides its search for deltas.
fn shorten(line: &[u8]) -> Vec<u8> {
    const LINE_LIMIT: usize = 256;
    if line.len() > LINE_LIMIT { id_lines(parse_ids(line)) } else { line.to_vec() }
}

/// The blobs that any worktree's index remembers of conflicts since resolved.
fn resolved_conflicts(repository: &Repository) -> Result<HashSet<ObjectId>> {
    let mut ids = HashSet::default();
    for worktree in super::reach::worktrees(repository)? {
        let entries = worktree.git(["ls-files", "-z", "--sparse", "--resolve-undo"]).output()?;
        let id = |entry: &[u8]| ObjectId::from_hex(entry.split(|&byte| byte == b' ').nth(1)?);
        ids.extend(records(&entries).filter_map(id));
    }
    Ok(ids)
}

/// Makes those of `ids` that `stores` have visible in the workshop.
fn bring(workshop: &Workshop, stores: &[Store], ids: &HashSet<ObjectId>) -> Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    let mut pack = PackFile::new()?;
    for store in stores {
        let blocks = BTreeSet::from_iter(ids.iter().filter_map(|id| store.find(id)));
        parallel::in_order(
            &Vec::from_iter(blocks),
            |&block| store.entries(block, Choice::Around(ids), false, &|_| true),
            |_, entries| pack.append(&entries),
        )?;
    }
    workshop.add(pack).map(drop)
}
