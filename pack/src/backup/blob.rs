//! Bytes of any length, as a tree of chunks.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Backup;
use crate::Result;
use crate::error::{damaged, ensure};

/// The start of a chunk's BLAKE3.
pub type Hash = [u8; 20];

const DEPTH_LIMIT: u8 = 16;
/// For what is held in memory whole.
const LIST_LIMIT: u64 = 1 << 32;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Chunk {
    pub hash: Hash,
    pub length: u32,
}

/// One of no length has no chunk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Blob {
    pub length: u64,
    /// At 0 the chunk is the content. Otherwise it lists the chunks of a blob that is one less deep.
    pub depth: u8,
    pub hash: Hash,
}

/// Lists have no count, so that adding to one leaves its start as it was.
pub(super) fn encode<'a, T: Serialize + 'a>(
    records: impl IntoIterator<Item = &'a T>,
) -> Result<Vec<u8>> {
    let add = |bytes, record| {
        postcard::to_extend(record, bytes).map_err(|_| damaged("a record cannot be written"))
    };
    records.into_iter().try_fold(Vec::new(), add)
}

fn decode<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<Vec<T>> {
    let mut records = Vec::new();
    while !bytes.is_empty() {
        let (record, rest) = postcard::take_from_bytes(bytes)
            .map_err(|_| damaged("a record of the backup is malformed"))?;
        records.push(record);
        bytes = rest;
    }
    Ok(records)
}

impl Backup {
    /// The chunks of a blob's content. `visit` hears of those that list them.
    pub fn chunks_visiting(&self, blob: Blob, visit: &mut dyn FnMut(Hash)) -> Result<Vec<Chunk>> {
        ensure(blob.depth <= DEPTH_LIMIT, "a blob of the backup is too deep")?;
        let mut chunks = Vec::from_iter(
            (blob.length > 0).then_some(Chunk { hash: blob.hash, length: blob.length as u32 }),
        );
        for _ in 0..blob.depth {
            let mut list = Vec::new();
            for chunk in chunks {
                visit(chunk.hash);
                list.extend(self.chunk(&chunk.hash)?);
                ensure(
                    list.len() as u64 <= blob.length.min(LIST_LIMIT) + 64,
                    "a blob's list is longer than the blob",
                )?;
            }
            chunks = decode(&list)?;
        }
        ensure(
            chunks.iter().map(|it| u64::from(it.length)).sum::<u64>() == blob.length,
            "a blob is not as long as it says",
        )?;
        Ok(chunks)
    }

    pub fn chunks(&self, blob: Blob) -> Result<Vec<Chunk>> {
        self.chunks_visiting(blob, &mut |_| {})
    }

    /// Hands over the content, a chunk at a time.
    pub fn stream<E: From<crate::Error>>(
        &self,
        blob: Blob,
        mut take: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        for chunk in self.chunks(blob)? {
            let bytes = self.chunk(&chunk.hash)?;
            ensure(
                bytes.len() == chunk.length as usize,
                "a chunk is not as long as its blob says",
            )?;
            take(&bytes)?;
        }
        Ok(())
    }

    pub fn bytes(&self, blob: Blob) -> Result<Vec<u8>> {
        ensure(blob.length <= LIST_LIMIT, "a list of the backup is longer than it may be")?;
        let mut all = Vec::new();
        self.stream(blob, |bytes| {
            all.extend_from_slice(bytes);
            Ok::<_, crate::Error>(())
        })?;
        Ok(all)
    }

    pub fn list<T: DeserializeOwned>(&self, blob: Blob) -> Result<Vec<T>> {
        decode(&self.bytes(blob)?)
    }
}
