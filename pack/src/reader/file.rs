//! The frames of one file.

use std::fs::{File, Metadata};
use std::ops::Range;
use std::path::{Path, PathBuf};

use coppice_codec::Error::{Damaged, NewerFormat, NotEncoded};
use coppice_codec::budget::Meter;
use coppice_repo::ObjectFormat;

use super::bytes::Bytes;
use crate::budget::Decoding;
use crate::format::frame::Cursor;
use crate::format::frame::{self, Frame, HEAD_SIZE, Kind};
use crate::format::summary::Summary;
use crate::format::trailer::last_labels;
use crate::read_at::ReadAt;
use crate::{Error, Result, Version};

/// A *block* is known by its index among the frames that were found.
pub struct FrameFile {
    pub path: PathBuf,
    pub version: Version,
    pub format: ObjectFormat,
    pub(crate) frames: Vec<Frame>,
    /// The blocks whose objects have numbers, in the order of those.
    numbered: Vec<usize>,
    /// The blocks of containers' parts, in the order of their numbers.
    with_parts: Vec<usize>,
    /// As it was when opened.
    pub metadata: Metadata,
    pub(super) bytes: Bytes,
    /// Whether the frames after some snapshot have been left out on purpose.
    pub(super) is_prefix: bool,
    /// Where its frames begin.
    pub(super) first: Cursor,
    /// Where the frames end, by the last bytes of the file.
    pub(super) claimed_end: u64,
    pub(super) meter: Meter,
}

fn read_frames(
    path: &Path,
    bytes: &Bytes,
    start: u64,
) -> Result<(Version, ObjectFormat, Vec<Frame>)> {
    let head = bytes.read_what_is_left(0..HEAD_SIZE).map_err(Error::at(path))?;
    let (version, format) = frame::read_head(&head).map_err(|source| match source {
        NotEncoded => Error::NotCoppice { path: path.to_owned() },
        NewerFormat(version) => Error::NewerFormat { path: path.to_owned(), version },
        source => Error::DamagedFile { path: path.to_owned(), source },
    })?;
    Ok((version, format, frame::scan(version, format, bytes, start).map_err(Error::at(path))?))
}

impl FrameFile {
    /// Reads the frames' headers. Damage further in shows when a block is read.
    pub fn open(path: &Path) -> Result<FrameFile> {
        FrameFile::of(path, File::open(path).map_err(Error::at(path))?, None)
    }

    /// Reads a file that is open already. If it is a `segment`, it has nothing between its head and there.
    pub fn of(path: &Path, file: File, segment: Option<Cursor>) -> Result<FrameFile> {
        let first = segment.unwrap_or_default();
        let metadata = file.metadata().map_err(Error::at(path))?;
        let bytes = Bytes::new(path, file).map_err(Error::at(path))?;
        let mut found = read_frames(path, &bytes, first.offset);
        let may_mend = match &found {
            Ok((.., frames)) => frames.last().is_none_or(|Frame { header, .. }| {
                header.kind != Kind::End || header.number + 1 != frames.len()
            }),
            Err(_) => true,
        };
        if may_mend && segment.is_none() && bytes.mend() {
            found = read_frames(path, &bytes, first.offset);
        }
        let ((version, format, frames), path) = (found?, path.to_owned());
        let ((numbered, with_parts), is_prefix) = (Default::default(), segment.is_some());
        let claimed_end = last_labels(&bytes).map_or(0, |trailer| trailer.start);
        let file = FrameFile {
            meter: Decoding::default().meter(metadata.len()),
            path,
            version,
            format,
            frames,
            numbered,
            with_parts,
            metadata,
            bytes,
            is_prefix,
            first,
            claimed_end,
        };
        Ok(file.with_order())
    }

    fn with_order(self) -> FrameFile {
        let in_order = |has_numbers: &dyn Fn(Kind) -> bool| {
            let (mut blocks, mut end) = (Vec::new(), 0);
            for (block, Frame { header, .. }) in self.frames.iter().enumerate() {
                if has_numbers(header.kind) && header.objects.start >= end {
                    blocks.push(block);
                    end = header.objects.end;
                }
            }
            blocks
        };
        let numbered = in_order(&|kind| kind.is_numbered(self.version));
        let with_parts = in_order(&|kind| Kind::PARTS.contains(&kind));
        FrameFile { numbered, with_parts, ..self }
    }

    /// The archive as it was when the snapshot in `block` was its last. Later damage does not touch that.
    pub fn up_to(mut self, block: usize) -> FrameFile {
        if self.version > Version::V1 {
            self.frames.truncate(block + 1);
            self.is_prefix = true;
        }
        self.with_order()
    }

    pub fn is_archive(&self) -> bool {
        self.blocks_of(&[Kind::Commits, Kind::Snapshot, Kind::Cut]).next().is_some()
    }

    pub fn block_count(&self) -> usize {
        self.frames.len()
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

    /// Its coded bytes.
    pub(crate) fn size(&self, block: usize) -> usize {
        let body = &self.frames[self.original(block)].body;
        (body.end - body.start) as usize
    }

    /// The block whose body this one repeats, or else itself.
    fn original(&self, block: usize) -> usize {
        let parent = self.frames[block].header.parent.filter(|_| self.kind(block) == Kind::Pack);
        parent.and_then(|it| self.block_numbered(it)).unwrap_or(block)
    }

    /// What a frame that took the place of `block` would go on from.
    pub fn cursor_at(&self, block: usize) -> Cursor {
        let next = |kinds: &[Kind]| {
            self.blocks_of(kinds).rfind(|&it| it < block).map(|it| self.numbers(it).end)
        };
        let last = block.checked_sub(1).map(|it| &self.frames[it]);
        Cursor {
            offset: last.map_or(self.first.offset, |it| it.body.end),
            frame: last.map_or(self.first.frame, |it| it.header.number + 1),
            object: next(&[Kind::Texts, Kind::Binaries, Kind::Trees]).unwrap_or(self.first.object),
            seed: next(&[Kind::Seeds]).unwrap_or(self.first.seed),
            part: next(&Kind::PARTS).unwrap_or(self.first.part),
        }
    }

    /// What the frames of an append go on from.
    pub fn cursor(&self) -> Cursor {
        self.cursor_at(self.blocks_of(&[Kind::End]).next_back().unwrap_or(self.frames.len()))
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

    /// The blocks of objects, in groups that need only the groups before them.
    pub fn stages(&self) -> Vec<Vec<usize>> {
        let (mut stages, mut last) = (Vec::<Vec<usize>>::new(), None);
        for block in 0..self.frames.len() {
            let stage = match self.kind(block) {
                Kind::Texts | Kind::Binaries => Some(Kind::Texts),
                kind => Some(kind).filter(|it| matches!(it, Kind::Trees | Kind::Commits)),
            };
            match stages.last_mut().filter(|_| stage == last) {
                _ if stage.is_none() => {}
                Some(blocks) => blocks.push(block),
                None => stages.push(vec![block]),
            }
            last = stage;
        }
        stages
    }

    /// The blocks of each of an archive's git packs.
    pub fn packs(&self) -> Vec<Range<usize>> {
        let blocks = Vec::from_iter(self.blocks_of(&[Kind::Pack]));
        blocks.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect()
    }

    /// Without those in an archive's git packs.
    pub fn object_count(&self) -> usize {
        let blocks = self.blocks_of(&[Kind::Texts, Kind::Binaries, Kind::Trees, Kind::Commits]);
        blocks.map(|block| self.count(block)).sum()
    }

    /// From format 2, how many objects those packs have.
    pub fn packed_count(&self) -> usize {
        self.packs().into_iter().map(|parts| self.numbers(parts.start).start).sum()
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
        let frame = &self.frames[self.original(block)];
        let read = || {
            let body = self.bytes.read(frame.body.clone()).map_err(coppice_codec::Error::from)?;
            frame.matches(&body).then_some(body).ok_or(Damaged("it does not match its checksum"))
        };
        let body = read().or_else(|cause| if self.bytes.mend() { read() } else { Err(cause) });
        body.map_err(|cause| self.blame(block, cause.into()))
    }

    pub fn summary(&self) -> Result<Summary> {
        let Some(block) = self.blocks_of(&[Kind::End]).next() else {
            return Ok(Summary::default());
        };
        Summary::decode(&self.body(block)?).map_err(|cause| self.blame(block, cause))
    }

    /// Names the block that a decoder's complaint is about.
    pub(crate) fn blame(&self, block: usize, cause: Error) -> Error {
        let Error::Codec(source) = cause else { return cause };
        let (path, block) = (self.path.clone(), self.frames[block].header.number);
        // What needs a block that was refused fails as if that were damaged.
        self.refusal().unwrap_or(Error::DamagedBlock { path, block, source })
    }

    /// Set once anything in it has gone past the budget.
    pub fn refusal(&self) -> Option<Error> {
        let source = coppice_codec::Error::OverBudget(self.meter.exceeded()?);
        Some(Error::OverBudget { path: self.path.clone(), source })
    }
}
