//! Writes a head, and then frames in order.

use std::io::Write;
use std::ops::Range;
use std::path::Path;

use coppice_repo::{ObjectFormat, ObjectId};

use crate::format::frame::{self, HEAD_SIZE, Header, Kind, Place};
use crate::{Error, Result, Version};

pub(super) struct Frames<'a> {
    pub path: &'a Path,
    output: &'a mut dyn Write,
    /// The headers so far, which stand for the whole file.
    headers: Vec<u8>,
    count: usize,
    next: Place,
}

impl<'a> Frames<'a> {
    pub fn begin(output: &'a mut dyn Write, path: &'a Path, format: ObjectFormat) -> Result<Self> {
        output.write_all(&frame::head(format)).map_err(Error::at(path))?;
        let next = Place { version: Version::LATEST, format, offset: HEAD_SIZE };
        Ok(Frames { path, output, headers: Vec::new(), count: 0, next })
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn add(
        &mut self,
        kind: Kind,
        parent: Option<usize>,
        objects: Range<usize>,
        list: Option<ObjectId>,
        body: &[u8],
    ) -> Result<()> {
        let header = Header { kind, number: self.count, parent, objects, list };
        let header = header.to_bytes(self.next, body)?;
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
