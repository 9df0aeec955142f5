//! The header of a blob.

use super::SIZE_LIMIT;
use crate::error::{Error, Result};
use crate::frozen::files::BLOB_MAGIC;
use crate::wire::{Reader, digest, put_varint};
use crate::{FormatVersion, Model, ModelId};

/// How a blob begins: a line for people, and a NUL so that git treats the rest as binary.
pub const MAGIC: &[u8] = BLOB_MAGIC;

/// A blob's first bytes, this many at most, hold its header.
pub const HEADER_LIMIT: usize = MAGIC.len() + 2 + size_of::<ModelId>() + 9 + 16;

/// What can be known of a blob without its model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The blob's format.
    pub version: FormatVersion,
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

    /// The [digest] of the content.
    pub fn digest(&self) -> [u8; 16] {
        self.hash
    }

    /// Whether the blob stands for `content`.
    pub fn matches(&self, content: &[u8]) -> bool {
        self.length == content.len() as u64 && self.hash == digest(content)
    }

    pub(super) fn of(content: &[u8], model: Option<&Model>) -> Header {
        Header {
            version: FormatVersion::CURRENT,
            model: model.map(Model::id),
            length: content.len() as u64,
            hash: digest(content),
        }
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Header> {
        reader.0 = reader.0.strip_prefix(MAGIC).ok_or(Error::NotEncoded)?;
        match reader.format_version()? {
            version @ FormatVersion::V1 => Ok(Header {
                version,
                model: ModelId::read_optional(reader)?,
                length: reader.count(SIZE_LIMIT)? as u64,
                hash: reader.array()?,
            }),
        }
    }

    /// What all versions of a file share comes first, for git's deltas.
    pub(super) fn to_bytes(self) -> Vec<u8> {
        let mut bytes = [MAGIC, &[self.version.to_byte()]].concat();
        ModelId::write_optional(self.model, &mut bytes);
        put_varint(&mut bytes, self.length);
        bytes.extend(self.hash);
        bytes
    }
}
