//! A file is a head and then frames, each of which can be found and checked without the others.

use std::fs::File;
use std::io;
use std::ops::Range;

use coppice_codec::wire::{Reader, put_sized, put_varint};
use coppice_repo::{ObjectFormat, ObjectId};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::Version;
use super::limits::COUNT_LIMIT;
use super::trailer::{labels_in, last_labels};
use crate::Result;
use crate::error::{damaged, ensure};
use crate::read_at::{Disk, ReadAt};

const MAGIC: &[u8] = b"Coppice history\n\0";
/// How both the files of a backup and its pointers begin.
pub(crate) const BACKUP_MAGIC: &[u8] = b"Coppice backup";
/// All of a file that stands for one repository of a backup. Its path says which.
pub const POINTER: &[u8] = b"Coppice backup: this file stands for a repository in coppice-data/, and is nothing without that.\n";
pub(crate) const HEAD_SIZE: u64 = MAGIC.len() as u64 + 2;
pub(crate) const MARK: [u8; 4] = [0xC0, b'B', b'L', b'K'];
const HEADER_LIMIT: usize = MARK.len() + 1 + 255 + 8;
const BODY_LIMIT: usize = 256 << 20;
/// With the default parity, this has the first labels too of any file up to 3 MB.
const END_SEARCHED: u64 = 64 << 10;
const BLOCKS_LIMIT: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Text blobs, which later blocks may go on from.
    Texts,
    Binaries,
    Trees,
    /// Commits and tags.
    Commits,
    /// Refs, and from format 2 whatever else makes one state of a repository.
    Snapshot,
    /// A part of a git pack, of objects that no other kind of block can hold.
    Pack,
    /// The last frame. Its body is the file's summary.
    End,
    /// A page of a store's index. This and the rest are not in format 1.
    Index,
    /// Parts of containers, coded as blobs are.
    TextParts,
    BinaryParts,
    Pictures,
    /// What the next blocks are coded against.
    Seeds,
    /// Ends what one run of a backup has added to a history. It is new in format 3.
    Cut,
}

const KINDS: [Kind; 13] = [
    Kind::Texts,
    Kind::Binaries,
    Kind::Trees,
    Kind::Commits,
    Kind::Snapshot,
    Kind::Pack,
    Kind::End,
    Kind::Index,
    Kind::TextParts,
    Kind::BinaryParts,
    Kind::Pictures,
    Kind::Seeds,
    Kind::Cut,
];

impl Kind {
    pub(crate) const PARTS: [Kind; 3] = [Kind::TextParts, Kind::BinaryParts, Kind::Pictures];

    pub fn holds_blobs(self) -> bool {
        matches!(self, Kind::Texts | Kind::Binaries)
    }

    /// Whether trees name its objects by their numbers in the file.
    pub(crate) fn is_numbered(self, version: Version) -> bool {
        self.holds_blobs() || self == Kind::Trees && version > Version::V1
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub kind: Kind,
    pub number: usize,
    /// The block whose history this one goes on from, the snapshot that this one differs from, or the
    /// part of a pack whose body this one repeats.
    pub parent: Option<usize>,
    /// How many objects, parts or seeds it holds, and their numbers if they have any. Otherwise it is empty,
    /// and starts at the count of an index's pages, of a pack's objects, or of earlier snapshots.
    pub objects: Range<usize>,
    /// In a store, a tree in git's pack: the root of its lists, or in format 1 this block's list.
    pub list: Option<ObjectId>,
    /// The numbers of the seeds that it is coded against.
    pub seeds: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub header: Header,
    /// Where its mark is.
    pub start: u64,
    pub body: Range<u64>,
    pub checksum: u64,
}

pub(crate) fn head(version: Version, format: ObjectFormat) -> Vec<u8> {
    [MAGIC, &[version as u8, format.id_len() as u8]].concat()
}

/// Whether `file` is a pointer, or begins as a store or archive does, in any format, or else ends as one does.
pub fn is_coppice_file(file: File) -> io::Result<bool> {
    let disk = Disk::new(file)?;
    let start = disk.read_what_is_left(0..MAGIC.len() as u64)?;
    if start.starts_with(BACKUP_MAGIC) {
        return Ok(disk.read_what_is_left(0..POINTER.len() as u64 + 1)? == POINTER);
    }
    Ok(start == MAGIC
        || labels_in(&disk, disk.size().saturating_sub(END_SEARCHED)..disk.size()).is_some())
}

pub(crate) fn read_head(head: &[u8]) -> Result<(Version, ObjectFormat), coppice_codec::Error> {
    use coppice_codec::Error::{Damaged, NewerFormat, NotEncoded};
    let mut reader = Reader(head.strip_prefix(MAGIC).ok_or(NotEncoded)?);
    let version = match reader.byte()? {
        0 => Err(Damaged("its format version is 0")),
        byte => Version::from_byte(byte).ok_or(NewerFormat(byte)),
    }?;
    let length = usize::from(reader.byte()?);
    let format =
        [ObjectFormat::Sha1, ObjectFormat::Sha256].into_iter().find(|it| it.id_len() == length);
    Ok((version, format.ok_or(Damaged("its hash function is unknown"))?))
}

/// Where the next frame goes, and the next of each kind of number.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Cursor {
    pub offset: u64,
    pub frame: usize,
    pub object: usize,
    pub seed: usize,
    pub part: usize,
}

impl Default for Cursor {
    fn default() -> Cursor {
        Cursor { offset: HEAD_SIZE, frame: 0, object: 0, seed: 0, part: 0 }
    }
}

/// Where a frame begins, and in what kind of file.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub version: Version,
    pub format: ObjectFormat,
    pub offset: u64,
}

impl Place {
    /// From format 2 it covers the place too. So no flipped bit in the head can choose another
    /// decoder, and the frames of a file that is stored inside this one never pass for its own.
    pub fn header_checksum(self, fields: &[u8]) -> [u8; 8] {
        let seed = match self.version {
            Version::V1 => 0,
            version => self.offset << 16 | (self.format.id_len() as u64) << 8 | version as u64,
        };
        xxh3_64_with_seed(fields, seed).to_le_bytes()
    }
}

impl Header {
    /// Its number is for the writer of frames to give.
    pub fn new(kind: Kind, objects: Range<usize>) -> Header {
        Header { kind, number: 0, parent: None, objects, list: None, seeds: 0..0 }
    }

    /// The bytes that go before `body`.
    pub fn to_bytes(&self, place: Place, body: &[u8]) -> Result<Vec<u8>> {
        ensure(
            body.len() <= BODY_LIMIT && self.number < BLOCKS_LIMIT,
            "a block is larger than it may be",
        )?;
        let mut fields = vec![self.kind as u8];
        for number in [
            self.number,
            self.parent.map_or(0, |parent| parent + 1),
            self.objects.start,
            self.objects.len(),
            body.len(),
        ] {
            put_varint(&mut fields, number as u64);
        }
        fields.extend(xxh3_64(body).to_le_bytes());
        put_sized(&mut fields, self.list.as_ref().map_or(&[], ObjectId::as_bytes));
        if !self.seeds.is_empty() {
            put_varint(&mut fields, self.seeds.start as u64);
            put_varint(&mut fields, self.seeds.len() as u64);
        }
        Ok([&MARK[..], &[fields.len() as u8], &fields, &place.header_checksum(&fields)].concat())
    }
}

impl Frame {
    pub fn matches(&self, body: &[u8]) -> bool {
        xxh3_64(body) == self.checksum
    }

    fn parse(place: Place, bytes: &[u8]) -> Result<Frame> {
        let Place { version, offset, .. } = place;
        let mut reader = Reader(bytes.strip_prefix(&MARK).ok_or(damaged("no frame"))?);
        let length = reader.byte()?;
        let mut fields = Reader(reader.bytes(length.into())?);
        ensure(reader.array()? == place.header_checksum(fields.0), "no frame")?;
        let kind = *KINDS.get(usize::from(fields.byte()?)).ok_or(damaged("no frame"))?;
        ensure((kind as u8) < Kind::Index as u8 || version > Version::V1, "no frame")?;
        ensure(kind != Kind::Cut || version > Version::V2, "no frame")?;
        let number = fields.count(BLOCKS_LIMIT)?;
        let parent = fields.count(number)?.checked_sub(1);
        let first = fields.count(u32::MAX as usize >> 1)?;
        let objects = first..first + fields.count(COUNT_LIMIT)?;
        let start = offset + (bytes.len() - reader.0.len()) as u64;
        let body = start..start + fields.count(BODY_LIMIT)? as u64;
        let checksum = u64::from_le_bytes(fields.array()?);
        let list = ObjectId::from_bytes(fields.sized()?);
        let mut seeds = 0..0;
        if version > Version::V1 && !fields.is_empty() {
            let first = fields.count(u32::MAX as usize >> 1)?;
            seeds = first..first + fields.count(COUNT_LIMIT)?;
        }
        let header = Header { kind, number, parent, objects, list, seeds };
        Ok(Frame { header, start: offset, body, checksum })
    }
}

/// The frames whose headers are intact, in order. After a damaged one it searches for the next.
pub(crate) fn scan(
    version: Version,
    format: ObjectFormat,
    file: &dyn ReadAt,
    mut offset: u64,
) -> io::Result<Vec<Frame>> {
    let mut frames = Vec::<Frame>::new();
    loop {
        let bytes = file.read_what_is_left(offset..offset + HEADER_LIMIT as u64)?;
        offset = match Frame::parse(Place { version, format, offset }, &bytes) {
            Ok(frame)
                if frames.last().is_none_or(|last| last.header.number < frame.header.number) =>
            {
                let (end, kind) = (frame.body.end, frame.header.kind);
                frames.push(frame);
                // If the file goes on for longer than its parity, later snapshots may be there.
                if kind == Kind::End && last_labels(file).is_some_and(|it| it.start == end) {
                    return Ok(frames);
                }
                end
            }
            _ if bytes.len() <= MARK.len() => return Ok(frames),
            _ => {
                let skipped = memchr::memmem::find(&bytes[1..], &MARK);
                offset + 1 + skipped.unwrap_or(bytes.len() - MARK.len()) as u64
            }
        };
    }
}
