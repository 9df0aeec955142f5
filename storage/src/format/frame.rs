//! A file is a head and then frames, each of which can be found and checked without the others.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use coppice_codec::wire::{Reader, VERSION, put_number, put_sized};
use coppice_repo::{ObjectFormat, ObjectId};
use xxhash_rust::xxh3::xxh3_64;

use super::COUNT_LIMIT;
use crate::Result;
use crate::error::{damaged, ensure};

const MAGIC: &[u8] = b"Coppice history\n\0";
pub(crate) const HEAD_SIZE: u64 = MAGIC.len() as u64 + 2;
pub(crate) const MARK: [u8; 4] = [0xC0, b'B', b'L', b'K'];
const HEADER_LIMIT: usize = MARK.len() + 1 + 255 + 8;
const BODY_LIMIT: usize = 256 << 20;
const BLOCKS_LIMIT: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Text blobs, which later blocks may go on from.
    Texts,
    Binaries,
    Trees,
    /// Commits and tags.
    Commits,
    Refs,
    /// A part of a git pack, of objects that no other kind of block can hold.
    Pack,
    /// The last frame. Its body is the file's label.
    End,
}

const KINDS: [Kind; 7] =
    [Kind::Texts, Kind::Binaries, Kind::Trees, Kind::Commits, Kind::Refs, Kind::Pack, Kind::End];

impl Kind {
    pub fn holds_blobs(self) -> bool {
        matches!(self, Kind::Texts | Kind::Binaries)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub kind: Kind,
    pub number: usize,
    /// The block whose history this one goes on from.
    pub parent: Option<usize>,
    /// How many objects it holds, and for blobs their numbers in the file.
    pub objects: Range<usize>,
    /// The tree in git's pack that lists the ids of its objects.
    pub promise: Option<ObjectId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub header: Header,
    /// Where its mark is.
    pub start: u64,
    pub body: Range<u64>,
    checksum: u64,
}

pub(crate) fn head(format: ObjectFormat) -> Vec<u8> {
    [MAGIC, &[VERSION, format.id_len() as u8]].concat()
}

pub(crate) fn read_head(file: &File) -> Result<ObjectFormat> {
    let mut head = Vec::new();
    file.take(HEAD_SIZE).read_to_end(&mut head).map_err(coppice_codec::Error::from)?;
    let mut reader = Reader(head.strip_prefix(MAGIC).ok_or(coppice_codec::Error::NotEncoded)?);
    reader.version()?;
    let length = usize::from(reader.byte()?);
    [ObjectFormat::Sha1, ObjectFormat::Sha256]
        .into_iter()
        .find(|format| format.id_len() == length)
        .ok_or(damaged("its hash function is unknown"))
}

impl Header {
    /// The bytes that go before `body`.
    pub fn to_bytes(&self, body: &[u8]) -> Result<Vec<u8>> {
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
            put_number(&mut fields, number as u64);
        }
        fields.extend(xxh3_64(body).to_le_bytes());
        put_sized(&mut fields, self.promise.as_ref().map_or(&[], ObjectId::as_bytes));
        Ok([&MARK[..], &[fields.len() as u8], &fields, &xxh3_64(&fields).to_le_bytes()].concat())
    }
}

impl Frame {
    pub fn matches(&self, body: &[u8]) -> bool {
        xxh3_64(body) == self.checksum
    }

    fn parse(bytes: &[u8], offset: u64) -> Result<Frame> {
        let mut reader = Reader(bytes.strip_prefix(&MARK).ok_or(damaged("no frame"))?);
        let length = reader.byte()?;
        let mut fields = Reader(reader.bytes(length.into())?);
        ensure(reader.array()? == xxh3_64(fields.0).to_le_bytes(), "no frame")?;
        let kind = *KINDS.get(usize::from(fields.byte()?)).ok_or(damaged("no frame"))?;
        let number = fields.count(BLOCKS_LIMIT)?;
        let parent = fields.count(number)?.checked_sub(1);
        let first = fields.count(u32::MAX as usize >> 1)?;
        let objects = first..first + fields.count(COUNT_LIMIT)?;
        let start = offset + (bytes.len() - reader.0.len()) as u64;
        let body = start..start + fields.count(BODY_LIMIT)? as u64;
        let checksum = u64::from_le_bytes(fields.array()?);
        let promise = ObjectId::from_bytes(fields.sized()?);
        let header = Header { kind, number, parent, objects, promise };
        Ok(Frame { header, start: offset, body, checksum })
    }
}

/// The frames whose headers are intact, in order. After a damaged one it searches for the next.
pub(crate) fn scan(file: &File) -> io::Result<Vec<Frame>> {
    let mut reader = BufReader::with_capacity(4096, file);
    let (mut frames, mut offset) = (Vec::<Frame>::new(), HEAD_SIZE);
    reader.seek(SeekFrom::Start(offset))?;
    let mut bytes = Vec::new();
    loop {
        bytes.clear();
        reader.by_ref().take(HEADER_LIMIT as u64).read_to_end(&mut bytes)?;
        let next = match Frame::parse(&bytes, offset) {
            Ok(frame)
                if frames.last().is_none_or(|last| last.header.number < frame.header.number) =>
            {
                let end = frame.body.end;
                frames.push(frame);
                end
            }
            _ if bytes.len() <= MARK.len() => return Ok(frames),
            _ => {
                let skipped = memchr::memmem::find(&bytes[1..], &MARK);
                offset + 1 + skipped.unwrap_or(bytes.len() - MARK.len()) as u64
            }
        };
        reader.seek_relative((next - offset) as i64 - bytes.len() as i64)?;
        offset = next;
    }
}
