//! What keeps short ids as they would be in plain git, which goes by all the objects that it has.

use coppice_repo::alternates::object_dirs;
use coppice_repo::{ObjectId, Repository};
use foldhash::HashSet;

use crate::Result;
use crate::odb::Inventory;
use crate::store::{self, Store};

/// With very short ids nearly every object clashes with some other.
const CLASHES_LIMIT: usize = 500;

/// The digits that git prints in a repository with this many packed objects.
pub(crate) fn length_for(count: usize) -> usize {
    ((usize::BITS - count.leading_zeros()).div_ceil(2) as usize).max(7)
}

/// The packs of the repository and of its lenders.
fn packs(repository: &Repository) -> Result<Vec<Inventory>> {
    let of = |dir: &std::path::PathBuf| Inventory::of_dir(dir, repository.object_format());
    object_dirs(repository.objects_dir()).iter().map(of).collect()
}

/// The count that git goes by now. It has each object as often as it is packed.
pub(crate) fn counted_by_git(repository: &Repository) -> Result<usize> {
    Ok(packs(repository)?.iter().flat_map(|it| &it.packs).map(|(_, ids)| ids.len()).sum())
}

/// The objects that a plain twin would have in its packs, and with `loose` the others too.
pub(crate) fn all_objects<'a>(
    repository: &Repository,
    stores: impl IntoIterator<Item = &'a Store> + Clone,
    loose: bool,
) -> Result<HashSet<ObjectId>> {
    let mut ids = HashSet::from_iter(stores.clone().into_iter().flat_map(|it| it.promised().0));
    for files in packs(repository)? {
        ids.extend(files.select(|pack, _| loose || pack.is_some()).ids());
    }
    store::lists(stores).iter().for_each(|id| _ = ids.remove(id));
    Ok(ids)
}

/// Those of `ids` that begin with the same `length` digits as another. Git prints more digits for such
/// an object only while it sees both.
pub(crate) fn clashing(ids: HashSet<ObjectId>, length: usize) -> Vec<ObjectId> {
    let start = |id: &ObjectId| {
        id.as_bytes()
            .first_chunk()
            .map(|it| u128::from_be_bytes(*it) >> (128 - 4 * length.clamp(1, 32)))
    };
    let mut ids = Vec::from_iter(ids);
    ids.sort_unstable();
    let groups = ids.chunk_by(|one, other| start(one) == start(other)).filter(|it| it.len() > 1);
    groups.flatten().copied().take(CLASHES_LIMIT).collect()
}

#[test]
fn the_length_is_gits() {
    assert_eq!([0, 16_383, 16_384, 65_535, 65_536].map(length_for), [7, 7, 8, 8, 9]);
}
