//! The bytes of a tree object.

use crate::{ObjectFormat, ObjectId};

/// `MODE NAME\0ID`. The mode is kept as it is spelled, so that odd trees keep their bytes.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct TreeRecord<'a> {
    mode: &'a [u8],
    pub name: &'a [u8],
    pub id: ObjectId,
}

impl<'a> TreeRecord<'a> {
    /// `None` if the tree is malformed.
    pub fn parse_all(mut tree: &'a [u8], format: ObjectFormat) -> Option<Vec<Self>> {
        let mut records = Vec::new();
        while !tree.is_empty() {
            let space = tree.iter().position(|&byte| byte == b' ')?;
            let nul = tree.iter().position(|&byte| byte == 0)?;
            let (id, rest) = tree[nul + 1..].split_at_checked(format.id_len())?;
            let (mode, name) = (&tree[..space], tree.get(space + 1..nul)?);
            records.push(Self { mode, name, id: ObjectId::from_bytes(id)? });
            tree = rest;
        }
        Some(records)
    }

    pub fn write_to(&self, tree: &mut Vec<u8>) {
        for part in [self.mode, b" ", self.name, b"\0", self.id.as_bytes()] {
            tree.extend_from_slice(part);
        }
    }

    /// False for links, submodules and folders.
    pub fn is_file(&self) -> bool {
        self.file_type() == Some(0o100000)
    }

    pub fn is_folder(&self) -> bool {
        self.file_type() == Some(0o040000)
    }

    fn file_type(&self) -> Option<u32> {
        Some(u32::from_str_radix(str::from_utf8(self.mode).ok()?, 8).ok()? & 0o170000)
    }
}
