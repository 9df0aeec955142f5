//! All that some objects lead to.

use coppice_pack::Ref;
use coppice_repo::{LazyFetch, ObjectId, ObjectKind, Repository, links, tree_entries};
use coppice_storage::odb::{id_lines, parse_ids, parse_missing};
use foldhash::HashSet;

use crate::Result;

/// Most unreachable objects are read in one go.
const FIRST_READ: usize = 1 << 20;

/// What `tips` lead to, one a line, as `git rev-list` prints it with these options.
pub(crate) fn list(
    repository: &Repository,
    tips: impl IntoIterator<Item = ObjectId>,
    options: &[&str],
) -> Result<Vec<u8>> {
    let walk = repository.without_grafts().git(["rev-list", "--objects"]).args(options);
    Ok(walk.arg("--stdin").input(id_lines(tips)).output()?)
}

pub(crate) fn tips(refs: &[Ref]) -> impl Iterator<Item = ObjectId> {
    refs.iter().filter_map(|found| found.id)
}

/// The objects in such a list, missing or not.
pub(crate) fn ids(list: &[u8]) -> HashSet<ObjectId> {
    parse_ids(list).chain(parse_missing(list)).collect()
}

/// What [`spread`] met.
pub(crate) struct Spread {
    /// Those that it began with and nothing points at, sorted.
    pub dangling: Vec<ObjectId>,
    /// Whether none of it was missing or malformed.
    pub is_closed: bool,
}

/// Adds to `held` the objects `unreachable`, and all that they lead to. Git's own walk would stop at
/// the first that is missing. `stored_blobs` are there without being at hand.
pub(crate) fn spread(
    repository: &Repository,
    lazy_fetch: LazyFetch,
    stored_blobs: &HashSet<ObjectId>,
    held: &mut HashSet<ObjectId>,
    mut unreachable: Vec<ObjectId>,
) -> Result<Spread> {
    unreachable.retain(|id| !held.contains(id));
    let (mut reader, mut pending) = (repository.objects(lazy_fetch), unreachable.clone());
    let (mut pointed_at, mut is_closed) = (HashSet::default(), true);
    while let Some(id) = pending.pop() {
        if held.contains(&id) || stored_blobs.contains(&id) {
            held.insert(id);
            continue;
        }
        let object = match reader.read_start(id, FIRST_READ)? {
            Some(it) if it.kind != ObjectKind::Blob && it.size > it.data.len() as u64 => {
                reader.read(id)?
            }
            object => object,
        };
        let targets = object.and_then(|object| {
            held.insert(id);
            match object.kind {
                ObjectKind::Blob => Some(Vec::new()),
                ObjectKind::Tree => tree_entries(&object.data, id.format()).map(|entries| {
                    entries.iter().filter(|it| !it.is_gitlink()).map(|it| it.id).collect()
                }),
                _ => Some(links(&object.data)).filter(|links| !links.is_empty()),
            }
        });
        is_closed &= targets.is_some();
        pending.extend(targets.into_iter().flatten().filter(|&it| pointed_at.insert(it)));
    }
    unreachable.retain(|id| !pointed_at.contains(id) && held.contains(id));
    unreachable.sort_unstable();
    unreachable.dedup();
    Ok(Spread { dangling: unreachable, is_closed })
}
