use std::fs;
use std::sync::Arc;

use coppice_repo::{Audience, Entry, LazyFetch, ObjectKind, Repository, file};

use super::{DIR, ModelFile};
use crate::Result;

/// Shields the models from whatever the repository's other attributes say, and keeps them out of
/// `git archive`, where they would bring the text of files that it leaves out.
const ATTRIBUTES: &[u8] = b"* binary -filter -ident !working-tree-encoding export-ignore\n";
/// What earlier releases wrote.
const EXPORTING: &[u8] = b"* binary -filter -ident !working-tree-encoding\n";
const NO_EXPORT: &[u8] = b".coppice export-ignore\n";

fn contents(models: &[Arc<ModelFile>]) -> impl Iterator<Item = (String, &[u8])> {
    let models = models.iter().map(|it| (it.name.path(), &it.bytes[..]));
    models.chain([(format!("{DIR}/.gitattributes"), ATTRIBUTES)])
}

/// Stores `models` as blobs, and returns what a tree needs to carry them.
fn entries_for(repository: &Repository, models: &[Arc<ModelFile>]) -> Result<Vec<Entry>> {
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
    repository.refresh_index()?;
    keep_out_of_archives(repository)
}

/// Stages the models' attributes, if the index has those of an earlier release.
pub fn update_attributes(repository: &Repository) -> Result<()> {
    let staged = repository.index_entries(&[&format!("{DIR}/.gitattributes")])?;
    match staged.first() {
        Some(entry) if entry.id == repository.blob_id(EXPORTING)? => stage(repository, &[]),
        _ => Ok(()),
    }
}

/// If there are models, keeps their directory out of `git archive`, also for commits from earlier releases.
pub fn keep_out_of_archives(repository: &Repository) -> Result<()> {
    let (mut objects, mut has_models) = (repository.objects(LazyFetch::Forbid), false);
    for attributes in [ATTRIBUTES, EXPORTING] {
        has_models =
            has_models || objects.read_start(repository.blob_id(attributes)?, 0)?.is_some();
    }
    let path = repository.common_dir().join("info/attributes");
    let text = file::read_if_present(&path)?.unwrap_or_default();
    if !has_models || memchr::memmem::find(&text, NO_EXPORT).is_some() {
        return Ok(());
    }
    fs::create_dir_all(repository.common_dir().join("info"))?;
    let gap = if text.last().is_none_or(|&last| last == b'\n') { &b""[..] } else { b"\n" };
    file::write_atomically(&path, &[&text, gap, NO_EXPORT].concat())?;
    Ok(repository.hand_over(&path)?)
}
