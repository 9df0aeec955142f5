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

/// A tree that holds a store's [`root`], for a promisor pack that is not kept. From git 2.52,
/// `git repack -a` writes an empty pack if every promisor object is in a kept one, and
/// `git maintenance` then fails to index that.
pub(crate) fn sentinel(root: ObjectId) -> Vec<u8> {
    tree(SUBTREE, &[root])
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
