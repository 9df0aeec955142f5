use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use super::disk;
use crate::Result;

/// A new file, each write to which is a step that tests can fail.
pub struct Output<'a> {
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
