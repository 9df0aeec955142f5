//! What a file has lost, and what its parity has mended.

use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

use coppice_codec::Error::Damaged;

use super::file::FrameFile;
use crate::format::envelope::{self, Tail};
use crate::format::frame::{Frame, HEAD_SIZE, Kind};
use crate::format::trailer::Trailer;
use crate::read_at::ReadAt;
use crate::{Error, Parity, Result, Version, parity};

/// How much is copied at a time.
const COPY_STEP: u64 = 8 << 20;

impl FrameFile {
    /// The blocks whose frames are gone.
    pub fn missing_frames(&self) -> Vec<Error> {
        self.missing_from(0)
    }

    /// The frames that are missing, from just before block `first` on.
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
        let (mut expected, mut end) = before.map_or((self.first.frame, self.first.offset), |it| {
            (it.header.number + 1, it.body.end)
        });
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
        // Without a label, whatever follows the frames is taken for damaged parity.
        let is_unlabelled = self.version > Version::V1 && self.trailer().is_none();
        let end = if is_unlabelled { self.end() } else { self.bytes.size() };
        end.saturating_sub(HEAD_SIZE + framed + self.parity_bytes())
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

    /// Whether its parity and any envelope are all there and right. That reads the whole file.
    pub fn has_intact_parity(&self) -> bool {
        let is_sealed = |file| Tail::of(file).is_some_and(|tail| tail.is_intact(file));
        let has_parity = self.trailer().is_some_and(|it| parity::is_intact(&self.bytes, it));
        (self.version == Version::V1 || has_parity)
            && self.bytes.envelope.as_ref().is_none_or(|it| is_sealed(it))
    }

    pub fn has_envelope(&self) -> bool {
        self.bytes.envelope.is_some()
    }

    /// The index by which git checks it as a pack; `None` without an envelope, or the end of that.
    pub fn envelope_index(&self) -> Option<Vec<u8>> {
        Some(Tail::of(self.bytes.envelope.as_ref()?)?.index())
    }

    /// Writes its bytes up to `end`, as mended.
    pub(crate) fn copy(&self, end: u64, output: &mut dyn Write) -> io::Result<()> {
        (0..end).step_by(COPY_STEP as usize).try_for_each(|start| {
            output.write_all(&self.bytes.read(start..end.min(start + COPY_STEP))?)
        })
    }

    /// Writes it again, mended and with new parity. `path` names `output` in errors.
    pub fn rewrite(
        &self,
        parity: Parity,
        with_envelope: bool,
        output: &mut dyn Write,
        path: &Path,
    ) -> Result<()> {
        self.require_intact()?;
        let fill = |output: &mut dyn Write| {
            self.copy(self.end(), output)?;
            match self.version {
                Version::V1 => Ok(()),
                _ => parity::write(&self.bytes, Trailer::plan(self.end(), parity), output),
            }
        };
        if with_envelope { envelope::write(self.format, output, fill) } else { fill(output) }
            .map_err(Error::at(path))
    }
}
