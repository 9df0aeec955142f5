//! Writes frames in order, and in the end their parity.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use coppice_repo::ObjectFormat;

use crate::format::frame::Cursor;
use crate::format::frame::{self, HEAD_SIZE, Header, Kind, Place};
use crate::format::trailer::Trailer;
use crate::read_at::{Disk, ReadAt};
use crate::reader::file::FrameFile;
use crate::{Error, Parity, Result, Version, parity};

pub(crate) struct Frames<'a> {
    pub path: &'a Path,
    output: &'a mut dyn Write,
    /// The headers so far, which stand for the whole file.
    headers: Vec<u8>,
    count: usize,
    next: Place,
}

impl<'a> Frames<'a> {
    pub fn begin(output: &'a mut dyn Write, path: &'a Path, format: ObjectFormat) -> Result<Self> {
        output.write_all(&frame::head(Version::LATEST, format)).map_err(Error::at(path))?;
        let next = Place { version: Version::LATEST, format, offset: HEAD_SIZE };
        Ok(Frames { path, output, headers: Vec::new(), count: 0, next })
    }

    /// Goes on from `cursor`. What comes before that is not its to write.
    pub fn at(
        cursor: Cursor,
        output: &'a mut dyn Write,
        path: &'a Path,
        format: ObjectFormat,
    ) -> Self {
        let next = Place { version: Version::LATEST, format, offset: cursor.offset };
        Frames { path, output, headers: Vec::new(), count: cursor.frame, next }
    }

    /// Adds all frames of `earlier` but its last, in the latest format. Its snapshots become `ending`.
    pub fn copy(&mut self, earlier: &FrameFile, ending: Kind) -> Result<()> {
        earlier.require_intact()?;
        let (_, frames) = earlier
            .frames
            .split_last()
            .filter(|_| earlier.version > Version::V1)
            .ok_or(crate::error::damaged("nothing can be added to this file"))?;
        for (block, frame) in frames.iter().enumerate() {
            let mut body = if frame.body.is_empty() { Vec::new() } else { earlier.body(block)? };
            let kind = if frame.header.kind == Kind::Snapshot { ending } else { frame.header.kind };
            // A backup has the refs elsewhere, and may forget them.
            if kind != frame.header.kind {
                body.fill(0);
            }
            self.add(Header { kind, ..frame.header.clone() }, &body)?;
        }
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn add(&mut self, header: Header, body: &[u8]) -> Result<()> {
        let header = Header { number: self.count, ..header }.to_bytes(self.next, body)?;
        self.output.write_all(&[&header, body].concat()).map_err(Error::at(self.path))?;
        self.next.offset += (header.len() + body.len()) as u64;
        self.headers.extend(header);
        self.count += 1;
        Ok(())
    }

    pub fn name(&self) -> String {
        format!("{:032x}", u128::from_be_bytes(coppice_codec::wire::digest(&self.headers)))
    }
}

/// Ends the file at `path`, which has all its frames. `output` appends to it.
pub fn add_parity(path: &Path, parity: Parity, output: &mut dyn Write) -> Result<()> {
    let frames = File::open(path).and_then(Disk::new).map_err(Error::at(path))?;
    parity::write(&frames, Trailer::plan(frames.size(), parity), output).map_err(Error::at(path))
}
