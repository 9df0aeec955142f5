//! The bytes of a file as the disk gives them.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::budget::lock;

/// The least that a disk fails to read.
const SECTOR: u64 = 512;
/// `EIO`, which has no `ErrorKind`.
const BAD_SECTOR: i32 = 5;

pub(crate) trait ReadAt {
    fn size(&self) -> u64;

    /// Fewer bytes only at the end.
    fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>>;

    /// Reads `range`, with zeros for each sector that the disk cannot read.
    fn read_what_is_left(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let Range { start, end } = range.start..range.end.min(self.size());
        match self.read(start..end) {
            Err(cause) if cause.raw_os_error() == Some(BAD_SECTOR) => {
                let middle = start.midpoint(end - 1) / SECTOR * SECTOR + SECTOR;
                let middle = if middle < end { middle } else { middle - SECTOR };
                if middle <= start {
                    return Ok(vec![0; (end - start) as usize]);
                }
                Ok([self.read_what_is_left(start..middle)?, self.read_what_is_left(middle..end)?]
                    .concat())
            }
            read => read,
        }
    }
}

/// A file up to the length that it had when it was opened, or a stretch of that.
#[derive(Clone)]
pub(crate) struct Disk {
    file: Arc<Mutex<File>>,
    start: u64,
    size: u64,
}

impl Disk {
    pub fn new(file: File) -> io::Result<Disk> {
        Ok(Disk { start: 0, size: file.metadata()?.len(), file: Mutex::new(file).into() })
    }

    /// What it has of `range`.
    pub fn stretch(&self, range: Range<u64>) -> Disk {
        let size = range.end.min(self.size).saturating_sub(range.start);
        Disk { file: self.file.clone(), start: self.start + range.start, size }
    }
}

impl ReadAt for Disk {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let length = range.end.min(self.size).saturating_sub(range.start);
        let (mut file, mut bytes) = (lock(&self.file), Vec::with_capacity(length as usize));
        if length > 0 {
            file.seek(SeekFrom::Start(self.start + range.start))?;
            file.by_ref().take(length).read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    }
}

/// A disk for tests, on which a stretch cannot be read.
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) struct Failing(pub Vec<u8>, pub Range<u64>);

#[cfg(any(test, feature = "fuzzing"))]
impl ReadAt for Failing {
    fn size(&self) -> u64 {
        self.0.len() as u64
    }

    fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        if range.start.max(self.1.start) < range.end.min(self.1.end) {
            return Err(io::Error::from_raw_os_error(BAD_SECTOR));
        }
        let [start, end] = [range.start, range.end].map(|it| it.min(self.size()) as usize);
        Ok(self.0[start..end.max(start)].to_vec())
    }
}
