//! Decodes all of an archive and checks it.

use std::path::Path;

use coppice_pack::internal::Roots;
use coppice_storage::Progress;
use coppice_storage::ops::verify::Report;
use coppice_storage::store::Store;

use crate::archive::read::{objects_from, read_refs};
use crate::{Error, Result};

/// Checks an archive, or a store apart from its repository.
pub fn verify(path: &Path, progress: &dyn Progress) -> Result<Report<Error>> {
    let archive = Store::open(path, None)?;
    progress.phase("Verifying", archive.object_count() as u64);
    let (ids, mut problems) = objects_from(&archive, 0, archive.check(progress))?;
    if problems.is_empty() && archive.blocks().root_list().is_none() {
        match read_refs(&archive).and_then(|_| Ok(archive.file().all_roots()?)) {
            Ok(Roots { mut refs, mut dangling }) => {
                refs.retain(|it| it.id.iter().chain(&it.peeled).any(|id| !ids.contains(id)));
                dangling.retain(|id| !ids.contains(id));
                problems.extend(refs.into_iter().map(|it| Error::BrokenRef(path.into(), it.name)));
                problems.extend(dangling.into_iter().map(|id| Error::Lacks(path.into(), id)));
            }
            Err(problem) => problems.push(problem),
        }
    }
    Ok(Report { files: 1, objects: ids.len(), problems })
}
