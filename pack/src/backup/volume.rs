//! One file of a backup: blocks of chunks, their index, and parity.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use coppice_codec::wire::digest;
use coppice_repo::Temporary;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::{Blob, Chunk};
use crate::format::frame::BACKUP_MAGIC;
use crate::format::trailer::Trailer;
use crate::read_at::{Disk, ReadAt};
use crate::reader::bytes::Bytes;
use crate::{Error, Parity, Result, Version, parity};

const HEAD_SIZE: u64 = BACKUP_MAGIC.len() as u64 + 3;
/// The length of the index, and its checksum.
const FOOT_SIZE: u64 = 12;
const BLOCK_LIMIT: u64 = 16 << 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Block {
    /// In the file. If that is less than its chunks have, it is a zstd frame.
    size: u32,
    checksum: [u8; 8],
    pub chunks: Vec<Chunk>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Index {
    pub blocks: Vec<Block>,
    pub manifest: Option<Blob>,
}

fn head() -> Vec<u8> {
    [BACKUP_MAGIC, b"\n\0", &[Version::V3 as u8]].concat()
}

pub(super) fn damaged(path: &Path, cause: &'static str) -> Error {
    Error::DamagedFile { path: path.to_owned(), source: coppice_codec::Error::Damaged(cause) }
}

pub struct Volume {
    path: PathBuf,
    bytes: Bytes,
}

impl Volume {
    pub fn open(path: &Path) -> Result<Volume> {
        let bytes = File::open(path).and_then(|file| Bytes::without_frames(path, file));
        Ok(Volume { path: path.to_owned(), bytes: bytes.map_err(Error::at(path))? })
    }

    /// What `read` makes of the file, or else of the file as its parity has it.
    fn mended<T>(&self, read: impl Fn() -> Option<T>, otherwise: &'static str) -> Result<T> {
        read()
            .or_else(|| self.bytes.mend().then(&read)?)
            .ok_or_else(|| damaged(&self.path, otherwise))
    }

    fn trailer(&self) -> Result<Trailer> {
        self.bytes.trailer().ok_or_else(|| damaged(&self.path, "the file ends too early"))
    }

    pub(super) fn index(&self) -> Result<Index> {
        let end = self.trailer()?.start;
        let read = || {
            let (start, foot) = (self.bytes.read(0..HEAD_SIZE).ok()?, end.checked_sub(FOOT_SIZE)?);
            let tail = self.bytes.read(foot..end).ok()?;
            let (length, checksum) = tail.split_first_chunk()?;
            let index = self
                .bytes
                .read(foot.checked_sub(u32::from_le_bytes(*length).into())?..foot)
                .ok()?;
            (xxh3_64(&[&start[..], &index].concat()).to_le_bytes() == checksum)
                .then_some((start, index))
        };
        let (start, index) = self.mended(read, "its index is damaged")?;
        if let Some(&version) = start.last().filter(|_| start != head()) {
            return Err(Error::NewerFormat { path: self.path.clone(), version });
        }
        postcard::from_bytes(&index).map_err(|_| damaged(&self.path, "its index is malformed"))
    }

    fn stored(&self, block: &Block, start: u64) -> Result<Vec<u8>> {
        let range: Range<u64> = start..start + u64::from(block.size);
        let read = || {
            self.bytes
                .read(range.clone())
                .ok()
                .filter(|it| xxh3_64(it).to_le_bytes() == block.checksum)
        };
        self.mended(read, "a block does not match its checksum")
    }

    /// The chunks of a block, one after another.
    pub(super) fn block(&self, index: &Index, number: usize) -> Result<Vec<u8>> {
        let (before, block) = (&index.blocks[..number], &index.blocks[number]);
        let stored = self
            .stored(block, HEAD_SIZE + before.iter().map(|it| u64::from(it.size)).sum::<u64>())?;
        let length: u64 = block.chunks.iter().map(|it| u64::from(it.length)).sum();
        if length == stored.len() as u64 {
            return Ok(stored);
        }
        zstd::bulk::decompress(&stored, length.min(BLOCK_LIMIT) as usize)
            .map_err(|_| damaged(&self.path, "a block does not decode"))
    }

    /// Checks all of it against its checksums. Returns whether it is as it was written, and not only mendable.
    pub fn check(&self) -> Result<bool> {
        let (trailer, mut start) = (self.trailer()?, HEAD_SIZE);
        for block in &self.index()?.blocks {
            self.stored(block, start)?;
            start += u64::from(block.size);
        }
        Ok(!self.bytes.is_mended()
            && self.bytes.size() == trailer.end()
            && parity::is_intact(&self.bytes, trailer))
    }

    /// Writes it as it was at first. It must have been checked.
    pub fn rewrite(&self, output: &mut dyn Write) -> Result<()> {
        const STEP: u64 = 8 << 20;
        let trailer = self.trailer()?;
        let mut steps = (0..trailer.start)
            .step_by(STEP as usize)
            .map(|start| start..trailer.start.min(start + STEP));
        let copied = steps.try_for_each(|range| output.write_all(&self.bytes.read(range)?));
        copied
            .and_then(|()| parity::write(&self.bytes, trailer, output))
            .map_err(Error::at(&self.path))
    }
}

/// A block that is ready for a volume.
pub(super) struct Packed(Block, Vec<u8>);

impl Packed {
    pub fn new(chunks: Vec<Chunk>, bytes: Vec<u8>, level: i32) -> Packed {
        let stored = zstd::bulk::compress(&bytes, level)
            .ok()
            .filter(|it| it.len() < bytes.len())
            .unwrap_or(bytes);
        Packed(
            Block { size: stored.len() as u32, checksum: xxh3_64(&stored).to_le_bytes(), chunks },
            stored,
        )
    }

    pub fn size(&self) -> u64 {
        self.0.size.into()
    }
}

/// A volume that has no name yet.
pub(super) struct Draft {
    file: File,
    temporary: Temporary,
    index: Index,
    pub size: u64,
}

impl Draft {
    pub fn begin(dir: &Path) -> io::Result<Draft> {
        let (mut file, temporary) = Temporary::file_in(dir)?;
        file.write_all(&head()).map(|()| Draft {
            file,
            temporary,
            index: Index::default(),
            size: HEAD_SIZE,
        })
    }

    pub fn add(&mut self, Packed(block, bytes): Packed) -> io::Result<()> {
        self.size += bytes.len() as u64;
        self.index.blocks.push(block);
        self.file.write_all(&bytes)
    }

    /// Returns the file, and a name that stands for its content.
    pub fn finish(
        mut self,
        manifest: Option<Blob>,
        parity: Parity,
    ) -> io::Result<(Temporary, String)> {
        let index =
            postcard::to_stdvec(&Index { manifest, ..self.index }).map_err(io::Error::other)?;
        let checksum = xxh3_64(&[&head()[..], &index].concat()).to_le_bytes();
        self.file
            .write_all(&[&index[..], &(index.len() as u32).to_le_bytes(), &checksum].concat())?;
        let data = Disk::new(File::open(self.temporary.path())?)?;
        parity::write(&data, Trailer::plan(data.size(), parity), &mut self.file)?;
        let name = digest(&[&index[..], &parity.hundredths().to_le_bytes()].concat());
        Ok((self.temporary, format!("{:032x}.data", u128::from_be_bytes(name))))
    }
}
