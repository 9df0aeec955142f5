//! The git packs inside an archive, of objects that are too large for a block or name a missing one.

use std::io::Write;

use coppice_repo::{Object, ObjectId, ObjectKind, Temporary};
use foldhash::HashMap;
use gix_pack::data;
use gix_pack::data::decode::{entry, header};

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
    /// Where each object first is. A delta that names its base by id comes after that.
    offsets: HashMap<ObjectId, u64>,
    /// It is read from a copy in one piece.
    copy: Temporary,
}

impl EmbeddedPacks {
    /// Reads every object, since they have no index.
    pub(super) fn open(file: &FrameFile) -> Result<EmbeddedPacks> {
        let mut embedded = EmbeddedPacks::default();
        for parts in file.packs() {
            let dir = std::env::temp_dir();
            let (mut output, copy) = Temporary::file_in(&dir).map_err(Error::at(&dir))?;
            for part in parts.clone() {
                output.write_all(&file.body(part)?).map_err(Error::at(copy.path()))?;
            }
            let block = parts.start;
            let mut pack =
                EmbeddedPack { block, index: Vec::new(), offsets: HashMap::default(), copy };
            let (data, mut offset) = (pack.map(file)?, HEADER_SIZE);
            for _ in 0..data.num_objects() {
                let (Object { kind, size, data: bytes, .. }, end) =
                    read(file, &pack, &data, offset)?;
                let id = hash(file.format, kind, &bytes);
                let crc =
                    crc(data.entry_slice(offset..end).ok_or_else(|| malformed(file, block))?);
                pack.index.push(IndexEntry { id, offset: offset - HEADER_SIZE, crc });
                pack.offsets.entry(id).or_insert(offset);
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
        Ok(Some(read(file, pack, &pack.map(file)?, offset)?.0))
    }
}

impl EmbeddedPack {
    fn map(&self, file: &FrameFile) -> Result<data::File> {
        let pack = data::File::at(self.copy.path(), hash_kind(file.format));
        let limit = usize::try_from(file.meter.memory()).ok();
        Ok(pack.map_err(|_| malformed(file, self.block))?.with_alloc_limit_bytes(limit))
    }
}

/// The object at `offset`, and where the next begins.
fn read(
    file: &FrameFile,
    embedded: &EmbeddedPack,
    pack: &data::File,
    offset: u64,
) -> Result<(Object, u64)> {
    let block = embedded.block;
    let base = |id: &[u8]| pack.entry(*embedded.offsets.get(&ObjectId::from_bytes(id)?)?).ok();
    let entry = pack.entry(offset).map_err(|_| malformed(file, block))?;
    let header = pack.decode_header(entry.clone(), &mut Default::default(), &|id| {
        Ok(base(id.as_bytes()).map(header::ResolvedBase::InPack))
    });
    let size = header.map_err(|_| malformed(file, block))?.object_size.max(entry.decompressed_size);
    let size = usize::try_from(size).unwrap_or(usize::MAX);
    let charged = file.meter.run(|| coppice_codec::budget::charge(size, size / 64));
    charged.map_err(|cause| file.blame(block, cause.into()))?;

    let (start, no_cache, mut data) = (entry.data_offset, &mut gix_pack::cache::Never, Vec::new());
    let decoded = pack.decode_entry(
        entry,
        &mut data,
        &mut Default::default(),
        &|id, _| Ok(base(id.as_bytes()).map(entry::ResolvedBase::InPack)),
        no_cache,
    );
    let decoded = decoded.map_err(|_| malformed(file, block))?;
    let kind =
        ObjectKind::from_name(decoded.kind.as_bytes()).ok_or_else(|| malformed(file, block))?;
    Ok((Object::new(kind, data), start + decoded.compressed_size as u64))
}

fn malformed(file: &FrameFile, block: usize) -> Error {
    file.blame(block, damaged("its git pack does not decode"))
}
