use super::SIZE_LIMIT;
use crate::error::{Error, Result};
use crate::wire::{Reader, VERSION, digest, put_number};
use crate::{Model, ModelId};

/// How a blob begins: a line for people, and a NUL so that git treats the rest as binary.
pub const MAGIC: &[u8] = b"Encoded by Coppice: git coppice install\n\0";

/// A blob's first bytes, this many at most, hold its header.
pub const HEADER_LIMIT: usize = MAGIC.len() + 2 + size_of::<ModelId>() + 9 + 16;

/// What can be known of a blob without its model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The model that decoding needs.
    pub model: Option<ModelId>,
    /// The content's length.
    pub length: u64,
    hash: [u8; 16],
}

impl Header {
    /// Fails with [`Error::NotEncoded`] if `bytes` do not begin as a blob does.
    pub fn parse(bytes: &[u8]) -> Result<Header> {
        Header::read(&mut Reader(bytes))
    }

    /// Whether the blob stands for `content`.
    pub fn matches(&self, content: &[u8]) -> bool {
        self.length == content.len() as u64 && self.hash == digest(content)
    }

    pub(super) fn of(content: &[u8], model: Option<&Model>) -> Header {
        Header { model: model.map(Model::id), length: content.len() as u64, hash: digest(content) }
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Header> {
        reader.0 = reader.0.strip_prefix(MAGIC).ok_or(Error::NotEncoded)?;
        reader.version()?;
        let model = ModelId::read_optional(reader)?;
        Ok(Header { model, length: reader.count(SIZE_LIMIT)? as u64, hash: reader.array()? })
    }

    /// What all versions of a file share comes first, for git's deltas.
    pub(super) fn to_bytes(self) -> Vec<u8> {
        let mut bytes = [MAGIC, &[VERSION]].concat();
        ModelId::write_optional(self.model, &mut bytes);
        put_number(&mut bytes, self.length);
        bytes.extend(self.hash);
        bytes
    }
}
