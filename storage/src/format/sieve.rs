//! Finds the block of a tree that no list names. Stores whose commits are in a promisor pack leave
//! out the commits' own trees.

use coppice_codec::wire::{Reader, put_number};
use coppice_repo::ObjectId;

use crate::Result;

/// Tells, nearly always, that an id is not among some others, in two bytes for each of those.
pub(crate) struct Sieve(Vec<u64>);

impl Sieve {
    /// One stranger in this many passes.
    const SPREAD: u64 = 4096;

    fn key(id: &ObjectId, count: usize) -> u64 {
        id.as_bytes().iter().take(8).fold(0, |key, &byte| key << 8 | u64::from(byte))
            % (count as u64 * Sieve::SPREAD).max(1)
    }

    pub fn write(ids: &[ObjectId], out: &mut Vec<u8>) {
        let mut keys: Vec<u64> = ids.iter().map(|id| Sieve::key(id, ids.len())).collect();
        keys.sort_unstable();
        put_number(out, keys.len() as u64);
        keys.iter().fold(0, |last, &key| {
            put_number(out, key - last);
            key
        });
    }

    pub fn read(reader: &mut Reader) -> Result<Sieve> {
        let mut key = 0u64;
        let keys = (0..reader.count(super::COUNT_LIMIT)?).map(|_| {
            key = key.saturating_add(reader.number()?);
            Ok(key)
        });
        keys.collect::<Result<_>>().map(Sieve)
    }

    pub fn may_hold(&self, id: &ObjectId) -> bool {
        self.0.binary_search(&Sieve::key(id, self.0.len())).is_ok()
    }
}
