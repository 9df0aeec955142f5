//! Mends an archive from its parity, or saves what is left of it.

use std::path::Path;

use coppice_pack::Ref;
use coppice_pack::internal::Kind;
use coppice_pack::internal::backup::is_pointer;
use coppice_repo::Audience;
use coppice_storage::Progress;
use coppice_storage::ops::repair::{Outcome, Salvage, Salvaged};
use coppice_storage::store::Store;

use crate::Result;
use crate::archive::read::whole_snapshots;

/// Mends an archive, or one store. Failing that, it makes a plain bare repository at `into`, or
/// beside the file, with all that can be read.
pub fn repair(path: &Path, into: Option<&Path>, progress: &dyn Progress) -> Result<Outcome> {
    let file = Store::open(path, None)?;
    let mut outcome = Outcome { files: 1, ..Outcome::default() };
    // What a pointer stands for is mended in its backup.
    let is_whole = if is_pointer(path) {
        file.file().require_intact().is_ok()
    } else {
        outcome.mend(&file, progress)?
    };
    if !is_whole {
        let beside = path.with_added_extension("salvaged.git");
        let into = into.unwrap_or(&beside);
        let mut salvage =
            Salvage::begin(into, file.object_format(), Audience::of([path], into), progress)?;
        salvage.add(&file)?;
        let whole_snapshots = whole_snapshots(&file);
        outcome.salvaged =
            Some(Salvaged { whole_snapshots, ..salvage.finish(&readable_refs(&file))? });
    }
    Ok(outcome)
}

/// The refs of the last snapshot that can be read, and those of earlier ones under `refs/snapshots/`.
fn readable_refs(archive: &Store) -> Vec<Ref> {
    let file = archive.file();
    let blocks = Vec::from_iter(file.blocks_of(&[Kind::Snapshot]));
    let roots = blocks.iter().zip(file.roots_of_each(&blocks));
    let mut readable =
        Vec::from_iter(roots.filter_map(|(&it, roots)| Some((it, roots.ok()?.refs))));
    let mut refs = readable.pop().unwrap_or_default().1;
    for (block, earlier) in readable.into_iter().rev() {
        let prefix = format!("refs/snapshots/{}/", file.snapshot_number(block));
        refs.extend(earlier.into_iter().filter_map(|found| {
            let name = [prefix.as_bytes(), found.name.strip_prefix(b"refs/")?].concat();
            Some(Ref::new(name, found.id, Vec::new()))
        }));
    }
    refs
}
