//! The frames of one file.

use std::fs::{File, Metadata};
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use coppice_codec::Error::{Damaged, NewerFormat, NotEncoded};
use coppice_repo::ObjectFormat;

use super::bytes::Bytes;
use crate::format::frame::{self, Frame, HEAD_SIZE, Kind};
use crate::format::summary::Summary;
use crate::format::trailer::Trailer;
use crate::medium::Medium;
use crate::{Error, Parity, Result, Version, parity};

/// How much is copied at a time.
const COPY_STEP: u64 = 8 << 20;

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
    bytes: Bytes,
    /// Whether the frames after some snapshot have been left out on purpose.
    is_prefix: bool,
    /// Where the frames end, by the last bytes of the file.
    claimed_end: u64,
}

fn read_frames(path: &Path, bytes: &Bytes) -> Result<(Version, ObjectFormat, Vec<Frame>)> {
    let head = bytes.read_what_is_left(0..HEAD_SIZE).map_err(Error::at(path))?;
    let (version, format) = frame::read_head(&head).map_err(|source| match source {
        NotEncoded => Error::NotCoppice { path: path.to_owned() },
        NewerFormat(version) => Error::NewerFormat { path: path.to_owned(), version },
        source => Error::DamagedFile { path: path.to_owned(), source },
    })?;
    Ok((version, format, frame::scan(version, format, bytes).map_err(Error::at(path))?))
}

impl FrameFile {
    /// Reads the frames' headers. Damage further in shows when a block is read.
    pub fn open(path: &Path) -> Result<FrameFile> {
        let file = File::open(path).map_err(Error::at(path))?;
        let metadata = file.metadata().map_err(Error::at(path))?;
        let bytes = Bytes::new(path, file).map_err(Error::at(path))?;
        let mut found = read_frames(path, &bytes);
        let may_mend = match &found {
            Ok((.., frames)) => frames.last().is_none_or(|Frame { header, .. }| {
                header.kind != Kind::End || header.number + 1 != frames.len()
            }),
            // Any other file would be searched from end to end.
            Err(_) => parity::last_labels(&bytes).is_some(),
        };
        if may_mend && bytes.mend() {
            found = read_frames(path, &bytes);
        }
        let ((version, format, frames), path) = (found?, path.to_owned());
        let (numbered, with_parts, is_prefix) = Default::default();
        let claimed_end = parity::last_labels(&bytes).map_or(0, |trailer| trailer.start);
        let file = FrameFile {
            path,
            version,
            format,
            frames,
            numbered,
            with_parts,
            metadata,
            bytes,
            is_prefix,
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
        self.blocks_of(&[Kind::Commits, Kind::Snapshot]).next().is_some()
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

    /// The number after the last that blocks of these kinds use.
    pub(crate) fn next_number(&self, kinds: &[Kind]) -> usize {
        self.blocks_of(kinds).next_back().map_or(0, |block| self.numbers(block).end)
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
        let read = || {
            let body = self.bytes.read(frame.body.clone()).map_err(coppice_codec::Error::from)?;
            frame.matches(&body).then_some(body).ok_or(Damaged("it does not match its checksum"))
        };
        let body = read().or_else(|cause| if self.bytes.mend() { read() } else { Err(cause) });
        body.map_err(|cause| self.blame(block, cause.into()))
    }

    pub(crate) fn summary(&self) -> Result<Summary> {
        let Some(block) = self.blocks_of(&[Kind::End]).next() else {
            return Ok(Summary::default());
        };
        Summary::decode(&self.body(block)?).map_err(|cause| self.blame(block, cause))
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
        self.missing_from(0)
    }

    /// The same, from just before `first` on.
    pub(crate) fn missing_from(&self, first: usize) -> Vec<Error> {
        let mut problems = self.gaps(first..self.frames.len());
        let last = self.frames.last().map(|frame| &frame.header);
        let is_cut =
            last.is_none_or(|last| last.kind != Kind::End) || self.claimed_end > self.end();
        if is_cut && !self.is_prefix {
            problems.push(self.gone(last.map_or(0, |it| it.number + 1), "the file ends too early"));
        }
        problems
    }

    /// The frames that are gone from just before each of `blocks`.
    pub(crate) fn gaps(&self, blocks: Range<usize>) -> Vec<Error> {
        let before = blocks.start.checked_sub(1).map(|block| &self.frames[block]);
        let (mut expected, mut end) =
            before.map_or((0, HEAD_SIZE), |it| (it.header.number + 1, it.body.end));
        let mut problems = Vec::new();
        for Frame { header, start, body, .. } in &self.frames[blocks] {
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

    /// How many blocks come before the first that is damaged or gone.
    pub fn intact_blocks(&self) -> usize {
        let is_intact =
            |&block: &usize| self.frames[block].header.number == block && self.body(block).is_ok();
        (0..self.frames.len()).take_while(is_intact).count()
    }

    /// How many bytes are in no frame and no parity. Reading passes over them, but something else
    /// wrote them.
    pub fn stray_bytes(&self) -> u64 {
        let framed: u64 = self.frames.iter().map(|frame| frame.body.end - frame.start).sum();
        let trailer = match self.version {
            Version::V1 => 0,
            _ => self.trailer().map_or(u64::MAX / 2, |it| it.end() - it.start),
        };
        self.metadata.len().saturating_sub(HEAD_SIZE + framed + trailer)
    }

    /// Whether anything that was read so far had to be mended.
    pub fn is_mended(&self) -> bool {
        self.bytes.is_mended()
    }

    /// Where its frames end.
    pub(crate) fn end(&self) -> u64 {
        self.frames.last().map_or(HEAD_SIZE, |frame| frame.body.end)
    }

    fn trailer(&self) -> Option<Trailer> {
        let trailer = (self.version > Version::V1).then(|| self.bytes.trailer());
        trailer.flatten().filter(|it| it.start == self.end())
    }

    /// What it was written with. `None` in format 1, and if damage has left no word of that.
    pub fn parity(&self) -> Option<Parity> {
        Some(self.trailer()?.parity)
    }

    /// What its parity takes.
    pub fn parity_bytes(&self) -> u64 {
        self.trailer().map_or(0, |it| it.end() - it.start)
    }

    /// Whether its parity is all there and right. That reads the whole file.
    pub fn has_intact_parity(&self) -> bool {
        self.version == Version::V1
            || self.trailer().is_some_and(|it| parity::is_intact(&self.bytes, it))
    }

    /// Writes its bytes up to `end`, as mended.
    pub(crate) fn copy(&self, end: u64, output: &mut dyn Write) -> io::Result<()> {
        (0..end).step_by(COPY_STEP as usize).try_for_each(|start| {
            output.write_all(&self.bytes.read(start..end.min(start + COPY_STEP))?)
        })
    }

    /// Writes it again, mended and with new parity. `path` names `output` in errors.
    pub fn rewrite(&self, parity: Parity, output: &mut dyn Write, path: &Path) -> Result<()> {
        self.require_intact()?;
        self.copy(self.end(), output).map_err(Error::at(path))?;
        if self.version > Version::V1 {
            let trailer = Trailer::plan(self.end(), parity);
            parity::write(&self.bytes, trailer, output).map_err(Error::at(path))?;
        }
        Ok(())
    }
}
