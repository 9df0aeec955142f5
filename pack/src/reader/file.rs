//! The frames of one file.

use std::fs::{File, Metadata};
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use coppice_codec::Error::{Damaged, NewerFormat, NotEncoded};
use coppice_repo::ObjectFormat;

use crate::budget::lock;
use crate::format::frame::{self, Frame, HEAD_SIZE, Kind};
use crate::{Error, Result, Version};

/// A *block* is known by its index among the frames that were found.
pub struct FrameFile {
    pub path: PathBuf,
    pub version: Version,
    pub format: ObjectFormat,
    pub(crate) frames: Vec<Frame>,
    /// The blocks whose objects have numbers, in the order of those.
    numbered: Vec<usize>,
    /// The same for parts.
    with_parts: Vec<usize>,
    /// As it was when opened.
    pub metadata: Metadata,
    file: Mutex<File>,
}

impl FrameFile {
    /// Reads the frames' headers. Damage further in shows when a block is read.
    pub(crate) fn open(path: &Path) -> Result<FrameFile> {
        let (file, mut head) = (File::open(path).map_err(Error::at(path))?, Vec::new());
        (&file).take(HEAD_SIZE).read_to_end(&mut head).map_err(Error::at(path))?;
        let (version, format) = frame::read_head(&head).map_err(|source| match source {
            NotEncoded => Error::NotCoppice { path: path.to_owned() },
            NewerFormat(version) => Error::NewerFormat { path: path.to_owned(), version },
            source => Error::DamagedFile { path: path.to_owned(), source },
        })?;
        let frames = frame::scan(version, format, &file).map_err(Error::at(path))?;
        let in_order = |has_numbers: &dyn Fn(Kind) -> bool| {
            let (mut blocks, mut end) = (Vec::new(), 0);
            for (block, Frame { header, .. }) in frames.iter().enumerate() {
                if has_numbers(header.kind) && header.objects.start >= end {
                    blocks.push(block);
                    end = header.objects.end;
                }
            }
            blocks
        };
        let numbered = in_order(&|kind| kind.is_numbered(version));
        let with_parts = in_order(&|kind| Kind::PARTS.contains(&kind));
        let metadata = file.metadata().map_err(Error::at(path))?;
        let (path, file) = (path.to_owned(), Mutex::new(file));
        Ok(FrameFile { path, version, format, frames, numbered, with_parts, metadata, file })
    }

    /// Stands for its content, as far as the headers say.
    pub fn digest(&self) -> u128 {
        let words = self
            .frames
            .iter()
            .flat_map(|it| [it.body.end, it.checksum, it.header.objects.end as u64]);
        let words = words.chain([self.version as u64, self.format.id_len() as u64]);
        u128::from_be_bytes(coppice_codec::wire::digest(&Vec::from_iter(
            words.flat_map(u64::to_le_bytes),
        )))
    }

    pub fn kind(&self, block: usize) -> Kind {
        self.frames[block].header.kind
    }

    pub fn count(&self, block: usize) -> usize {
        self.numbers(block).len()
    }

    pub(crate) fn numbers(&self, block: usize) -> Range<usize> {
        self.frames[block].header.objects.clone()
    }

    pub fn blocks_of(&self, kinds: &[Kind]) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.frames.len()).filter(|&block| kinds.contains(&self.kind(block)))
    }

    /// The blocks of objects, in three groups: each needs the ids of those before.
    pub fn stages(&self) -> [Vec<usize>; 3] {
        [&[Kind::Texts, Kind::Binaries][..], &[Kind::Trees], &[Kind::Commits]]
            .map(|kinds| self.blocks_of(kinds).collect())
    }

    /// Without those in an archive's git pack.
    pub fn object_count(&self) -> usize {
        self.stages().into_iter().flatten().map(|block| self.count(block)).sum()
    }

    /// The block with this number in its header.
    pub(crate) fn block_numbered(&self, number: usize) -> Option<usize> {
        self.frames.binary_search_by_key(&number, |frame| frame.header.number).ok()
    }

    /// The blocks that hold any of the objects with these numbers.
    pub(crate) fn blocks_with(&self, numbers: Range<usize>) -> impl Iterator<Item = usize> {
        let first = self.numbered.partition_point(|&it| self.numbers(it).end <= numbers.start);
        let blocks = self.numbered[first..].iter().copied();
        blocks.take_while(move |&block| self.numbers(block).start < numbers.end)
    }

    pub(crate) fn block_with_part(&self, number: usize) -> Option<usize> {
        let at = self.with_parts.partition_point(|&it| self.numbers(it).end <= number);
        self.with_parts.get(at).copied().filter(|&it| self.numbers(it).contains(&number))
    }

    /// A block's body, checked against its checksum.
    pub fn body(&self, block: usize) -> Result<Vec<u8>> {
        let frame = &self.frames[block];
        let (mut file, length) = (lock(&self.file), frame.body.end - frame.body.start);
        let mut body = Vec::with_capacity(length.min(self.metadata.len()) as usize);
        let read = file.seek(SeekFrom::Start(frame.body.start));
        let read = read.and_then(|_| file.by_ref().take(length).read_to_end(&mut body));
        drop(file);
        read.map_err(|cause| self.blame(block, coppice_codec::Error::from(cause).into()))?;
        if !frame.matches(&body) {
            return Err(self.blame(block, Damaged("it does not match its checksum").into()));
        }
        Ok(body)
    }

    /// Names the block that a decoder's complaint is about.
    pub(crate) fn blame(&self, block: usize, cause: Error) -> Error {
        let Error::Codec(source) = cause else { return cause };
        Error::DamagedBlock {
            path: self.path.clone(),
            block: self.frames[block].header.number,
            source,
        }
    }

    /// The blocks whose frames are gone.
    pub fn missing_frames(&self) -> Vec<Error> {
        let mut problems = self.gaps(self.frames.len());
        let last = self.frames.last().map(|frame| &frame.header);
        if last.is_none_or(|last| last.kind != Kind::End) {
            problems.push(self.gone(last.map_or(0, |it| it.number + 1), "the file ends too early"));
        }
        problems
    }

    /// The frames that are gone from among the first `count` blocks.
    pub(crate) fn gaps(&self, count: usize) -> Vec<Error> {
        let (mut problems, mut expected, mut end) = (Vec::new(), 0, HEAD_SIZE);
        for Frame { header, start, body, .. } in self.frames.iter().take(count) {
            // In format 1, what follows stray bytes may be a frame of a file stored inside this one.
            let is_suspect = self.version == Version::V1 && *start != end;
            let gap = expected..header.number.max(expected + usize::from(is_suspect));
            problems.extend(gap.take(100).map(|it| self.gone(it, "its header is damaged")));
            (expected, end) = (header.number + 1, body.end);
        }
        problems
    }

    fn gone(&self, block: usize, cause: &'static str) -> Error {
        Error::DamagedBlock { path: self.path.clone(), block, source: Damaged(cause) }
    }

    pub fn require_all_frames(&self) -> Result<()> {
        self.missing_frames().into_iter().next().map_or(Ok(()), Err)
    }

    /// Checks every block against its checksum, which is far quicker than decoding it.
    pub fn require_intact(&self) -> Result<()> {
        self.require_all_frames()?;
        (0..self.frames.len()).try_for_each(|block| self.body(block).map(drop))
    }

    /// How many bytes are in no frame. Reading passes over them, but something else wrote them.
    pub fn stray_bytes(&self) -> u64 {
        let framed: u64 = self.frames.iter().map(|frame| frame.body.end - frame.start).sum();
        self.metadata.len().saturating_sub(HEAD_SIZE + framed)
    }
}
