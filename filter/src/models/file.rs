use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use coppice_codec::{Model, ModelHeader, ModelId};
use coppice_repo::{Entry, platform};

use super::cache;
use crate::{Error, Result};

pub const DIR: &str = ".coppice";

/// The name of a model's file. The id keeps branches from conflicting; the number says which model
/// is newest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ModelName {
    /// One more than that of the newest model when it was trained.
    pub number: u32,
    /// What blobs call it by.
    pub id: ModelId,
}

impl ModelName {
    pub(crate) fn parse(path: &[u8]) -> Option<Self> {
        Self::from_file_name(path.strip_prefix(DIR.as_bytes())?.strip_prefix(b"/")?)
    }

    /// At any depth, since a repository may have been merged in as a directory.
    pub(crate) fn anywhere(path: &[u8]) -> Option<Self> {
        let mut parts = path.rsplit(|&byte| byte == b'/');
        Self::from_file_name(parts.next()?).filter(|_| parts.next() == Some(DIR.as_bytes()))
    }

    pub(crate) fn from_file_name(name: &[u8]) -> Option<Self> {
        let stem = str::from_utf8(name).ok()?.strip_suffix(".model")?;
        let (number, id) = stem.split_once('-')?;
        Some(Self { number: number.parse().ok()?, id: id.parse().ok()? })
    }

    /// `.coppice/NUMBER-ID.model`.
    pub fn path(&self) -> String {
        format!("{DIR}/{:04}-{}.model", self.number, self.id)
    }

    pub(crate) fn newest(entries: &[Entry]) -> Option<Self> {
        entries.iter().filter_map(|it| Self::parse(&it.path)).max()
    }

    /// The model files in a directory on disk.
    pub(super) fn in_dir(dir: &Path) -> impl Iterator<Item = (Self, PathBuf)> + use<> {
        let files = fs::read_dir(dir).into_iter().flatten().flatten();
        files.filter_map(|file| {
            let name = Self::from_file_name(platform::bytes(&file.file_name()))?;
            // A link from someone else's commit could lead to a device that never ends.
            Some((name, file.path())).filter(|(_, path)| path.is_file())
        })
    }
}

/// The newest model among `entries`.
pub fn current(entries: &[Entry]) -> Option<ModelId> {
    ModelName::newest(entries).map(|name| name.id)
}

/// A model file whose bytes match its name.
pub struct ModelFile {
    /// Its number and id.
    pub name: ModelName,
    pub(crate) parent: Option<ModelId>,
    /// The whole file.
    pub bytes: Vec<u8>,
}

impl ModelFile {
    pub(crate) fn new(name: ModelName, bytes: Vec<u8>) -> Result<Self> {
        match ModelHeader::parse(&bytes) {
            Ok(ModelHeader { id, parent, .. }) if id == name.id => Ok(Self { name, parent, bytes }),
            Err(newer @ coppice_codec::Error::NewerFormat(_)) => Err(newer.into()),
            _ => Err(Error::DamagedModel),
        }
        .map_err(|error: Error| error.about(name.path()))
    }
}

/// The model `id` and its ancestors, root first.
pub(super) fn chain(
    id: ModelId,
    mut load: impl FnMut(ModelId) -> Result<Arc<ModelFile>>,
) -> Result<Vec<Arc<ModelFile>>> {
    let mut chain = vec![load(id)?];
    while let Some(parent) = chain.last().and_then(|file| file.parent) {
        if chain.len() == Model::CHAIN_LIMIT {
            return Err(coppice_codec::Error::Damaged("a model has too many ancestors").into());
        }
        chain.push(load(parent)?);
    }
    chain.reverse();
    Ok(chain)
}

/// Opens a model file outside git. Its ancestors must be in the same directory.
pub fn open_file(path: &Path) -> Result<Model> {
    let read = |path: &Path| fs::read(path).map_err(coppice_repo::Error::at(path));
    let bytes = read(path)?;
    let header = ModelHeader::parse(&bytes).map_err(Error::at(platform::bytes(path)))?;
    let dir = path.with_file_name(".");
    let load = |id| {
        let mut siblings = ModelName::in_dir(&dir);
        let found = siblings.find(|(name, _)| name.id == id);
        let (name, path) = found.ok_or(coppice_codec::Error::MissingModel(id))?;
        ModelFile::new(name, read(&path)?).map(Arc::new)
    };
    let ancestors = header.parent.map(|id| chain(id, load)).transpose()?;
    let ancestors = ancestors.iter().flatten().map(|file| file.bytes.clone());
    cache::open(ancestors.chain([bytes]).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_endless_chain_is_refused() {
        let id: ModelId = "0".repeat(24).parse().unwrap();
        let file =
            ModelFile { name: ModelName { number: 1, id }, parent: Some(id), bytes: Vec::new() };
        let file = Arc::new(file);
        assert!(chain(id, |_| Ok(Arc::clone(&file))).is_err());
    }

    #[test]
    fn only_regular_files_count_as_models() {
        let dir = tempfile::tempdir().unwrap();
        let path = |number| dir.path().join(format!("{number}-{}.model", "0".repeat(24)));
        fs::write(path(1), "").unwrap();
        fs::create_dir(path(2)).unwrap();
        assert_eq!(Vec::from_iter(ModelName::in_dir(dir.path()).map(|it| it.1)), [path(1)]);
    }
}
