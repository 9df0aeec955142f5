//! The files in the index that go through the filter.

use std::fs;
use std::path::PathBuf;

use coppice_codec::Language;
use coppice_codec::blob::{self, Header};
use coppice_repo::{Entry, LazyFetch, ObjectReader, Repository, platform};

use crate::attributes::{Attributes, Source, is_reserved};
use crate::smudge::header_of;
use crate::{Error, Models, Result};

pub struct Tracked {
    pub entry: Entry,
    pub attributes: Attributes,
}

/// A tracked file with what its blob says about it.
pub struct Stored {
    pub file: Tracked,
    pub blob_size: u64,
    /// `None` if the blob is plain.
    pub header: Option<Header>,
}

/// Conflicted files are left out.
pub fn list(repository: &Repository) -> Result<Vec<Tracked>> {
    let mut files = list_any(repository)?;
    files.retain(|file| file.attributes.is_filtered());
    Ok(files)
}

/// Also those that do not go through the filter, but could.
pub fn list_any(repository: &Repository) -> Result<Vec<Tracked>> {
    let mut entries = repository.index_entries(&[])?;
    entries.retain(|entry| entry.is_file() && entry.stage == 0 && !is_reserved(&entry.path));
    let paths = entries.iter().map(|entry| entry.path.as_slice());
    let attributes = Attributes::of_all(repository, Source::WorkTree, paths)?;
    let files = entries.into_iter().zip(attributes);
    Ok(files.map(|(entry, attributes)| Tracked { entry, attributes }).collect())
}

/// Tracked files grouped by model, so that each model is expanded once.
pub fn list_stored(repository: &Repository) -> Result<Vec<Stored>> {
    let mut objects = repository.objects(LazyFetch::Allow);
    let mut stored = Vec::new();
    for file in list(repository)? {
        let id = file.entry.id;
        let start = objects.read_start(id, blob::HEADER_LIMIT)?;
        let start = start.ok_or(coppice_repo::Error::MissingObject(id))?;
        stored.push(Stored {
            header: header_of(&start).map_err(Error::at(&file.entry.path))?,
            blob_size: start.size,
            file,
        });
    }
    stored.sort_by_key(|it| it.header.as_ref().and_then(|header| header.model));
    Ok(stored)
}

impl Tracked {
    pub fn language(&self) -> Result<Option<&'static Language>> {
        let path = &self.entry.path;
        self.attributes.language(path).map_err(Error::at(path))
    }
}

/// A file of the work tree, unless it is absent, a link or too large to be encoded.
pub fn on_disk(repository: &Repository, path: &[u8]) -> Option<(PathBuf, Vec<u8>)> {
    let path = repository.work_tree()?.join(platform::path(path));
    let metadata = fs::symlink_metadata(&path).ok()?;
    let readable = metadata.is_file() && metadata.len() <= blob::SIZE_LIMIT as u64;
    let bytes = readable.then(|| fs::read(&path).ok())??;
    Some((path, bytes))
}

impl Stored {
    pub fn is_too_large(&self) -> bool {
        self.blob_size > blob::SIZE_LIMIT as u64
    }

    /// The staged content.
    pub fn content(&self, models: &Models, objects: &mut ObjectReader) -> Result<Vec<u8>> {
        if let Some(content) = self.checked_out(models) {
            return Ok(content);
        }
        let blob = objects.require(self.file.entry.id)?;
        if self.header.is_some() { self.decode(models, &blob) } else { Ok(blob) }
    }

    /// The file in the work tree, if it is what the blob decodes to. That saves decoding.
    pub fn checked_out(&self, models: &Models) -> Option<Vec<u8>> {
        let header = self.header.as_ref()?;
        let (_, bytes) = on_disk(models.repository(), &self.file.entry.path)?;
        header.matches(&bytes).then_some(bytes)
    }

    pub fn decode(&self, models: &Models, blob: &[u8]) -> Result<Vec<u8>> {
        models.decode(blob).map_err(Error::at(&self.file.entry.path))
    }
}
