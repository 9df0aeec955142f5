//! The git pack inside an archive, of objects that are too large for a block or name a missing one.

use std::io::Write;

use coppice_repo::{Object, ObjectId, ObjectKind};
use foldhash::HashMap;
use gix_pack::data;

use super::file::FrameFile;
use crate::error::damaged;
use crate::format::frame::Kind;
use crate::git_packs::hash_kind;
use crate::object::hash;
use crate::packfile::{HEADER_SIZE, IndexEntry, crc};
use crate::{Error, Header, Result};

pub(super) struct EmbeddedPack {
    pack: data::File,
    block: usize,
    /// With their offsets.
    pub objects: HashMap<ObjectId, (u64, Header)>,
    /// With offsets from the first entry.
    pub index: Vec<IndexEntry>,
    /// It is read from a copy in one piece.
    _copy: tempfile::NamedTempFile,
}

impl EmbeddedPack {
    /// Reads every object, since it has no index. `None` if the file has no pack.
    pub fn open(file: &FrameFile) -> Result<Option<EmbeddedPack>> {
        let Some(block) = file.blocks_of(&[Kind::Pack]).next() else { return Ok(None) };
        let mut copy = tempfile::NamedTempFile::new().map_err(Error::at(&std::env::temp_dir()))?;
        for part in file.blocks_of(&[Kind::Pack]) {
            copy.write_all(&file.body(part)?).map_err(Error::at(copy.path()))?;
        }
        let pack = data::File::at(copy.path(), hash_kind(file.format));
        let pack = pack.map_err(|_| malformed(file, block))?;
        let mut embedded = EmbeddedPack {
            pack,
            block,
            objects: HashMap::default(),
            index: Vec::new(),
            _copy: copy,
        };
        let mut offset = HEADER_SIZE;
        for _ in 0..embedded.pack.num_objects() {
            let (Object { kind, size, data, .. }, end) = embedded.read(file, offset)?;
            let (id, bytes) =
                (hash(file.format, kind, &data), embedded.pack.entry_slice(offset..end));
            let crc = crc(bytes.ok_or_else(|| malformed(file, block))?);
            embedded.index.push(IndexEntry { id, offset: offset - HEADER_SIZE, crc });
            embedded.objects.insert(id, (offset, Header { kind, size }));
            offset = end;
        }
        Ok(Some(embedded))
    }

    /// The object at `offset`, and where the next begins.
    pub fn read(&self, file: &FrameFile, offset: u64) -> Result<(Object, u64)> {
        let read = || {
            let (entry, mut data) = (self.pack.entry(offset).ok()?, Vec::new());
            let (start, no_cache) = (entry.data_offset, &mut gix_pack::cache::Never);
            // Git was told to name each delta's base by its offset.
            let no_base = &|_: &_, _: &mut _| Ok(None);
            let decoded = self.pack.decode_entry(
                entry,
                &mut data,
                &mut Default::default(),
                no_base,
                no_cache,
            );
            let decoded = decoded.ok()?;
            let kind = ObjectKind::from_name(decoded.kind.as_bytes())?;
            Some((Object::new(kind, data), start + decoded.compressed_size as u64))
        };
        read().ok_or_else(|| malformed(file, self.block))
    }
}

fn malformed(file: &FrameFile, block: usize) -> Error {
    file.blame(block, damaged("its git pack does not decode"))
}
