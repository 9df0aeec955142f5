//! Writes a file's parity, and works out from it what damaged bytes were.

mod mend;
#[cfg(test)]
mod tests;

use std::io::{self, Write};

use reed_solomon_simd::ReedSolomonEncoder;

pub(crate) use mend::{Patches, find_trailer};

use crate::format::trailer::{Group, Trailer, checksum};
use crate::read_at::ReadAt;

/// The shards of `group`, one after another.
fn filled(mut data: Vec<u8>, trailer: Trailer, group: &Group) -> Vec<u8> {
    data.resize(group.shards * trailer.shard_size(), 0);
    data
}

/// Writes `trailer` for the frames in `file`.
pub(crate) fn write(file: &dyn ReadAt, trailer: Trailer, out: &mut dyn Write) -> io::Result<()> {
    let mut pending = trailer.labels(false);
    for group in trailer.groups() {
        let data = filled(file.read(group.data.clone())?, trailer, &group);
        let recovery = recovery_shards(&data, trailer).map_err(io::Error::other)?;
        let shards = [&data, &recovery].map(|it| it.chunks(trailer.shard_size()));
        let table = shards.into_iter().flatten().flat_map(|it| checksum(it).to_le_bytes());
        let table = Vec::from_iter(table);
        out.write_all(&[&std::mem::take(&mut pending)[..], &table, &recovery, &table].concat())?;
    }
    out.write_all(&[pending, trailer.labels(true)].concat())
}

fn recovery_shards(data: &[u8], trailer: Trailer) -> Result<Vec<u8>, reed_solomon_simd::Error> {
    let size = trailer.shard_size();
    let mut encoder = ReedSolomonEncoder::new(data.len() / size, trailer.recovery, size)?;
    data.chunks(size).try_for_each(|shard| encoder.add_original_shard(shard))?;
    Ok(Vec::from_iter(encoder.encode()?.recovery_iter()).concat())
}

/// Whether `file` has just the trailer that its frames call for.
pub(crate) fn is_intact(file: &dyn ReadAt, trailer: Trailer) -> bool {
    struct Comparison<'a>(&'a dyn ReadAt, u64);
    impl Write for Comparison<'_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            let start = self.1;
            self.1 += bytes.len() as u64;
            let is_same = self.0.read(start..self.1)? == bytes;
            is_same.then_some(bytes.len()).ok_or(io::ErrorKind::InvalidData.into())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    write(file, trailer, &mut Comparison(file, trailer.start)).is_ok()
}
