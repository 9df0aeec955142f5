//! Git's objects and their ids.

mod content;

use std::fmt;
use std::str::FromStr;

pub use content::{TreeEntry, links, tree_entries};

/// The hash function that names a repository's objects: git's `extensions.objectFormat`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ObjectFormat {
    /// Ids of 20 bytes.
    Sha1,
    /// Ids of 32 bytes.
    Sha256,
}

impl ObjectFormat {
    const ALL: [Self; 2] = [Self::Sha1, Self::Sha256];

    /// Bytes in an object id.
    pub const fn id_len(self) -> usize {
        match self {
            Self::Sha1 => 20,
            Self::Sha256 => 32,
        }
    }

    /// Git's name for it: `sha1` or `sha256`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Sha1 => "sha1",
            Self::Sha256 => "sha256",
        }
    }

    /// The inverse of [`Self::name`].
    pub fn from_name(name: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|it| it.name().as_bytes() == name)
    }
}

/// A SHA-1 or SHA-256 object id. Ids sort as their bytes do, and display as lower-case hex.
///
/// ```
/// use coppice_repo::{ObjectFormat, ObjectId};
///
/// let empty_tree = "4b825dc642cb6eb9a060e54bf8d69288fbee4904";
/// let id: ObjectId = empty_tree.parse()?;
/// assert_eq!(id.format(), ObjectFormat::Sha1);
/// assert_eq!(id.as_bytes()[..2], [0x4b, 0x82]);
/// assert_eq!(id.to_string(), empty_tree);
/// # Ok::<(), coppice_repo::InvalidObjectId>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId {
    padded: [u8; 32],
    format: ObjectFormat,
}

impl ObjectId {
    /// From the raw hash, as a tree holds it. `None` unless there are 20 or 32 bytes.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut formats = ObjectFormat::ALL.into_iter();
        let format = formats.find(|format| format.id_len() == bytes.len())?;
        let mut padded = [0; 32];
        padded[..bytes.len()].copy_from_slice(bytes);
        Some(Self { padded, format })
    }

    /// `None` unless there are 40 or 64 hex digits, in either case. An abbreviation is no id.
    pub fn from_hex(hex: &[u8]) -> Option<Self> {
        let (pairs, []) = hex.as_chunks::<2>() else {
            return None;
        };
        let digit = |byte: u8| char::from(byte).to_digit(16);
        let mut bytes = [0; 32];
        let bytes = bytes.get_mut(..pairs.len())?;
        for (byte, &[high, low]) in bytes.iter_mut().zip(pairs) {
            *byte = (digit(high)? << 4 | digit(low)?) as u8;
        }
        Self::from_bytes(bytes)
    }

    /// The raw hash: 20 or 32 bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.padded[..self.format.id_len()]
    }

    /// The hash function, which the length tells.
    pub fn format(&self) -> ObjectFormat {
        self.format
    }

    /// Whether it is all zeros, which git writes for "no object".
    pub fn is_null(&self) -> bool {
        self.padded == [0; 32]
    }
}

impl From<[u8; 20]> for ObjectId {
    fn from(bytes: [u8; 20]) -> Self {
        let padded = std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0));
        Self { padded, format: ObjectFormat::Sha1 }
    }
}

impl From<[u8; 32]> for ObjectId {
    fn from(padded: [u8; 32]) -> Self {
        Self { padded, format: ObjectFormat::Sha256 }
    }
}

/// Text that is not 40 or 64 hex digits.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not an object id")]
pub struct InvalidObjectId(String);

impl FromStr for ObjectId {
    type Err = InvalidObjectId;

    fn from_str(hex: &str) -> Result<Self, InvalidObjectId> {
        Self::from_hex(hex.as_bytes()).ok_or_else(|| InvalidObjectId(hex.to_owned()))
    }
}

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_bytes().iter().try_for_each(|b| write!(f, "{b:02x}"))
    }
}

impl fmt::Debug for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The type of a git object. It displays as its [name](Self::name).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ObjectKind {
    /// A tree, with its parents, author and message.
    Commit,
    /// A directory: the mode, name and id of each entry.
    Tree,
    /// The content of a file, or the target of a link.
    Blob,
    /// An annotated tag.
    Tag,
}

impl ObjectKind {
    /// As `git cat-file -t` prints it, and as the header of a hashed object has it.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Commit => "commit",
            Self::Tree => "tree",
            Self::Blob => "blob",
            Self::Tag => "tag",
        }
    }

    /// The inverse of [`Self::name`].
    pub fn from_name(name: &[u8]) -> Option<Self> {
        [Self::Commit, Self::Tree, Self::Blob, Self::Tag]
            .into_iter()
            .find(|kind| kind.name().as_bytes() == name)
    }
}

impl fmt::Display for ObjectKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A git object, or the start of one. It does not hold its own id.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Object {
    /// Its type.
    pub kind: ObjectKind,
    /// The whole object's size, even if `data` is only its start.
    pub size: u64,
    /// The content, as `git cat-file TYPE ID` prints it: inflated, and without the header `TYPE
    /// SIZE\0`.
    pub data: Vec<u8>,
}

impl Object {
    /// A whole object. Nothing checks that `data` is well formed for its `kind`.
    ///
    /// ```
    /// use coppice_repo::{Object, ObjectKind};
    ///
    /// assert_eq!(Object::new(ObjectKind::Blob, b"hello\n".to_vec()).size, 6);
    /// ```
    pub fn new(kind: ObjectKind, data: Vec<u8>) -> Self {
        Self { kind, size: data.len() as u64, data }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hex_round_trips_in_both_formats() {
        for format in ObjectFormat::ALL {
            let hex = "0f".repeat(format.id_len() - 1) + "a0";
            let id: ObjectId = hex.parse().unwrap();
            assert_eq!((id.to_string(), id.format()), (hex, format));
            assert_eq!(ObjectId::from_bytes(id.as_bytes()), Some(id));
        }
    }

    #[test]
    fn malformed_hex_is_refused() {
        for hex in ["", &"a".repeat(41), &"g".repeat(40), &"a".repeat(66)] {
            assert_eq!(ObjectId::from_hex(hex.as_bytes()), None);
        }
    }
}
