//! The packs and loose objects of some object directories, read without starting git.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use coppice_repo::{Object, ObjectFormat, ObjectId, ObjectKind};
use gix_pack::Bundle;
use gix_pack::cache::{DecodeEntry, lru::MemoryCappedHashmap};
use gix_pack::data::decode::header::ResolvedBase;

use crate::git_packs::{bundles, hash_kind, oid};
use crate::{Error, Result};

/// Git makes no delta of a larger object, and no tree or commit comes near it.
const READ_LIMIT: usize = 512 << 20;
/// For the bases of deltas.
const CACHE_BYTES: usize = 24 << 20;
/// Longer than the header of any loose object.
const HEADER_LIMIT: u64 = 32;

/// One pack of git's. It stays readable if git removes it.
pub struct PlainPack(pub(crate) Bundle);

impl std::fmt::Debug for PlainPack {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.pack.path().fmt(f)
    }
}

impl PlainPack {
    /// `path` is that of its index.
    pub fn open(path: &Path, format: ObjectFormat) -> Result<PlainPack> {
        let bundle = Bundle::at(path, hash_kind(format));
        bundle
            .map(PlainPack::of)
            .map_err(|cause| Error::at(path)(io::Error::other(cause.to_string())))
    }

    /// Whether it is in version 3, as the commits of a store are. Libgit2 reads no such pack.
    pub fn is_version_3(&self) -> bool {
        self.0.pack.version() == gix_pack::data::Version::V3
    }

    /// The packs in version 3 of these object directories.
    #[cfg(feature = "git2")]
    pub(crate) fn in_version_3(dirs: &[PathBuf], format: ObjectFormat) -> Vec<PlainPack> {
        dirs.iter()
            .flat_map(|dir| bundles(dir, format))
            .map(PlainPack::of)
            .filter(PlainPack::is_version_3)
            .collect()
    }

    fn of(bundle: Bundle) -> PlainPack {
        PlainPack(Bundle { pack: bundle.pack.with_alloc_limit_bytes(Some(READ_LIMIT)), ..bundle })
    }

    pub(crate) fn unreadable(&self, cause: impl ToString) -> Error {
        Error::at(self.0.pack.path())(io::Error::other(cause.to_string()))
    }

    /// It reads no more than the headers of the object and its bases.
    fn is_blob(&self, id: ObjectId) -> Option<bool> {
        let Bundle { pack, index } = &self.0;
        let entry =
            |id: &gix_hash::oid| pack.entry(index.pack_offset_at_index(index.lookup(id)?)).ok();
        let base = |id: &gix_hash::oid| Ok(entry(id).map(ResolvedBase::InPack));
        let header = pack.decode_header(entry(oid(&id))?, &mut Default::default(), &base);
        Some(header.ok()?.kind.is_blob())
    }

    pub(crate) fn find(&self, id: ObjectId, cache: &mut dyn DecodeEntry) -> Result<Option<Object>> {
        let mut data = Vec::new();
        let found = self.0.find(oid(&id), &mut data, &mut Default::default(), cache);
        let Some((object, _)) = found.map_err(|cause| self.unreadable(cause))? else {
            return Ok(None);
        };
        let (kind, length) = (ObjectKind::from_name(object.kind.as_bytes()), object.data.len());
        data.truncate(length);
        Ok(kind.map(|kind| Object::new(kind, data)))
    }
}

pub struct PlainObjects {
    dirs: Vec<PathBuf>,
    packs: Vec<PlainPack>,
    cache: MemoryCappedHashmap,
}

impl PlainObjects {
    /// Passes over any pack that does not open, as git does.
    pub fn open(dirs: &[PathBuf], format: ObjectFormat) -> PlainObjects {
        let packs = dirs.iter().flat_map(|dir| bundles(dir, format)).map(PlainPack::of).collect();
        PlainObjects { dirs: dirs.to_vec(), packs, cache: MemoryCappedHashmap::new(CACHE_BYTES) }
    }

    /// The object, but without the content of a blob. `is_tree` spares a look at its kind.
    pub(crate) fn find(&mut self, id: ObjectId, is_tree: bool) -> Result<Option<Object>> {
        if let Some(pack) = self.packs.iter().find(|pack| pack.0.index.lookup(oid(&id)).is_some()) {
            if !is_tree && pack.is_blob(id) == Some(true) {
                return Ok(Some(Object::new(ObjectKind::Blob, Vec::new())));
            }
            return pack.find(id, &mut self.cache);
        }
        let hex = id.to_string();
        let mut paths = self.dirs.iter().map(|dir| dir.join(&hex[..2]).join(&hex[2..]));
        let file =
            paths.find_map(|path| Some((path.is_file().then(|| File::open(&path).ok())??, path)));
        file.map(|(file, path)| read_loose(file).map_err(Error::at(&path))).transpose()
    }
}

fn read_loose(file: File) -> io::Result<Object> {
    let (mut inflated, mut data) = (flate2::read::ZlibDecoder::new(file), Vec::new());
    (&mut inflated).take(HEADER_LIMIT).read_to_end(&mut data)?;
    let (kind, _, length) =
        gix_object::decode::loose_header(&data).map_err(|_| io::ErrorKind::InvalidData)?;
    let kind = ObjectKind::from_name(kind.as_bytes()).ok_or(io::ErrorKind::InvalidData)?;
    if kind == ObjectKind::Blob {
        return Ok(Object::new(kind, Vec::new()));
    }
    inflated.take(READ_LIMIT as u64).read_to_end(&mut data)?;
    Ok(Object::new(kind, data.split_off(length)))
}
