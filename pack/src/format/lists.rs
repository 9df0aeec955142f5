//! Trees in git's own pack that list what a store holds.
//!
//! Git tolerates a missing object only if one in a promisor pack points straight at it. Without
//! these lists a fetch or push would be refused as soon as a new tree used an old blob. They also
//! give a reader the id of each object; it can do without them, slowly, by decoding.

use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};

use crate::object::{hash, tree_entries};

/// Git follows no gitlink, so it never asks for the objects or minds their kind.
const OBJECT_MODE: &str = "160000";
const LIST_MODE: &str = "40000";
const DIGITS: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
/// With two entries a list, this many levels hold every object that a file can number.
pub(crate) const DEPTH_LIMIT: usize = 32;

/// A tree that lists objects, in order.
pub fn leaf(ids: &[ObjectId]) -> Vec<u8> {
    tree(OBJECT_MODE, ids)
}

/// A tree that holds a store's root list, for a promisor pack that is not kept. From git 2.52,
/// `git repack -a` writes an empty pack if every promisor object is in a kept one, and
/// `git maintenance` then fails to index that.
pub fn sentinel(root: ObjectId) -> Vec<u8> {
    tree(LIST_MODE, &[root])
}

/// Leaves of `length` ids, under lists of `length` lists, up to one root. The root comes last.
pub(crate) fn build(format: ObjectFormat, ids: &[ObjectId], length: usize) -> Vec<Vec<u8>> {
    let mut lists = Vec::from_iter(ids.chunks(length).map(leaf));
    let mut level = 0;
    while lists.len() - level != 1 {
        let id = |list: &Vec<u8>| hash(format, ObjectKind::Tree, list);
        let ids = Vec::from_iter(lists[level..].iter().map(id));
        level = lists.len();
        lists.extend(ids.chunks(length).map(|ids| tree(LIST_MODE, ids)));
        lists.extend(ids.is_empty().then(Vec::new));
    }
    lists
}

/// A list that was read. Its ids are side by side, so that a search is one scan of memory.
pub(crate) struct List {
    pub is_leaf: bool,
    ids: Vec<u8>,
    id_len: usize,
}

impl List {
    pub fn parse(list: &[u8], format: ObjectFormat) -> Option<List> {
        let entries = tree_entries(list, format)?;
        let mut ids = Vec::with_capacity(entries.len() * format.id_len());
        entries.iter().for_each(|entry| ids.extend_from_slice(entry.id.as_bytes()));
        let is_leaf = entries.first().is_none_or(|entry| entry.is_gitlink());
        Some(List { is_leaf, ids, id_len: format.id_len() })
    }

    pub fn len(&self) -> usize {
        self.ids.len() / self.id_len
    }

    pub fn memory(&self) -> usize {
        self.ids.len()
    }

    pub fn get(&self, index: usize) -> Option<ObjectId> {
        ObjectId::from_bytes(self.ids.chunks_exact(self.id_len).nth(index)?)
    }

    pub fn ids(&self) -> impl Iterator<Item = ObjectId> {
        self.ids.chunks_exact(self.id_len).filter_map(ObjectId::from_bytes)
    }

    pub fn position(&self, id: &ObjectId) -> Option<usize> {
        let id = id.as_bytes();
        self.ids.chunks_exact(self.id_len).position(|it| it[0] == id[0] && it == id)
    }
}

/// The names count up, since git wants them distinct and sorted. The dash keeps them from being
/// any that Windows reserves.
fn tree(mode: &str, ids: &[ObjectId]) -> Vec<u8> {
    let mut tree = Vec::new();
    let width = ids.len().max(1).ilog(DIGITS.len());
    for (number, id) in ids.iter().enumerate() {
        tree.extend(mode.bytes().chain(*b" -"));
        tree.extend(
            (0..=width).rev().map(|power| DIGITS[number / DIGITS.len().pow(power) % DIGITS.len()]),
        );
        tree.push(0);
        tree.extend(id.as_bytes());
    }
    tree
}
