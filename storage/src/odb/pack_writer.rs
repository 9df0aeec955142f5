//! Writes git's packs.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

use coppice_pack::internal::{Entries, HEADER_SIZE, Hasher, IndexEntry, pack_header, pack_index};
use coppice_repo::{Git, ObjectFormat, ObjectId};

use super::{Pack, feed};
use crate::fs::disk;
use crate::{Error, Result};

/// Where a pack has the last byte of its version.
pub(super) const VERSION_AT: usize = 7;

/// A pack that grows in a temporary file, since its header must say how many objects it has.
pub struct PackWriter {
    file: File,
    length: u64,
    entries: Vec<IndexEntry>,
    version: u8,
}

fn temporary(cause: io::Error) -> Error {
    coppice_repo::Error::Temporary(cause).into()
}

impl PackWriter {
    pub fn new() -> Result<Self> {
        let file = tempfile::tempfile().map_err(temporary)?;
        Ok(PackWriter { file, length: HEADER_SIZE, entries: Vec::new(), version: 2 })
    }

    /// A pack in version 3, for commits whose trees are stored. Git reads it as any other. Libgit2 does
    /// not, and so fails where it would take a tree that it cannot find for an empty one.
    pub fn for_commits() -> Result<Self> {
        Ok(PackWriter { version: 3, ..PackWriter::new()? })
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn append(&mut self, entries: Entries) -> Result<()> {
        let moved = |it: IndexEntry| IndexEntry { offset: self.length + it.offset, ..it };
        self.entries.extend(entries.index.into_iter().map(moved));
        self.length += entries.bytes.len() as u64;
        self.file.write_all(&entries.bytes).map_err(temporary)
    }

    /// Returns its checksum.
    fn write(&self, format: ObjectFormat, output: &mut dyn Write) -> io::Result<ObjectId> {
        (&self.file).rewind()?;
        let mut header = pack_header(self.entries.len());
        header[VERSION_AT] = self.version;
        let mut pack = BufReader::with_capacity(1 << 16, io::Read::chain(&header[..], &self.file));
        let mut hasher = Hasher::new(format);
        while let bytes @ [_, ..] = pack.fill_buf()? {
            hasher.update(bytes);
            output.write_all(bytes)?;
            let length = bytes.len();
            pack.consume(length);
        }
        let checksum = hasher.finish();
        output.write_all(checksum.as_bytes()).map(|()| checksum)
    }

    /// Runs `index_pack` on the pack, which works out every id again. Returns what it printed.
    pub fn send(self, format: ObjectFormat, index_pack: Git) -> Result<Vec<u8>> {
        feed(index_pack, |input| self.write(format, input).map(drop))
    }

    /// Writes it with an index of our own, and syncs both. That is several times as quick as
    /// [`Self::send`], and for copies only. Returns its checksum.
    pub fn save(self, format: ObjectFormat, pack: &Pack) -> Result<ObjectId> {
        let checksum = create(&pack.path, |file| self.write(format, file))?;
        let index = pack_index(self.entries, checksum);
        create(&pack.file("idx"), |file| file.write_all(&index)).map(|()| checksum)
    }
}

/// Makes a read-only file, as git does.
fn create<T>(
    path: &std::path::Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<T>,
) -> Result<T> {
    disk::step(path, || {
        let mut output = BufWriter::new(File::create(path)?);
        let result = write(&mut output)?;
        let file = output.into_inner()?;
        file.sync_all()?;
        disk::make_read_only(path);
        Ok(result)
    })
}
