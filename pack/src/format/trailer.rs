//! What follows a file's frames: checksums of their shards, and Reed-Solomon recovery shards.
//!
//! Every label and table has a copy on the far side of the recovery shards, so that no one sector
//! holds both.

use std::ops::Range;

use coppice_codec::wire::Reader;

use crate::Parity;
use crate::read_at::ReadAt;

pub(crate) const MARK: [u8; 4] = [0xC0, b'P', b'A', b'R'];
pub(crate) const LABEL_SIZE: u64 = 24;
/// Two labels begin the trailer, and two end it.
const LABELS_SIZE: u64 = 2 * LABEL_SIZE;
pub(crate) const CHECKSUM_SIZE: usize = 4;
/// The most shards of frames in a group, and the most recovery shards.
const GROUP_LIMIT: u64 = 4096;
const SHARD_BITS: std::ops::RangeInclusive<u8> = 6..=12;
/// The encoder's choice: the damage that any parity survives, wherever it begins.
const SECTOR: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Trailer {
    /// Where the frames end.
    pub start: u64,
    /// What was asked for, which later writers keep to.
    pub parity: Parity,
    shard_bits: u8,
    /// Recovery shards in each group.
    pub recovery: usize,
}

/// Shards that are coded together.
pub(crate) struct Group {
    /// The last shard of the file is filled up with zeros.
    pub data: Range<u64>,
    pub shards: usize,
    /// Where the two copies of its checksums are. The recovery shards lie between.
    pub tables: [Range<u64>; 2],
}

impl Trailer {
    /// The encoder's choice for frames that end at `start`.
    pub fn plan(start: u64, parity: Parity) -> Trailer {
        // Small shards need more checksums, and large ones waste more at the ends of a sector.
        let shard_bits = (4 * start).max(1).ilog2() as u8 / 2;
        let shard_bits = shard_bits.clamp(*SHARD_BITS.start(), *SHARD_BITS.end());
        let mut trailer = Trailer { start, parity, shard_bits, recovery: 0 };
        if parity != Parity::NONE {
            let (shard, checksums) = (1 << shard_bits, 2 * CHECKSUM_SIZE as u64);
            let shards = start.div_ceil(shard).div_ceil(trailer.group_count().max(1));
            let room = parity.of(shards * shard).saturating_sub(shards * checksums);
            let recovery = room / (shard + checksums);
            trailer.recovery = recovery.clamp(SECTOR / shard + 2, GROUP_LIMIT) as usize;
        }
        trailer
    }

    pub fn shard_size(self) -> usize {
        1 << self.shard_bits
    }

    fn shard_count(self) -> u64 {
        self.start.div_ceil(1 << self.shard_bits)
    }

    fn group_count(self) -> u64 {
        self.shard_count().div_ceil(GROUP_LIMIT)
    }

    /// None without recovery shards.
    pub fn groups(self) -> impl Iterator<Item = Group> {
        let count = if self.recovery == 0 { 0 } else { self.group_count() };
        let first_shard = move |group: u64| {
            (u128::from(group) * u128::from(self.shard_count()) / u128::from(count)) as u64
        };
        (0..count).map(move |group| {
            let [first, end] = [group, group + 1].map(first_shard);
            let table = (end - first + self.recovery as u64) * CHECKSUM_SIZE as u64;
            let [start, stop] = [(first, group), (end, group + 1)].map(|it| self.offset_after(it));
            Group {
                data: first << self.shard_bits..self.start.min(end << self.shard_bits),
                shards: (end - first) as usize,
                tables: [start..start + table, stop - table..stop],
            }
        })
    }

    /// Where the trailer is, after its part for so many shards in so many groups.
    fn offset_after(self, (shards, groups): (u64, u64)) -> u64 {
        let recovery = groups * self.recovery as u64;
        let tables = 2 * (shards + recovery) * CHECKSUM_SIZE as u64;
        self.start + LABELS_SIZE + tables + (recovery << self.shard_bits)
    }

    /// The length of the whole file.
    pub fn end(self) -> u64 {
        let all = (self.shard_count(), self.group_count());
        self.offset_after(if self.recovery == 0 { (0, 0) } else { all }) + LABELS_SIZE
    }

    /// The first two, or the last two.
    pub fn labels(self, are_last: bool) -> Vec<u8> {
        let label = |copy: u8| {
            let mut label = MARK.to_vec();
            label.extend(self.start.to_le_bytes());
            label.extend(self.parity.hundredths().to_le_bytes());
            label.extend([self.shard_bits, copy]);
            label.extend((self.recovery as u32).to_le_bytes());
            label.extend(checksum(&label).to_le_bytes());
            label
        };
        [0, 1].map(|copy| label(copy + 2 * u8::from(are_last))).concat()
    }

    /// Reads a label. It counts only at its own `offset`, so that of a file which is stored inside
    /// this one never does.
    pub fn from_label(bytes: &[u8], offset: u64) -> Option<Trailer> {
        let (fields, sum) = bytes.get(..LABEL_SIZE as usize)?.split_last_chunk()?;
        let mut fields =
            Reader(fields.strip_prefix(&MARK).filter(|_| checksum(fields).to_le_bytes() == *sum)?);
        let start = u64::from_le_bytes(fields.array().ok()?);
        let parity = Parity::from_hundredths(u16::from_le_bytes(fields.array().ok()?))?;
        let [shard_bits, copy] = fields.array().ok()?;
        let recovery = u32::from_le_bytes(fields.array().ok()?);
        if start > offset || !SHARD_BITS.contains(&shard_bits) || u64::from(recovery) > GROUP_LIMIT
        {
            return None;
        }
        let trailer = Trailer { start, parity, shard_bits, recovery: recovery as usize };
        let pair = [start, trailer.end() - LABELS_SIZE].get(usize::from(copy / 2)).copied()?;
        (pair + u64::from(copy % 2) * LABEL_SIZE == offset).then_some(trailer)
    }
}

/// The trailer, if the file still ends in one of its labels.
pub(crate) fn last_labels(file: &dyn ReadAt) -> Option<Trailer> {
    [1, 2].into_iter().find_map(|back| {
        let offset = file.size().checked_sub(back * LABEL_SIZE)?;
        Trailer::from_label(&file.read(offset..offset + LABEL_SIZE).ok()?, offset)
    })
}

/// The trailer, if any of its labels begins in this part of the file.
pub(crate) fn labels_in(file: &dyn ReadAt, part: Range<u64>) -> Option<Trailer> {
    let bytes = file.read_what_is_left(part.start..part.end + LABEL_SIZE).ok()?;
    let mut marks = memchr::memmem::rfind_iter(&bytes, &MARK);
    marks.find_map(|at| Trailer::from_label(&bytes[at..], part.start + at as u64))
}

/// CRC-32, as in zlib.
pub(crate) fn checksum(bytes: &[u8]) -> u32 {
    crc32fast::hash(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_takes_two_percent_or_twelve_kibibytes_at_most() {
        let near_powers = (5..44).flat_map(|bits| [-1, 0, 1].map(|step| (1i64 << bits) + step));
        for length in near_powers.map(|it| it as u64).chain((1..3000).map(|it| it * 7001)) {
            let size = Trailer::plan(length, Parity::default()).end() - length;
            assert!(size <= (length / 50).max(12 << 10), "{size} for {length}");
        }
    }

    #[test]
    fn groups_cover_the_frames_and_fill_the_trailer() {
        let trailer = Trailer::plan(50_000_001, Parity::default());
        let (mut data, mut offset) = (0, trailer.start + LABELS_SIZE);
        for Group { data: range, tables: [first, second], .. } in trailer.groups() {
            assert_eq!((range.start, first.start), (data, offset));
            assert_eq!(second.start - first.end, (trailer.recovery * trailer.shard_size()) as u64);
            (data, offset) = (range.end, second.end);
        }
        assert_eq!((data, offset + LABELS_SIZE), (trailer.start, trailer.end()));
    }
}
