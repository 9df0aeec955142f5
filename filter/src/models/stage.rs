use std::fs;
use std::sync::Arc;

use coppice_repo::{Entry, ObjectKind, Repository, file};

use super::{FOLDER, ModelFile};
use crate::Result;

/// Shields the models from whatever the repository's other attributes say.
const ATTRIBUTES: &[u8] = b"* binary -filter -ident !working-tree-encoding\n";

fn contents(models: &[Arc<ModelFile>]) -> impl Iterator<Item = (String, &[u8])> {
    let models = models.iter().map(|it| (it.name.path(), &it.bytes[..]));
    models.chain([(format!("{FOLDER}/.gitattributes"), ATTRIBUTES)])
}

/// Stores `models` as blobs, and returns what a tree needs to carry them.
#[doc(hidden)]
pub fn entries_for(repository: &Repository, models: &[Arc<ModelFile>]) -> Result<Vec<Entry>> {
    let entry = |(path, bytes): (String, &[u8])| {
        Ok(Entry {
            path: path.into_bytes(),
            mode: 0o100644,
            id: repository.write_object(ObjectKind::Blob, bytes)?,
            stage: 0,
        })
    };
    contents(models).map(entry).collect()
}

/// Puts `models` in the work tree and the index.
pub fn stage(repository: &Repository, models: &[Arc<ModelFile>]) -> Result<()> {
    let top = repository.require_work_tree()?;
    let folder = top.join(FOLDER);
    // A link checked out from someone else's commit must not redirect our writes.
    if !fs::symlink_metadata(&folder).is_ok_and(|it| it.is_dir()) {
        fs::create_dir(&folder).map_err(coppice_repo::Error::at(&folder))?;
        repository.hand_over(&folder)?;
    }
    for (path, bytes) in contents(models) {
        let path = top.join(path);
        file::write_atomically(&path, bytes)?;
        repository.hand_over(&path)?;
    }
    repository.set_index_entries(&entries_for(repository, models)?)?;
    Ok(repository.refresh_index()?)
}
