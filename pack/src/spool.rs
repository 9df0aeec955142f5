//! Temporary files for the parts of containers and for seeds, which may be far larger than memory.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Mutex;

use coppice_codec::container::Spool;
use coppice_repo::ObjectId;
use foldhash::HashMap;

use crate::budget::lock;
use crate::{Error, Result};

/// Shorter parts are not worth a compressor's start. All that is written has a byte that says which it is.
const COMPRESS_FROM: usize = 4096;
/// Up to this much never reaches the disk. It is small, since each open file may have a spool.
const BUFFER: usize = 128 << 10;

#[derive(Default)]
pub(crate) struct TemporarySpool(Mutex<State>);

#[derive(Default)]
struct State {
    file: Option<File>,
    written: u64,
    /// What follows that.
    buffer: Vec<u8>,
}

impl Spool for TemporarySpool {
    fn put(&self, bytes: &[u8]) -> io::Result<Range<u64>> {
        let compressed =
            (bytes.len() >= COMPRESS_FROM).then(|| zstd::bulk::compress(bytes, -1)).transpose()?;
        let State { file, written, buffer } = &mut *lock(&self.0);
        let start = *written + buffer.len() as u64;
        buffer.extend(compressed.as_deref().unwrap_or(bytes));
        buffer.push(compressed.is_some().into());
        let end = *written + buffer.len() as u64;
        if buffer.len() > BUFFER {
            let file = match file {
                Some(file) => file,
                None => file.insert(tempfile::tempfile()?),
            };
            file.seek(SeekFrom::Start(*written))?;
            file.write_all(buffer)?;
            (*written, *buffer) = (end, Vec::new());
        }
        Ok(start..end)
    }

    fn get(&self, place: Range<u64>) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; (place.end - place.start) as usize];
        match &mut *lock(&self.0) {
            State { file: Some(file), written, .. } if place.start < *written => {
                file.seek(SeekFrom::Start(place.start))?;
                file.read_exact(&mut bytes)?;
            }
            State { written, buffer, .. } => {
                (&buffer[(place.start - *written) as usize..]).read_exact(&mut bytes)?
            }
        }
        if bytes.pop() != Some(1) {
            return Ok(bytes);
        }
        let size = zstd::zstd_safe::get_frame_content_size(&bytes).ok().flatten();
        zstd::bulk::decompress(&bytes, size.ok_or(io::ErrorKind::InvalidData)? as usize)
    }
}

/// Objects by their ids, which the caller has checked.
#[derive(Default)]
pub struct SeedSpool {
    spool: TemporarySpool,
    places: Mutex<HashMap<ObjectId, Range<u64>>>,
}

impl SeedSpool {
    pub(crate) fn has(&self, id: ObjectId) -> bool {
        lock(&self.places).contains_key(&id)
    }

    pub(crate) fn put(&self, id: ObjectId, data: &[u8]) -> Result<()> {
        if !self.has(id) {
            let place = self.spool.put(data).map_err(Error::at(&std::env::temp_dir()))?;
            lock(&self.places).insert(id, place);
        }
        Ok(())
    }

    pub(crate) fn get(&self, id: ObjectId) -> Result<Option<Vec<u8>>> {
        let place = lock(&self.places).get(&id).cloned();
        place.map(|it| self.spool.get(it).map_err(Error::at(&std::env::temp_dir()))).transpose()
    }
}
