//! Finds the damaged shards of a file, and what they held.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use reed_solomon_simd::ReedSolomonDecoder;

use super::filled;
use crate::format::trailer::{CHECKSUM_SIZE, Group, Trailer, checksum, labels_in, last_labels};
use crate::read_at::ReadAt;

/// How much is read at a time, in the search for a label.
const SEARCH_STEP: u64 = 1 << 20;

/// The trailer, if any of its labels is left.
pub(crate) fn find_trailer(file: &dyn ReadAt) -> Option<Trailer> {
    let mut steps = (0..file.size().div_ceil(SEARCH_STEP)).rev().map(|it| it * SEARCH_STEP);
    last_labels(file)
        .or_else(|| steps.find_map(|start| labels_in(file, start..start + SEARCH_STEP)))
}

/// The right bytes for some places of a file, by their offsets.
#[derive(Default)]
pub(crate) struct Patches(BTreeMap<u64, Vec<u8>>);

impl Patches {
    /// All that the parity can mend. What it cannot stays as it is, for the frames' checksums to find.
    pub fn find(file: &dyn ReadAt, trailer: Trailer) -> io::Result<Patches> {
        let mut patches = Patches::default();
        for group in trailer.groups() {
            let damaged = filled(file.read_what_is_left(group.data.clone())?, trailer, &group);
            let mut shards = Shards::read(file, trailer, &group, damaged.clone())?;
            shards.mend();
            let size = trailer.shard_size();
            let length = (group.data.end - group.data.start) as usize;
            let pairs = damaged[..length].chunks(size).zip(shards.bytes.chunks(size));
            for (start, (old, new)) in (group.data.start..).step_by(size).zip(pairs) {
                let differs = |&at: &usize| old[at] != new[at];
                let ends = (0..old.len()).find(differs).zip((0..old.len()).rfind(differs));
                let patch = |(first, last)| (start + first as u64, new[first..=last].to_vec());
                patches.0.extend(ends.map(patch));
            }
        }
        Ok(patches)
    }

    /// Puts `bytes` at the start of the file, in place of any patch that begins there.
    pub fn set_start(&mut self, bytes: Vec<u8>) {
        self.0 = self.0.split_off(&(bytes.len() as u64));
        self.0.insert(0, bytes);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `bytes` are those of the file from `start`.
    pub fn apply(&self, start: u64, bytes: &mut [u8]) {
        let end = start + bytes.len() as u64;
        let before = self.0.range(..start).next_back();
        for (&offset, patch) in before.into_iter().chain(self.0.range(start..end)) {
            let (from, to) = (offset.max(start), end.min(offset + patch.len() as u64));
            if from < to {
                let within = |base: u64| (from - base) as usize..(to - base) as usize;
                bytes[within(start)].copy_from_slice(&patch[within(offset)]);
            }
        }
    }
}

/// Those of a group's frames, and then its recovery shards.
struct Shards {
    bytes: Vec<u8>,
    size: usize,
    originals: usize,
    /// For each, what the two tables say.
    checksums: Vec<[u32; 2]>,
}

impl Shards {
    fn read(
        file: &dyn ReadAt,
        trailer: Trailer,
        group: &Group,
        mut bytes: Vec<u8>,
    ) -> io::Result<Shards> {
        let read = |range: Range<u64>| {
            let mut bytes = file.read_what_is_left(range.clone())?;
            bytes.resize((range.end - range.start) as usize, 0);
            Ok::<_, io::Error>(bytes)
        };
        let [first, second] = group.tables.clone();
        bytes.extend(read(first.end..second.start)?);
        let (first, second) = (read(first)?, read(second)?);
        let pairs = first.as_chunks::<CHECKSUM_SIZE>().0.iter().zip(second.as_chunks().0);
        let checksums = pairs.map(|(&one, &other)| [one, other].map(u32::from_le_bytes)).collect();
        Ok(Shards { bytes, size: trailer.shard_size(), originals: group.shards, checksums })
    }

    fn span(&self, shard: usize) -> Range<usize> {
        shard * self.size..(shard + 1) * self.size
    }

    fn mend(&mut self) {
        let is_damaged = |&shard: &usize| {
            !self.checksums[shard].contains(&checksum(&self.bytes[self.span(shard)]))
        };
        let mut damaged = Vec::from_iter((0..self.checksums.len()).filter(is_damaged));
        // A checksum can blame a bit by chance, so it is asked only if there is no other way.
        if damaged.len() > self.checksums.len() - self.originals {
            damaged.retain(|&shard| !self.flip_back(shard));
        }
        if damaged.first().is_some_and(|&shard| shard < self.originals) {
            // It fails if too few are left.
            let _ = self.rebuild(&damaged);
        }
    }

    /// Mends a shard in which one bit has flipped. A CRC is linear, so its error depends only on which.
    fn flip_back(&mut self, shard: usize) -> bool {
        const POLYNOMIAL: u32 = 0xEDB8_8320;
        let span = self.span(shard);
        let actual = checksum(&self.bytes[span.clone()]);
        let (errors, mut error) = (self.checksums[shard].map(|it| it ^ actual), 1u32);
        let flipped = (0..8 * self.size).rev().find(|_| {
            error = (error >> 1) ^ ((error & 1) * POLYNOMIAL);
            errors.contains(&error)
        });
        flipped.inspect(|bit| self.bytes[span.start + bit / 8] ^= 1 << (bit % 8)).is_some()
    }

    /// `damaged` is sorted.
    fn rebuild(&mut self, damaged: &[usize]) -> Result<(), reed_solomon_simd::Error> {
        let recovery = self.checksums.len() - self.originals;
        let mut decoder = ReedSolomonDecoder::new(self.originals, recovery, self.size)?;
        for shard in (0..self.checksums.len()).filter(|it| damaged.binary_search(it).is_err()) {
            let bytes = &self.bytes[self.span(shard)];
            match shard.checked_sub(self.originals) {
                None => decoder.add_original_shard(shard, bytes)?,
                Some(index) => decoder.add_recovery_shard(index, bytes)?,
            }
        }
        for (shard, bytes) in decoder.decode()?.restored_original_iter() {
            let span = self.span(shard);
            self.bytes[span].copy_from_slice(bytes);
        }
        Ok(())
    }
}
