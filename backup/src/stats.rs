//! Where the bytes of an archive are. Field names are those of `stats --json`.

use std::path::Path;

use coppice_storage::fs::disk;
use coppice_storage::ops::stats::{Contents, summary_of};
use coppice_storage::store::Store;
use serde::Serialize;

use crate::Result;
use crate::archive::read::read_refs;

/// The figures of an archive.
#[derive(Debug, Serialize)]
pub struct ArchiveStats {
    /// Without those in its git pack.
    pub objects: usize,
    /// With HEAD.
    pub refs: usize,
    /// The size of the file.
    pub total_bytes: u64,
    /// What those bytes went to.
    #[serde(flatten)]
    pub contents: Contents,
}

/// Fails on a store, and on a file that is cut short.
pub fn measure_archive(path: &Path) -> Result<ArchiveStats> {
    let archive = Store::open(path, None)?;
    let refs = read_refs(&archive)?;
    let summary = summary_of(std::slice::from_ref(&archive))?;
    let total_bytes = disk::size(path);
    Ok(ArchiveStats {
        objects: archive.object_count(),
        refs: refs.len(),
        total_bytes,
        contents: Contents::of(&summary, total_bytes),
    })
}
