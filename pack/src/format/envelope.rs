//! What is around a repository's store, so that `git fsck` can check the file as a pack.
//!
//! Git hashes all of a pack, but parses only the entries that its index names. So the store lies between
//! a pack's header and its one entry, and is no object that anybody could ask for.

use std::io::{self, Write};

use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};

use crate::object::{Hasher, hash};
use crate::packfile::{IndexEntry, crc, pack_index};
use crate::read_at::ReadAt;

pub(crate) const HEAD: &[u8] = b"PACK\0\0\0\x02\0\0\0\x01";
const FORMATS: [ObjectFormat; 2] = [ObjectFormat::Sha1, ObjectFormat::Sha256];
/// How much is hashed at a time.
const STEP: u64 = 8 << 20;

/// The one object: a tree that no history has, and that leads nowhere.
fn tree(format: ObjectFormat) -> Vec<u8> {
    [b"160000 coppice-store\0", &vec![0xFF; format.id_len()][..]].concat()
}

/// That tree as an entry of a pack, in one stored block of deflate.
fn entry(format: ObjectFormat) -> Vec<u8> {
    let tree = tree(format);
    let size = tree.len() as u8;
    let (low, high) = tree.iter().fold((1, 0), |(low, high), &byte| {
        let low = (low + u32::from(byte)) % 65521;
        (low, (high + low) % 65521)
    });
    let head = [0xA0 | size & 15, size >> 4, 0x78, 0x01, 0x01, size, 0, !size, 0xFF];
    [&head[..], &tree, &(high << 16 | low).to_be_bytes()].concat()
}

/// The end of an envelope.
pub(crate) struct Tail {
    /// Where the store ends.
    pub start: u64,
    checksum: ObjectId,
}

impl Tail {
    /// `None` unless `file` ends as an envelope does.
    pub fn of(file: &dyn ReadAt) -> Option<Tail> {
        FORMATS.into_iter().find_map(|format| {
            let entry = entry(format);
            let start = file.size().checked_sub((entry.len() + format.id_len()) as u64)?;
            let bytes = file.read(start..file.size()).ok()?;
            Some(Tail { start, checksum: ObjectId::from_bytes(bytes.strip_prefix(&entry[..])?)? })
        })
    }

    /// The index by which git reads the file as a pack.
    pub fn index(&self) -> Vec<u8> {
        let format = self.checksum.format();
        let id = hash(format, ObjectKind::Tree, &tree(format));
        pack_index(
            vec![IndexEntry { id, offset: self.start, crc: crc(&entry(format)) }],
            self.checksum,
        )
    }

    /// Whether git would find `file` sound. That reads all of it.
    pub fn is_intact(&self, file: &dyn ReadAt) -> bool {
        let (mut hasher, end) = (
            Hasher::new(self.checksum.format()),
            file.size() - self.checksum.as_bytes().len() as u64,
        );
        let mut steps =
            (0..end).step_by(STEP as usize).map(|start| file.read(start..end.min(start + STEP)));
        steps.all(|bytes| bytes.map(|it| hasher.update(&it)).is_ok())
            && hasher.finish() == self.checksum
    }
}

/// Writes an envelope around what `fill` writes.
pub(crate) fn write(
    format: ObjectFormat,
    output: &mut dyn Write,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    struct Hashing<'a>(&'a mut dyn Write, Hasher);
    impl Write for Hashing<'_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.write(bytes).inspect(|&count| self.1.update(&bytes[..count]))
        }

        fn flush(&mut self) -> io::Result<()> {
            self.0.flush()
        }
    }
    let mut hashing = Hashing(output, Hasher::new(format));
    hashing.write_all(HEAD)?;
    fill(&mut hashing)?;
    hashing.write_all(&entry(format))?;
    hashing.0.write_all(hashing.1.finish().as_bytes())
}
