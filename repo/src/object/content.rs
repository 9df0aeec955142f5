//! What is inside trees, commits and tags.

use super::{ObjectFormat, ObjectId};

/// `MODE NAME\0ID`. The mode is kept as it is spelled, so that odd trees keep their bytes.
#[derive(Clone, Copy, PartialEq)]
pub struct TreeEntry<'a> {
    /// The mode, a space, and the name.
    pub label: &'a [u8],
    pub id: ObjectId,
}

impl<'a> TreeEntry<'a> {
    /// The mode with its space, and the name.
    pub fn mode_and_name(&self) -> (&'a [u8], &'a [u8]) {
        self.label.split_at(memchr::memchr(b' ', self.label).map_or(0, |space| space + 1))
    }

    pub fn name(&self) -> &'a [u8] {
        self.mode_and_name().1
    }

    /// A submodule's commit, which the repository need not have.
    pub fn is_gitlink(&self) -> bool {
        self.mode_and_name().0.ends_with(b"160000 ")
    }

    /// False for links, submodules and directories.
    pub fn is_file(&self) -> bool {
        self.file_type() == Some(0o100000)
    }

    pub fn is_dir(&self) -> bool {
        self.file_type() == Some(0o040000)
    }

    fn file_type(&self) -> Option<u32> {
        let mode = str::from_utf8(self.mode_and_name().0).ok()?.trim_end();
        Some(u32::from_str_radix(mode, 8).ok()? & 0o170000)
    }

    pub fn write_to(&self, tree: &mut Vec<u8>) {
        for part in [self.label, b"\0", self.id.as_bytes()] {
            tree.extend_from_slice(part);
        }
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
