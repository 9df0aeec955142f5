//! The stored objects that also stay in a pack of git's.

use coppice_repo::{ObjectId, ObjectKind, Repository, links, records, tree_entries};
use foldhash::HashSet;

use crate::odb::{Quarantine, STRICT_QUARANTINE, id_lines, parse_ids};
use crate::store::{Store, materialize, snapshots};
use crate::{Error, Result};

/// What stays readable without Coppice, besides commits and tags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// What [`Keep::Head`] has, and the trees and files at the tip of every branch.
    Tips,
    /// The trees and files of every worktree's HEAD and index.
    Head,
    /// Only what `git fsck`, `git log` and Git LFS insist on.
    None,
}

/// The lines of `git worktree list`.
fn worktree_fields(repository: &Repository) -> Result<Vec<Vec<u8>>> {
    let list = repository.git(["worktree", "list", "--porcelain", "-z"]).output()?;
    Ok(records(&list).map(<[u8]>::to_vec).collect())
}

impl Keep {
    /// From git 2.51 a push needs the tips. Before that, only a work tree needs any copy.
    pub(crate) fn default_for(repository: &Repository) -> Result<Keep> {
        if repository.git_version() >= STRICT_QUARANTINE {
            return Ok(Keep::Tips);
        }
        let has_work_tree =
            worktree_fields(repository)?.iter().any(|field| field.starts_with(b"HEAD "));
        Ok(if has_work_tree { Keep::Head } else { Keep::None })
    }

    /// The objects to keep, one a line with its path. Those that only `stores` have are brought
    /// into the quarantine.
    pub(crate) fn list(self, quarantine: &Quarantine, stores: &[Store]) -> Result<Vec<u8>> {
        let repository = &quarantine.repository;
        // Git takes a ref whose object is missing for a broken one.
        let refs = repository.git(["show-ref", "--dereference"]).optional()?.unwrap_or_default();
        let mut list = id_lines(parse_ids(&refs));
        list.extend(id_lines(read_by_log(quarantine, stores)?));

        // `git log` shows notes.
        let places = ["refs/notes"].into_iter().chain((self == Keep::Tips).then_some("refs/heads"));
        let mut commits =
            repository.git(["for-each-ref", "--format=%(objectname)"]).args(places).output()?;
        let mut index = &[][..];
        if self != Keep::None {
            let fields = worktree_fields(repository)?;
            let heads =
                fields.iter().filter_map(|field| ObjectId::from_hex(field.strip_prefix(b"HEAD ")?));
            commits.extend(id_lines(
                heads.filter(|id| !id.is_null()).chain(repository.resolve("HEAD")?),
            ));
            index = &["--indexed-objects"];
        } else {
            // `git fsck` fetches neither an index's trees nor the sides of its resolved conflicts.
            let sides = resolved_conflicts(repository)?;
            materialize(quarantine, stores, &sides)?;
            list.extend(id_lines(sides));
            let trees = ["--filter=blob:none", "--filter-provided-objects", "--indexed-objects"];
            list.extend(snapshots(quarantine, stores, &trees, &[])?);
        }
        list.extend(snapshots(quarantine, stores, index, &commits)?);
        Ok(list)
    }
}

/// The mailmap and attributes that git reads from history before it lists any commit, with the
/// trees that lead to them.
fn read_by_log(quarantine: &Quarantine, stores: &[Store]) -> Result<Vec<ObjectId>> {
    let (repository, config) = (&quarantine.repository, quarantine.repository.config());
    let is_bare = config.get_bool("core.bare")?.unwrap_or(repository.work_tree().is_none());
    let setting = |key| Ok::<_, Error>(config.get(key)?.and_then(|it| it.into_string().ok()));
    let mut names = Vec::from_iter(setting("mailmap.blob")?);
    names.extend(setting("attr.tree")?.map(|tree| tree + ":.gitattributes"));
    if is_bare {
        names.extend(["HEAD:.mailmap".to_owned(), "HEAD:.gitattributes".to_owned()]);
    }

    let mut reader = quarantine.reader();
    let mut read = |id| -> Result<_> {
        // Before git 2.45, asking for a stored object is an error.
        if let Ok(Some(object)) = reader.read(id) {
            return Ok(Some(object));
        }
        materialize(quarantine, stores, &HashSet::from_iter([id]))?;
        Ok(reader.read(id).ok().flatten())
    };
    let mut ids = Vec::new();
    for name in &names {
        let (revision, path) = name.split_once(':').unwrap_or((name, ""));
        let (mut next, mut path) = (repository.resolve(revision).ok().flatten(), path.split('/'));
        while let Some(id) = next
            && let Some(object) = read(id)?
        {
            ids.push(id);
            next = match object.kind {
                ObjectKind::Blob => None,
                ObjectKind::Tree => path.next().and_then(|name| entry(&object.data, id, name)),
                ObjectKind::Commit | ObjectKind::Tag => links(&object.data).first().copied(),
            };
        }
    }
    Ok(ids)
}

fn entry(tree: &[u8], id: ObjectId, name: &str) -> Option<ObjectId> {
    let entries = tree_entries(tree, id.format())?;
    entries.iter().find(|entry| entry.name() == name.as_bytes()).map(|entry| entry.id)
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
