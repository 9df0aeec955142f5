//! What the writer of a store or archive reads from, and writes to.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use coppice_pack::internal::{Blob, Earlier, ReadObject, Sizes, Source};
use coppice_repo::{ObjectFormat, ObjectId};

use super::Drawing;
use crate::odb::Quarantine;
use crate::{Error, Progress, Result, disk, languages};

const SIZES_VARIABLE: &str = "COPPICE_BLOCK_SIZES";

/// `usual`, but for what tests and experiments ask.
pub(crate) fn block_sizes(usual: Sizes) -> Result<Sizes> {
    let settings = std::env::var_os(SIZES_VARIABLE).unwrap_or_default();
    let sizes = settings.to_str().and_then(|settings| usual.with(settings));
    sizes.ok_or_else(|| Error::Unsupported {
        what: format!("is to be coded with {SIZES_VARIABLE}={}", settings.display()),
        way_out: "unset that variable",
    })
}

pub(crate) struct Input<'a> {
    pub quarantine: &'a Quarantine,
    pub earlier: Option<&'a Drawing<'a>>,
    pub progress: &'a dyn Progress,
}

impl Source for Input<'_> {
    fn format(&self) -> ObjectFormat {
        self.quarantine.repository.object_format()
    }

    fn reader(&self) -> ReadObject<'_> {
        self.reader_of(Vec::new())
    }

    fn reader_of(&self, ids: Vec<ObjectId>) -> ReadObject<'_> {
        let mut reader = self.quarantine.reader().expecting(ids);
        Box::new(move |id| Ok(reader.require(id)?))
    }

    fn earlier(&self) -> Option<&dyn Earlier> {
        self.earlier.map(|it| it as _)
    }

    fn choose_languages(&self, blobs: &mut [Blob]) {
        languages::apply_attributes(&self.quarantine.repository, blobs);
    }

    fn phase(&self, name: &'static str, total: u64) {
        self.progress.phase(name, total);
    }

    fn advance(&self, steps: u64) {
        self.progress.advance(steps);
    }
}

/// A new file, each write to which is a step that tests can fail.
pub(crate) struct Output<'a> {
    pub path: &'a Path,
    file: File,
}

impl<'a> Output<'a> {
    pub fn create(path: &'a Path) -> Result<Self> {
        Ok(Output { path, file: disk::step(path, || File::create(path))? })
    }

    /// For a file that is open already, and empty.
    pub fn of(path: &'a Path, file: &File) -> Result<Self> {
        Ok(Output { path, file: disk::step(path, || file.try_clone())? })
    }
}

impl Write for Output<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        disk::inject_fault(self.path)?;
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
