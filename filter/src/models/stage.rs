use std::fs;
use std::sync::Arc;

use coppice_repo::{Audience, Entry, ObjectKind, Repository, file};

use super::{DIR, ModelFile};
use crate::Result;

/// Shields the models from whatever the repository's other attributes say.
const ATTRIBUTES: &[u8] = b"* binary -filter -ident !working-tree-encoding\n";

fn contents(models: &[Arc<ModelFile>]) -> impl Iterator<Item = (String, &[u8])> {
    let models = models.iter().map(|it| (it.name.path(), &it.bytes[..]));
    models.chain([(format!("{DIR}/.gitattributes"), ATTRIBUTES)])
}

/// Stores `models` as blobs, and returns what a tree needs to carry them.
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
    let dir = top.join(DIR);
    // A link checked out from someone else's commit must not redirect our writes.
    if !fs::symlink_metadata(&dir).is_ok_and(|it| it.is_dir()) {
        fs::create_dir(&dir).map_err(coppice_repo::Error::at(&dir))?;
        repository.hand_over(&dir)?;
    }
    // A model holds text from the blobs that it was trained on.
    let audience = Audience::of([repository.objects_dir()], &dir);
    for (path, bytes) in contents(models) {
        let path = top.join(path);
        file::write_for(audience, &path, bytes)?;
        if audience == Audience::Everyone {
            repository.hand_over(&path)?;
        }
    }
    repository.set_index_entries(&entries_for(repository, models)?)?;
    Ok(repository.refresh_index()?)
}
