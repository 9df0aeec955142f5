//! Where the bytes of an archive are. Field names are those of `stats --json`.

use std::path::Path;

use coppice_pack::internal::Summary;
use coppice_pack::internal::backup::DATA_DIR;
use coppice_storage::fs::disk;
use coppice_storage::ops::stats::{Contents, summary_of};
use coppice_storage::store::Store;
use serde::Serialize;

use crate::Result;
use crate::archive::read::read_refs;
use crate::backup::Reading;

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
    let total_bytes = archive.file().metadata.len();
    Ok(ArchiveStats {
        objects: archive.object_count(),
        refs: refs.len(),
        total_bytes,
        contents: Contents::of(&summary, total_bytes),
    })
}

/// The figures of a backup.
#[derive(Debug, Serialize)]
pub struct BackupStats {
    pub runs: usize,
    /// With those that are gone from the source.
    pub repositories: usize,
    pub objects: u64,
    /// The size of its data.
    pub total_bytes: u64,
    /// What those bytes went to.
    #[serde(flatten)]
    pub contents: Contents,
}

pub fn measure_backup(root: &Path) -> Result<BackupStats> {
    let Reading { backup, .. } = Reading::open(root)?;
    let (state, mut summary) = (backup.last_readable_state()?, Summary::default());
    for chain in state.chains.values() {
        summary.merge(Summary::decode(&backup.bytes(chain.summary)?)?);
    }
    let total_bytes = disk::size(&root.join(DATA_DIR));
    Ok(BackupStats {
        runs: state.runs.iter().filter(|it| it.is_finished).count(),
        repositories: state.records.len(),
        objects: state.chains.values().map(|it| it.objects).sum(),
        total_bytes,
        contents: Contents::of(&summary, total_bytes),
    })
}
