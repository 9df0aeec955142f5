//! Reads trees in bulk before a walk asks for them. One at a time, each would cost a round trip to git.

use coppice_repo::ObjectId;
use foldhash::{HashMap, HashSet};

use super::{Objects, ReadObject, Source};
use crate::Result;
use crate::object::tree_entries;

/// The most that is read ahead, with what each tree takes beside its bytes.
const HELD_BYTES: u64 = 48 << 20;
const OVERHEAD: u64 = 100;
/// What the roots of one walk may take, and how many they may be, so that their subtrees fit too.
const ROOT_BYTES: u64 = HELD_BYTES / 4;
const ROOTS: usize = 4000;
/// Fewer trees are read sooner than another git starts.
const WORTHWHILE: usize = 32;

pub(super) struct TreeReader<'a> {
    source: &'a dyn Source,
    objects: &'a Objects,
    read: ReadObject<'a>,
    held: HashMap<ObjectId, Vec<u8>>,
}

impl<'a> TreeReader<'a> {
    pub fn new(source: &'a dyn Source, objects: &'a Objects) -> Self {
        TreeReader { source, objects, read: source.reader(), held: HashMap::default() }
    }

    /// Any object.
    pub fn get(&mut self, id: ObjectId) -> Result<Vec<u8>> {
        self.held.get(&id).cloned().map_or_else(|| (self.read)(id), Ok)
    }

    /// How many of `roots` to give to [`TreeReader::read_ahead`] at once: at least one.
    pub fn batch_length(&self, roots: impl Iterator<Item = Option<ObjectId>>) -> usize {
        let mut bytes = 0;
        let fitting = roots.take(ROOTS).take_while(|root| {
            bytes += root.and_then(|root| self.objects.get(&root)).map_or(0, |it| it.1);
            bytes <= ROOT_BYTES
        });
        fitting.count().max(1)
    }

    /// Holds `roots` and their subtrees, level by level, in place of what it held. It passes over those that
    /// are not `is_wanted`, which must be trees among the objects.
    pub fn read_ahead(
        &mut self,
        roots: impl Iterator<Item = ObjectId>,
        is_wanted: impl Fn(ObjectId) -> bool,
    ) -> Result<()> {
        self.held.clear();
        let (mut met, mut bytes, objects) = (HashSet::default(), 0, self.objects);
        let mut is_taken = |id: ObjectId| {
            bytes <= HELD_BYTES && is_wanted(id) && met.insert(id) && {
                bytes += objects[&id].1 + OVERHEAD;
                bytes <= HELD_BYTES
            }
        };
        let mut level = Vec::from_iter(roots.filter(|&id| is_taken(id)));
        while level.len() >= WORTHWHILE {
            let mut read = self.source.reader_of(level.clone());
            for id in std::mem::take(&mut level) {
                let data = read(id)?;
                let entries = tree_entries(&data, id.format()).unwrap_or_default();
                let dirs = entries.iter().filter(|entry| entry.label.starts_with(b"4"));
                level.extend(dirs.map(|entry| entry.id).filter(|&id| is_taken(id)));
                self.held.insert(id, data);
            }
        }
        Ok(())
    }
}
