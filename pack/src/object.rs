//! The little that Coppice needs to know of what is inside git's objects.

use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};
use foldhash::HashMap;
use sha1::Digest;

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

#[derive(Clone, Copy, PartialEq)]
pub struct TreeEntry<'a> {
    /// The mode as it is spelled, a space, and the name.
    pub label: &'a [u8],
    pub id: ObjectId,
}

impl<'a> TreeEntry<'a> {
    pub fn mode_and_name(&self) -> (&'a [u8], &'a [u8]) {
        self.label.split_at(memchr::memchr(b' ', self.label).map_or(0, |space| space + 1))
    }

    /// A submodule's commit, which the repository need not have.
    pub fn is_gitlink(&self) -> bool {
        self.mode_and_name().0.ends_with(b"160000 ")
    }
}

/// The entries in their order, sorted or not; `None` if `tree` is not made of entries.
pub fn tree_entries(mut tree: &[u8], format: ObjectFormat) -> Option<Vec<TreeEntry<'_>>> {
    let mut entries = Vec::with_capacity(tree.len() / 32);
    while !tree.is_empty() {
        let label = tree.split_off(..memchr::memchr(0, tree)?)?;
        let id = ObjectId::from_bytes(&tree.split_off(..1 + format.id_len())?[1..])?;
        entries.push(TreeEntry { label, id });
    }
    Some(entries)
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

/// What a commit or tag points at: the tree and then the parents, or the tagged object.
pub fn links(data: &[u8]) -> Vec<ObjectId> {
    let link = |line: &[u8]| {
        let hex = [&b"tree "[..], b"parent ", b"object "]
            .iter()
            .find_map(|key| line.strip_prefix(*key))?;
        ObjectId::from_hex(hex)
    };
    data.split(|&byte| byte == b'\n').map_while(link).collect()
}
