//! Hashing git's objects, and comparing trees.

use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};
use foldhash::HashMap;
use sha1::Digest;

pub(crate) use coppice_repo::{TreeEntry, links, tree_entries};

pub enum Hasher {
    Sha1(sha1::Sha1),
    Sha256(sha2::Sha256),
}

impl Hasher {
    pub fn new(format: ObjectFormat) -> Self {
        match format {
            ObjectFormat::Sha1 => Hasher::Sha1(Digest::new()),
            ObjectFormat::Sha256 => Hasher::Sha256(Digest::new()),
        }
    }

    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Hasher::Sha1(state) => state.update(bytes),
            Hasher::Sha256(state) => state.update(bytes),
        }
    }

    pub fn finish(self) -> ObjectId {
        match self {
            Hasher::Sha1(state) => <[u8; 20]>::from(state.finalize()).into(),
            Hasher::Sha256(state) => <[u8; 32]>::from(state.finalize()).into(),
        }
    }
}

pub fn hash(format: ObjectFormat, kind: ObjectKind, data: &[u8]) -> ObjectId {
    let mut hasher = Hasher::new(format);
    hasher.update(format!("{kind} {}\0", data.len()).as_bytes());
    hasher.update(data);
    hasher.finish()
}

/// Git reads it whether or not a repository holds it.
pub fn empty_tree(format: ObjectFormat) -> ObjectId {
    hash(format, ObjectKind::Tree, b"")
}

/// For each of `new`, where the same label is in `old`. The indexes only rise.
pub(crate) fn align<'a>(
    old: &[&'a [u8]],
    new: impl Iterator<Item = &'a [u8]>,
) -> Vec<Option<usize>> {
    let (mut next, mut indexes) = (0, None);
    let index_of = |label| {
        let index = if old.get(next) == Some(&label) {
            next
        } else {
            let indexes: &HashMap<&[u8], usize> =
                indexes.get_or_insert_with(|| old.iter().copied().zip(0..).collect());
            *indexes.get(label).filter(|&&index| index >= next)?
        };
        next = index + 1;
        Some(index)
    };
    new.map(index_of).collect()
}
