//! The stored objects that also stay in a pack of git's.

use coppice_repo::{ObjectId, ObjectKind, Repository, links, records, tree_entries};
use foldhash::HashSet;

use crate::odb::{Quarantine, STRICT_QUARANTINE, id_lines, pack_size, parse_ids};
use crate::store::{Store, materialize, snapshots};
use crate::{Error, Result};

/// How many commits before HEAD are kept, as long as each further step fits.
const RECENT_STEPS: [usize; 6] = [1, 3, 6, 12, 25, 50];
/// About what a pack and its index take without any object.
const EMPTY_PACK: u64 = 1104;

/// What stays readable without Coppice, besides commits and tags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// What [`Keep::Head`] has, and the trees and files at the tip of every branch.
    Tips,
    /// The trees and files of every worktree's HEAD and index, and of the latest commits before.
    Head,
    /// Only what `git fsck`, `git log` and Git LFS insist on.
    None,
}

/// The lines of `git worktree list`.
fn worktree_fields(repository: &Repository) -> Result<Vec<Vec<u8>>> {
    let list = repository.git(["worktree", "list", "--porcelain", "-z"]).output()?;
    Ok(records(&list).map(<[u8]>::to_vec).collect())
}

/// The commit that each worktree is at, and the repository's own HEAD.
pub(crate) fn heads(repository: &Repository) -> Result<Vec<ObjectId>> {
    let fields = worktree_fields(repository)?;
    let heads = fields.iter().filter_map(|field| ObjectId::from_hex(field.strip_prefix(b"HEAD ")?));
    Ok(heads.filter(|id| !id.is_null()).chain(repository.resolve("HEAD")?).collect())
}

fn has_work_tree(repository: &Repository) -> Result<bool> {
    Ok(worktree_fields(repository)?.iter().any(|field| field.starts_with(b"HEAD ")))
}

/// The commits before `heads` whose trees and files take no more than `room` beside those of `heads`.
fn recent(
    quarantine: &Quarantine,
    stores: &[Store],
    heads: &[ObjectId],
    mut room: u64,
) -> Result<Vec<ObjectId>> {
    let (repository, heads_lines) = (&quarantine.repository, id_lines(heads.iter().copied()));
    let walk = repository
        .git(["rev-list", "--stdin"])
        .arg(format!("--max-count={}", RECENT_STEPS[5] + heads.len()));
    let commits = Vec::from_iter(
        parse_ids(&walk.input(heads_lines.clone()).output()?)
            .filter(|id| !heads.contains(id))
            .take(RECENT_STEPS[5]),
    );
    let mut known =
        HashSet::from_iter(parse_ids(&snapshots(quarantine, stores, &[], &heads_lines)?));
    let mut taken = 0;
    for end in RECENT_STEPS.map(|it| it.min(commits.len())) {
        if end == taken {
            break;
        }
        let listed =
            snapshots(quarantine, stores, &[], &id_lines(commits[taken..end].iter().copied()))?;
        let lines = listed.split_inclusive(|&byte| byte == b'\n');
        let new = lines.filter(|line| parse_ids(line).next().is_some_and(|id| known.insert(id)));
        // Git may make deltas against the files of a commit that follows a minus.
        let base = taken.checked_sub(1).map_or(heads[0], |last| commits[last]);
        let list = Vec::from_iter(format!("-{base}\n").bytes().chain(new.flatten().copied()));
        let bytes = pack_size(repository, &["--no-reuse-delta"], &list)?.saturating_sub(EMPTY_PACK);
        let Some(rest) = room.checked_sub(bytes) else { break };
        (room, taken) = (rest, end);
    }
    Ok(commits[..taken].to_vec())
}

impl Keep {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Keep::Tips => "tips",
            Keep::Head => "head",
            Keep::None => "none",
        }
    }

    pub(crate) fn from_name(name: &str) -> Option<Keep> {
        [Keep::Tips, Keep::Head, Keep::None].into_iter().find(|it| it.name() == name)
    }

    /// The commits that every tool is to read, with all their files. With a work tree those are also the
    /// latest before each HEAD, as far as they fit in `room`.
    pub(crate) fn commits(
        self,
        quarantine: &Quarantine,
        stores: &[Store],
        room: u64,
    ) -> Result<Vec<ObjectId>> {
        let repository = &quarantine.repository;
        let mut commits = if self == Keep::None { Vec::new() } else { heads(repository)? };
        commits.sort_unstable();
        commits.dedup();
        if room > 0 && !commits.is_empty() && has_work_tree(repository)? {
            commits.extend(recent(quarantine, stores, &commits, room)?);
        }
        if self == Keep::Tips && room > 0 {
            commits.extend(parse_ids(
                &repository
                    .git(["for-each-ref", "--format=%(objectname)", "refs/heads"])
                    .output()?,
            ));
        }
        Ok(commits)
    }
    /// From git 2.51 a push needs the tips. Before that, only a work tree needs any copy.
    pub(crate) fn default_for(repository: &Repository) -> Result<Keep> {
        if repository.git_version() >= STRICT_QUARANTINE {
            return Ok(Keep::Tips);
        }
        Ok(if has_work_tree(repository)? { Keep::Head } else { Keep::None })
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
            commits.extend(id_lines(heads(repository)?));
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
