//! What new objects are coded against: their last versions in an earlier snapshot or store.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use coppice_repo::{Object, ObjectId, ObjectKind};
use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::Blob;
use crate::error::damaged;
use crate::object::hash;
use crate::spool::SeedSpool;
use crate::{Result, parallel};

/// Gives an earlier object, unless it is too large for a block.
pub type ReadSeed<'a> = Box<dyn FnMut(ObjectId) -> Result<Option<Object>> + 'a>;

/// The objects that a reader will have from before.
pub trait Earlier: Sync {
    /// `None` unless it is one.
    fn home(&self, id: ObjectId) -> Option<Home>;
    /// Each job takes its own.
    fn reader(&self) -> ReadSeed<'_>;
}

/// Where a seed is. A block has seeds from one home alone, so that reading it decodes one other.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Home {
    /// An archive is read whole anyway.
    #[default]
    Anywhere,
    Store {
        name: u128,
        block: usize,
    },
}

#[derive(Clone, Copy)]
pub(crate) struct Seed {
    pub id: ObjectId,
    pub home: Home,
}

/// The bytes of seeds, each checked against its id.
#[derive(Default)]
pub struct Seeds(pub Arc<SeedSpool>);

impl Seeds {
    /// `None` if it cannot be a seed after all.
    pub(super) fn fetch(
        &self,
        read: &mut ReadSeed,
        id: ObjectId,
        kind: ObjectKind,
    ) -> Result<Option<Vec<u8>>> {
        let data = read(id)?.map(|object| object.data);
        let data = data.filter(|data| hash(id.format(), kind, data) == id);
        data.iter().try_for_each(|data| self.0.put(id, data)).map(|()| data)
    }

    /// Fetches those of `blobs`, each home on a core of its own.
    pub(super) fn fetch_all(&self, earlier: &dyn Earlier, blobs: &mut [Blob]) -> Result<()> {
        let mut homes = BTreeMap::<Home, Vec<ObjectId>>::new();
        for Seed { id, home } in blobs.iter().filter_map(|blob| blob.seed) {
            homes.entry(home).or_default().push(id);
        }
        parallel::map(&Vec::from_iter(homes.into_values()), |ids| {
            let mut read = earlier.reader();
            ids.iter().try_for_each(|&id| self.fetch(&mut read, id, ObjectKind::Blob).map(drop))
        })?;
        blobs.iter_mut().for_each(|blob| blob.seed = blob.seed.filter(|it| self.0.has(it.id)));
        Ok(())
    }

    pub(crate) fn get(&self, seed: Seed) -> Result<Vec<u8>> {
        self.0.get(seed.id)?.ok_or_else(|| damaged("a seed is missing"))
    }
}

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

/// How far each line of a seed is from one that its later versions change.
pub(crate) struct Nearness {
    indexes: HashMap<u64, usize>,
    hashes: Vec<u64>,
    lengths: Vec<usize>,
    distances: Vec<usize>,
}

impl Nearness {
    pub fn new(seed: &[u8]) -> Nearness {
        let hashes = Vec::from_iter(lines(seed).map(xxh3_64));
        let mut indexes = HashMap::default();
        // A line that recurs says nothing of where an edit is.
        for (index, &hash) in hashes.iter().enumerate() {
            indexes.entry(hash).and_modify(|it| *it = usize::MAX).or_insert(index);
        }
        let (lengths, distances) =
            (lines(seed).map(<[u8]>::len).collect(), vec![usize::MAX; hashes.len()]);
        Nearness { indexes, hashes, lengths, distances }
    }

    pub fn compare(&mut self, version: &[u8]) {
        let mut next = 0;
        for hash in lines(version).map(xxh3_64) {
            match self.indexes.get(&hash) {
                _ if self.hashes.get(next) == Some(&hash) => next += 1,
                Some(&usize::MAX) => {}
                Some(&index) => next = index + 1,
                None => {
                    self.distances.iter_mut().take(next + 1).rev().take(1).for_each(|it| *it = 0)
                }
            }
        }
    }

    fn spread(&mut self) {
        let count = self.distances.len();
        let neighbours =
            (1..count).map(|it| (it, it - 1)).chain((1..count).rev().map(|it| (it - 1, it)));
        for (line, other) in neighbours {
            self.distances[line] =
                self.distances[line].min(self.distances[other].saturating_add(1));
        }
    }

    /// For each seed, the lines for the models to learn: those nearest to a change, `bytes` in all.
    pub fn choose(mut seeds: Vec<Nearness>, bytes: usize) -> Vec<Vec<Range<usize>>> {
        let mut by_distance = BTreeMap::<usize, usize>::new();
        for seed in &mut seeds {
            seed.spread();
            for (&distance, length) in seed.distances.iter().zip(&seed.lengths) {
                *by_distance.entry(distance).or_default() += length;
            }
        }
        let mut total = 0;
        let too_far = by_distance.into_iter().find(|(_, length)| {
            total += length;
            total > bytes
        });
        let reach = too_far.map_or(usize::MAX, |(distance, _)| distance);
        let ranges = |seed: &Nearness| {
            let near =
                Vec::from_iter((0..seed.hashes.len()).filter(|&it| seed.distances[it] < reach));
            near.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect()
        };
        seeds.iter().map(ranges).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lines_around_a_change_are_learned_first() {
        let seed = String::from_iter((0..100).map(|line| format!("line {line:04}\n")));
        let choose = |bytes| {
            let mut nearness = Nearness::new(seed.as_bytes());
            nearness
                .compare(seed.replace("line 0020", "one").replace("line 0080", "two").as_bytes());
            Nearness::choose(vec![nearness], bytes).remove(0)
        };
        assert!(choose(0).is_empty());
        assert_eq!(choose(110), [18..23, 78..83]);
        assert_eq!(choose(1000), vec![0..100]);
    }
}
