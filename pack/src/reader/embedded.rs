//! The git packs inside an archive, of objects that are too large for a block or name a missing one.

use std::io::Write;

use coppice_repo::{Object, ObjectId, ObjectKind};
use foldhash::HashMap;
use gix_pack::data;

use super::file::FrameFile;
use crate::error::damaged;
use crate::git_packs::hash_kind;
use crate::object::hash;
use crate::packfile::{HEADER_SIZE, IndexEntry, crc};
use crate::{Error, Header, Result};

#[derive(Default)]
pub(crate) struct EmbeddedPacks {
    pub packs: Vec<EmbeddedPack>,
    /// With the index of each one's pack, and its offset there.
    objects: HashMap<ObjectId, (usize, u64, Header)>,
}

pub(crate) struct EmbeddedPack {
    /// Its first.
    pub block: usize,
    /// With offsets from the first entry.
    pub index: Vec<IndexEntry>,
    /// It is read from a copy in one piece.
    copy: tempfile::TempPath,
}

impl EmbeddedPacks {
    /// Reads every object, since they have no index.
    pub(super) fn open(file: &FrameFile) -> Result<EmbeddedPacks> {
        let mut embedded = EmbeddedPacks::default();
        for parts in file.packs() {
            let mut copy =
                tempfile::NamedTempFile::new().map_err(Error::at(&std::env::temp_dir()))?;
            for part in parts.clone() {
                copy.write_all(&file.body(part)?).map_err(Error::at(copy.path()))?;
            }
            let (block, copy) = (parts.start, copy.into_temp_path());
            let mut pack = EmbeddedPack { block, index: Vec::new(), copy };
            let (data, mut offset) = (pack.map(file)?, HEADER_SIZE);
            for _ in 0..data.num_objects() {
                let (Object { kind, size, data: bytes, .. }, end) =
                    read(&data, offset).ok_or_else(|| malformed(file, block))?;
                let id = hash(file.format, kind, &bytes);
                let crc =
                    crc(data.entry_slice(offset..end).ok_or_else(|| malformed(file, block))?);
                pack.index.push(IndexEntry { id, offset: offset - HEADER_SIZE, crc });
                embedded.objects.insert(id, (embedded.packs.len(), offset, Header { kind, size }));
                offset = end;
            }
            embedded.packs.push(pack);
        }
        Ok(embedded)
    }

    pub fn header(&self, id: ObjectId) -> Option<Header> {
        Some(self.objects.get(&id)?.2)
    }

    pub fn read(&self, file: &FrameFile, id: ObjectId) -> Result<Option<Object>> {
        let Some(&(pack, offset, _)) = self.objects.get(&id) else { return Ok(None) };
        let pack = &self.packs[pack];
        let object = read(&pack.map(file)?, offset).map(|(object, _)| Some(object));
        object.ok_or_else(|| malformed(file, pack.block))
    }
}

impl EmbeddedPack {
    fn map(&self, file: &FrameFile) -> Result<data::File> {
        data::File::at(&self.copy, hash_kind(file.format)).map_err(|_| malformed(file, self.block))
    }
}

/// The object at `offset`, and where the next begins.
fn read(pack: &data::File, offset: u64) -> Option<(Object, u64)> {
    let (entry, mut data) = (pack.entry(offset).ok()?, Vec::new());
    let (start, no_cache) = (entry.data_offset, &mut gix_pack::cache::Never);
    // Git was told to name each delta's base by its offset.
    let no_base = &|_: &_, _: &mut _| Ok(None);
    let decoded =
        pack.decode_entry(entry, &mut data, &mut Default::default(), no_base, no_cache).ok()?;
    let kind = ObjectKind::from_name(decoded.kind.as_bytes())?;
    Some((Object::new(kind, data), start + decoded.compressed_size as u64))
}

fn malformed(file: &FrameFile, block: usize) -> Error {
    file.blame(block, damaged("its git pack does not decode"))
}
