//! Trees in git's own pack that list what a store holds.
//!
//! Git tolerates a missing object only if one in a promisor pack points straight at it. Without
//! these lists a fetch or push would be refused as soon as a new tree used an old blob. They
//! double as the store's index; it can do without them, slowly, by decoding everything.

use coppice_repo::{ObjectFormat, ObjectId};

use crate::odb::tree_entries;

/// Git follows no gitlink, so it never asks for the objects or minds their kind.
const LISTED: &str = "160000";
const SUBTREE: &str = "40000";
const DIGITS: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/// A tree that lists the objects of one block, in order.
pub(crate) fn list(ids: &[ObjectId]) -> Vec<u8> {
    tree(LISTED, ids)
}

/// A tree that holds a store's lists together.
pub(crate) fn root(lists: &[ObjectId]) -> Vec<u8> {
    tree(SUBTREE, lists)
}

pub(crate) fn read(list: &[u8], format: ObjectFormat) -> Option<Vec<ObjectId>> {
    Some(tree_entries(list, format)?.iter().map(|entry| entry.id).collect())
}

/// The names count up, since git wants them distinct and sorted. The dash keeps them from being
/// any that Windows reserves.
fn tree(mode: &str, ids: &[ObjectId]) -> Vec<u8> {
    let mut tree = Vec::new();
    let width = ids.len().max(1).ilog(DIGITS.len());
    for (number, id) in ids.iter().enumerate() {
        tree.extend(mode.bytes().chain(*b" -"));
        tree.extend(
            (0..=width).rev().map(|place| DIGITS[number / DIGITS.len().pow(place) % DIGITS.len()]),
        );
        tree.push(0);
        tree.extend(id.as_bytes());
    }
    tree
}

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
        coppice_codec::wire::put_number(out, keys.len() as u64);
        keys.iter().fold(0, |last, &key| {
            coppice_codec::wire::put_number(out, key - last);
            key
        });
    }

    pub fn read(reader: &mut coppice_codec::wire::Reader) -> crate::Result<Sieve> {
        let mut key = 0u64;
        let keys = (0..reader.count(super::COUNT_LIMIT)?).map(|_| {
            key = key.saturating_add(reader.number()?);
            Ok(key)
        });
        keys.collect::<crate::Result<_>>().map(Sieve)
    }

    pub fn may_hold(&self, id: &ObjectId) -> bool {
        self.0.binary_search(&Sieve::key(id, self.0.len())).is_ok()
    }
}
