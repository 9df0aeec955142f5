//! Lets the cache expire where nothing outlives a job, as in `docker run`.
//!
//! Only a later job can evict it there, and one that found all that it reads would never start the helper.
//! So each pack of trees is removed once its reader has it open, and the next walk misses at its first
//! step. The pack's index stays, so that the same reader is not given those trees again.

use std::path::PathBuf;

use coppice_repo::Repository;
use coppice_repo::process::{GitProcess, system};

use crate::Result;
use crate::fs::disk;
use crate::odb::{ObjectDir, Pack};
use crate::state::delivered_dir;
use crate::transaction::remove_copies;

/// Removes the cache's packs of trees that `reader` has open. Returns the indexes of all that it was given so.
pub(crate) fn remove_open_trees(
    repository: &Repository,
    objects: &ObjectDir,
    reader: &GitProcess,
) -> Result<Vec<PathBuf>> {
    let (mapped, dir) = (system::mapped_files(reader.id), delivered_dir(repository));
    let own = dir.join(format!("{}-{}", reader.id, reader.birth()));
    let is_mapped = |pack: &Pack, extension| {
        mapped.iter().any(|it| Some(&**it) == pack.file(extension).file_name())
    };
    let mut packs = Pack::list(&objects.path)?;
    packs.retain(|pack| {
        is_mapped(pack, "pack")
            && is_mapped(pack, "idx")
            && pack.is_cache()
            && pack.begins_with_tree()
    });
    if !packs.is_empty()
        && let Some(_lock) = objects.lock_multi_pack_index()?
    {
        disk::create_dir(&dir, &objects.access)?;
        disk::create_dir(&own, &objects.access)?;
        for index in packs.iter().map(|pack| pack.file("idx")) {
            disk::link_or_copy(
                &index,
                &own.join(index.file_name().unwrap_or_default()),
                &objects.access,
            )?;
        }
        remove_copies(objects, &packs)?;
    }
    disk::list(&own)
}
