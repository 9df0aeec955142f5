//! The pointers that Git LFS leaves in history in place of files.

use coppice_pack::internal::Blob;

use super::Quarantine;
use crate::Result;

/// Its specification has every pointer below this size, and starting so.
pub const POINTER_LIMIT: u64 = 1024;
pub const POINTER_START: &[u8] = b"version https://git-lfs.github.com/spec/";
/// That start, and a SHA-256 in hex.
pub const SHORTEST_POINTER: u64 = POINTER_START.len() as u64 + 64;

pub fn count_pointers(quarantine: &Quarantine, blobs: &[Blob]) -> Result<u64> {
    let (mut reader, mut count) = (quarantine.reader(), 0);
    for blob in blobs.iter().filter(|blob| (SHORTEST_POINTER..POINTER_LIMIT).contains(&blob.size)) {
        count += u64::from(reader.require(blob.id)?.starts_with(POINTER_START));
    }
    Ok(count)
}
