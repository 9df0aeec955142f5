use std::fs::File;
use std::io::{self, Read, Seek, Write};

use coppice_codec::blob::SIZE_LIMIT;
use coppice_repo::Repository;

use crate::Result;

/// One file's bytes. Past the size limit they wait on disk and pass through unchanged.
pub enum Spool {
    /// No more than [`SIZE_LIMIT`] bytes.
    Memory(Vec<u8>),
    /// A temporary file with no name, to be read from its start.
    Disk(File),
}

impl Spool {
    /// Reads `input` to its end.
    pub fn read(repository: &Repository, mut input: impl Read) -> io::Result<Self> {
        let mut start = Vec::new();
        (&mut input).take(SIZE_LIMIT as u64 + 1).read_to_end(&mut start)?;
        if start.len() <= SIZE_LIMIT {
            return Ok(Self::Memory(start));
        }
        // The temporary directory is often in memory, so it is the second choice.
        let mut file =
            tempfile::tempfile_in(repository.git_dir()).or_else(|_| tempfile::tempfile())?;
        file.write_all(&start)?;
        io::copy(&mut input, &mut file)?;
        file.rewind()?;
        Ok(Self::Disk(file))
    }

    /// Applies `convert` to bytes that are in memory.
    pub fn convert(self, convert: impl FnOnce(Vec<u8>) -> Result<Vec<u8>>) -> Result<Self> {
        match self {
            Self::Memory(bytes) => convert(bytes).map(Self::Memory),
            too_large => Ok(too_large),
        }
    }

    /// Writes all the bytes.
    pub fn write_to(self, mut output: impl Write) -> io::Result<()> {
        match self {
            Self::Memory(bytes) => output.write_all(&bytes),
            Self::Disk(mut file) => io::copy(&mut file, &mut output).map(drop),
        }
    }
}
