//! Writes a file's parity, and works out from it what damaged bytes were.

mod mend;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::str::FromStr;

use reed_solomon_simd::ReedSolomonEncoder;

pub(crate) use mend::{Patches, find_trailer, last_labels};

use crate::format::trailer::{Group, Trailer, checksum};
use crate::medium::Medium;

/// How much of a file's size is added to it as Reed-Solomon parity.
///
/// Any but [`Parity::NONE`] survives 4 KiB of damage in a row, which takes 4.5 to 12 KiB however
/// small the file is. It parses from a percentage, such as `2.5`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parity(u16);

/// A percentage that is no number from 0 to 100.
#[derive(Debug, thiserror::Error)]
#[error("give a percentage from 0 to 100")]
#[non_exhaustive]
pub struct ParityError;

impl Parity {
    /// Damage is still found, but cannot be mended.
    pub const NONE: Parity = Parity(0);
    const WHOLE: u16 = 10_000;

    pub(crate) fn from_hundredths(hundredths: u16) -> Option<Parity> {
        (hundredths <= Parity::WHOLE).then_some(Parity(hundredths))
    }

    pub(crate) fn hundredths(self) -> u16 {
        self.0
    }

    pub(crate) fn of(self, bytes: u64) -> u64 {
        bytes * u64::from(self.0) / u64::from(Parity::WHOLE)
    }
}

/// One percent.
impl Default for Parity {
    fn default() -> Self {
        Parity(100)
    }
}

impl FromStr for Parity {
    type Err = ParityError;

    fn from_str(text: &str) -> Result<Parity, ParityError> {
        let percent = match text {
            "none" => Some(0.0),
            _ => text.strip_suffix('%').unwrap_or(text).parse::<f64>().ok(),
        };
        let percent = percent.filter(|it| (0.0..=100.0).contains(it)).ok_or(ParityError)?;
        // A little must not round to none.
        Ok(Parity(((percent * 100.0).round() as u16).max((percent > 0.0).into())))
    }
}

/// The shards of `group`, one after another.
fn filled(mut data: Vec<u8>, trailer: Trailer, group: &Group) -> Vec<u8> {
    data.resize(group.shards * trailer.shard_size(), 0);
    data
}

/// Writes `trailer` for the frames in `medium`.
pub(crate) fn write(medium: &dyn Medium, trailer: Trailer, out: &mut dyn Write) -> io::Result<()> {
    let mut pending = trailer.labels(false);
    for group in trailer.groups() {
        let data = filled(medium.read(group.data.clone())?, trailer, &group);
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

/// Whether `medium` has just the trailer that its frames call for.
pub(crate) fn is_intact(medium: &dyn Medium, trailer: Trailer) -> bool {
    struct Comparison<'a>(&'a dyn Medium, u64);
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
    write(medium, trailer, &mut Comparison(medium, trailer.start)).is_ok()
}
