//! The packs in which git keeps what it has read back.

use std::fs;

use coppice_repo::{Git, Repository};

use crate::odb::{Pack, PackFile, id_lines, pipe};
use crate::{Error, Result, disk};

/// What the `.promisor` file of a pack from the helper says.
const NOTE: &str = "coppice cache";
/// This many packs below this size are folded into one.
const PILE: usize = 6;
const SMALL: u64 = 1 << 20;

fn index_pack(repository: &Repository) -> Git {
    repository.git(["index-pack", "--stdin", "--no-rev-index", &format!("--promisor={NOTE}")])
}

pub(super) fn add(repository: &Repository, pack: PackFile) -> Result<()> {
    // Only tidiness depends on it.
    let _ = fold_small_packs(repository);
    let sent = pack.send(repository.object_format(), index_pack(repository));
    sent.map(drop).map_err(|cause| Error::NoCache(cause.into()))
}

fn fold_small_packs(repository: &Repository) -> Result<()> {
    let objects = repository.objects_dir();
    let is_small = |pack: &Pack| {
        !pack.is_kept()
            && disk::size(&pack.path) < SMALL
            && fs::read_to_string(pack.file("promisor")).is_ok_and(|note| note.trim_end() == NOTE)
    };
    let small: Vec<Pack> = Pack::list(objects)?.into_iter().filter(is_small).collect();
    if small.len() < PILE || !Pack::shared_indexes(objects)?.is_empty() {
        return Ok(());
    }
    let mut list = Vec::new();
    for pack in &small {
        list.extend(id_lines(pack.ids(repository.object_format())?));
    }
    let pack_objects =
        repository.git(["pack-objects", "--stdout", "-q", "--delta-base-offset", "--window=0"]);
    let folded = Pack::named_by(objects, &pipe(pack_objects, &list, index_pack(repository))?)?;
    small.iter().filter(|pack| pack.path != folded.path).try_for_each(Pack::remove)
}
