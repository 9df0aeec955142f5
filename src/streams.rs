//! Files named on the command line, where `-` is a standard stream.

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::Path;

use anyhow::{Context, Result};
use coppice_repo::file;

const STANDARD_STREAM: &str = "-";

/// An input that can be read twice: a pipe is copied to a temporary file first.
pub fn open(path: &Path) -> Result<File> {
    let spool = |input: &mut dyn Read| -> io::Result<File> {
        let mut copy = tempfile::tempfile()?;
        io::copy(input, &mut copy)?;
        copy.rewind()?;
        Ok(copy)
    };
    let open = || {
        if path == Path::new(STANDARD_STREAM) {
            return spool(&mut io::stdin());
        }
        let mut file = File::open(path)?;
        if file.metadata()?.is_file() {
            return Ok(file);
        }
        spool(&mut file)
    };
    open().with_context(|| path.display().to_string())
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

/// Accepts only the bytes that a file holds, in order.
pub struct Comparison<'a>(BufReader<&'a File>);

impl<'a> Comparison<'a> {
    pub fn with(mut file: &'a File) -> io::Result<Self> {
        file.rewind()?;
        Ok(Self(BufReader::new(file)))
    }

    pub fn is_complete(&mut self) -> bool {
        matches!(self.0.read(&mut [0]), Ok(0))
    }
}

impl Write for Comparison<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut expected = vec![0; bytes.len()];
        self.0.read_exact(&mut expected)?;
        if expected != bytes {
            return Err(io::ErrorKind::InvalidData.into());
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comparison_accepts_only_the_whole_file() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(b"abc").unwrap();
        for bytes in ["abc", "ab", "abd", "abcd"] {
            let mut comparison = Comparison::with(&file).unwrap();
            let same = comparison.write_all(bytes.as_bytes()).is_ok() && comparison.is_complete();
            assert_eq!(same, bytes == "abc");
        }
    }
}
