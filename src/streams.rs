//! Files named on the command line, where `-` is a standard stream.

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use anyhow::{Context, Result};
use coppice_repo::file;

const STANDARD_STREAM: &str = "-";

pub fn open(path: &Path) -> Result<Box<dyn Read>> {
    if path == Path::new(STANDARD_STREAM) {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(BufReader::new(File::open(path).with_context(|| path.display().to_string())?)))
}

/// A file is replaced only if `write` succeeds; a device or a pipe is written to directly.
pub fn create(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    if path == Path::new(STANDARD_STREAM) {
        write(&mut io::stdout())?;
        return Ok(io::stdout().flush()?);
    }
    if fs::metadata(path).is_ok_and(|it| !it.is_file()) {
        return write(&mut File::create(path).with_context(|| path.display().to_string())?);
    }
    let link_target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    file::replace_with(&link_target, |file| write(file))
}

/// Counts what passes through to a writer.
pub struct Counted<'a> {
    pub output: &'a mut dyn Write,
    pub bytes: &'a mut u64,
}

impl Write for Counted<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(bytes).inspect(|&count| *self.bytes += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}
