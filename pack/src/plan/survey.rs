//! Walks trees oldest first, to learn where each tree and blob comes from.

use std::sync::Arc;

use coppice_codec::Language;
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};
use foldhash::{HashMap, HashSet};

use super::directories::Directories;
use super::trees_ahead::TreeReader;
use super::{Blob, Objects, ReadSeed, Seed, Seeds, Sizes, Source, without_digits};
use crate::Result;
use crate::format::limits::OBJECT_LIMIT;
use crate::object::{align, empty_tree, links, tree_entries};

/// Bounds the stack. A deeper subtree is taken for a root of its own.
const DEPTH_LIMIT: usize = 100;
/// Smaller files that are alike meet in a block anyway.
const LARGE: u64 = 2 << 20;

pub(super) struct Survey<'a> {
    pub blobs: Vec<Blob>,
    /// Subtrees before their parents.
    pub trees: Vec<ObjectId>,
    pub directories: Directories,
    pub oversized: Vec<ObjectId>,
    /// Objects that are malformed, or point at one that is missing.
    pub broken: HashSet<ObjectId>,
    pub reader: TreeReader<'a>,
    pub seeds: Seeds,
    read_seed: Option<ReadSeed<'a>>,
    source: &'a dyn Source,
    objects: &'a Objects,
    is_elsewhere: &'a dyn Fn(ObjectId) -> bool,
    format: ObjectFormat,
    seen_trees: HashSet<ObjectId>,
    blob_numbers: HashMap<ObjectId, usize>,
    /// The latest blob at each path, and the latest tree with its bytes.
    latest_blobs: HashMap<Arc<[u8]>, usize>,
    latest_trees: HashMap<Vec<u8>, (ObjectId, Vec<u8>)>,
    /// The latest large blob by its path without digits, which may be a version number.
    latest_large: HashMap<Vec<u8>, usize>,
}

impl<'a> Survey<'a> {
    pub fn new(
        source: &'a dyn Source,
        objects: &'a Objects,
        is_elsewhere: &'a dyn Fn(ObjectId) -> bool,
        sizes: Sizes,
    ) -> Self {
        Survey {
            blobs: Vec::new(),
            trees: Vec::new(),
            directories: Directories::new(source.format(), sizes.trees),
            oversized: Vec::new(),
            broken: HashSet::default(),
            reader: TreeReader::new(source, objects),
            seeds: Seeds::default(),
            read_seed: source.earlier().map(|earlier| earlier.reader()),
            source,
            objects,
            is_elsewhere,
            format: source.format(),
            seen_trees: HashSet::default(),
            blob_numbers: HashMap::default(),
            latest_blobs: HashMap::default(),
            latest_trees: HashMap::default(),
            latest_large: HashMap::default(),
        }
    }

    pub fn is_present(&self, id: ObjectId) -> bool {
        self.objects.contains_key(&id) || (self.is_elsewhere)(id) || id == empty_tree(self.format)
    }

    fn kind(&self, id: ObjectId) -> Option<ObjectKind> {
        self.objects.get(&id).map(|&(kind, _)| kind)
    }

    fn is_new_tree(&self, id: ObjectId) -> bool {
        self.kind(id) == Some(ObjectKind::Tree) && !self.seen_trees.contains(&id)
    }

    /// Those of `ids` that no walk has met, sorted.
    pub fn unseen(&self, ids: impl Iterator<Item = ObjectId>) -> Vec<ObjectId> {
        let is_seen = |id: &_| self.seen_trees.contains(id) || self.blob_numbers.contains_key(id);
        let mut unseen = Vec::from_iter(ids.filter(|id| !is_seen(id)));
        unseen.sort_unstable();
        unseen
    }

    fn seed(&self, id: Option<ObjectId>) -> Option<Seed> {
        let id = id.filter(|id| !self.objects.contains_key(id))?;
        Some(Seed { id, home: self.source.earlier()?.home(id)? })
    }

    /// With its bytes.
    fn earlier_tree(&mut self, id: Option<ObjectId>) -> Result<Option<(Seed, Vec<u8>)>> {
        let Some((seed, read)) = self.seed(id).zip(self.read_seed.as_mut()) else {
            return Ok(None);
        };
        let data = self.seeds.fetch(read, seed.id, ObjectKind::Tree)?;
        Ok(data.filter(|data| tree_entries(data, self.format).is_some()).map(|data| (seed, data)))
    }

    /// The tree of a commit that was stored before.
    pub fn tree_of_earlier(&mut self, commit: ObjectId) -> Result<Option<ObjectId>> {
        // A shallow clone lacks it.
        let Some(read) = self.read_seed.as_mut().filter(|_| (self.is_elsewhere)(commit)) else {
            return Ok(None);
        };
        Ok(read(commit)?.and_then(|it| links(&it.data).first().copied()))
    }

    /// Before a walk from `roots`. It needs trees that were seen only if it is to go through them `again`.
    pub fn read_ahead(&mut self, roots: impl Iterator<Item = ObjectId>, again: bool) -> Result<()> {
        let (objects, seen) = (self.objects, &self.seen_trees);
        self.reader.read_ahead(roots, |id| {
            seen.contains(&id) == again
                && objects.get(&id).is_some_and(|it| it.0 == ObjectKind::Tree)
        })
    }

    pub fn root(&mut self, id: ObjectId, base: Option<ObjectId>) -> Result<()> {
        if self.is_new_tree(id) {
            self.tree(id, base, &mut Vec::new(), 0)?;
        }
        Ok(())
    }

    fn tree(
        &mut self,
        id: ObjectId,
        base: Option<ObjectId>,
        path: &mut Vec<u8>,
        depth: usize,
    ) -> Result<()> {
        self.seen_trees.insert(id);
        self.source.advance(1);
        let data = self.reader.get(id)?;
        let Some(entries) = tree_entries(&data, self.format) else {
            self.broken.insert(id);
            return Ok(());
        };
        // Entries that the base has were dealt with there, unless it is not sound itself.
        let replaced =
            base.filter(|base| self.seen_trees.contains(base) && !self.broken.contains(base));
        let (seed, seed_data) = self.earlier_tree(base)?.unzip();
        let (old_id, old_data) = match (self.latest_trees.remove(path), replaced) {
            _ if seed.is_some() => (None, seed_data.unwrap_or_default()),
            (Some((latest, old)), _)
                if replaced.is_none_or(|it| it == latest) && !self.broken.contains(&latest) =>
            {
                (Some(latest), old)
            }
            (_, Some(replaced)) => (Some(replaced), self.reader.get(replaced)?),
            _ => (None, Vec::new()),
        };
        let old = tree_entries(&old_data, self.format).unwrap_or_default();
        let labels: Vec<&[u8]> = old.iter().map(|entry| entry.label).collect();
        let directory = path.len();
        for (entry, index) in
            entries.iter().zip(align(&labels, entries.iter().map(|entry| entry.label)))
        {
            let before = index.map(|index| old[index].id);
            if before == Some(entry.id) && seed.is_none() || entry.is_gitlink() {
                continue;
            }
            path.extend(entry.mode_and_name().1);
            if !self.is_present(entry.id) {
                self.broken.insert(id);
            } else if self.is_new_tree(entry.id) && depth < DEPTH_LIMIT {
                path.push(b'/');
                self.tree(entry.id, before, path, depth + 1)?;
            } else if self.kind(entry.id) == Some(ObjectKind::Blob) {
                self.blob(entry.id, path, before);
            }
            path.truncate(directory);
        }
        if data.len() > OBJECT_LIMIT {
            self.oversized.push(id);
        } else {
            let base = self.directories.base(path, replaced);
            let is_at_hand = base.is_some() && base == old_id;
            let other = base
                .filter(|_| !is_at_hand)
                .map_or(Ok(Vec::new()), |base| self.reader.get(base))?;
            let other = tree_entries(&other, self.format).unwrap_or_default();
            let old = if is_at_hand { &old } else { &other };
            self.directories.add(
                path,
                (id, &entries),
                replaced,
                (base, old),
                seed.map(|it| (it, old_data.len())),
            );
        }
        self.trees.push(id);
        self.latest_trees.insert(path.clone(), (id, data));
        Ok(())
    }

    pub fn blob(&mut self, id: ObjectId, path: &[u8], before: Option<ObjectId>) {
        if self.blob_numbers.contains_key(&id) {
            return;
        }
        let (path, latest) = match self.latest_blobs.get_key_value(path) {
            Some((path, &latest)) => (path.clone(), Some(latest).filter(|_| !path.is_empty())),
            None => (path.into(), None),
        };
        let size = self.objects[&id].1;
        if size > OBJECT_LIMIT as u64 {
            self.blob_numbers.insert(id, usize::MAX);
            return self.oversized.push(id);
        }
        // A tiny file, such as an empty one, says nothing about where its successor belongs.
        let is_telling = |&number: &usize| {
            self.blobs.get(number).is_some_and(|base| base.size > 200 || base.path == path)
        };
        let base = before
            .and_then(|before| self.blob_numbers.get(&before).copied())
            .filter(is_telling)
            .or(latest);
        let namesake = (size >= LARGE)
            .then(|| self.latest_large.insert(without_digits(&path), self.blobs.len()));
        let is_alike = |&it: &usize| self.blobs[it].size.abs_diff(size) <= size / 4;
        let base = base.or(namesake.flatten().filter(is_alike));
        self.blob_numbers.insert(id, self.blobs.len());
        self.latest_blobs.insert(path.clone(), self.blobs.len());
        self.blobs.push(Blob {
            id,
            size,
            language: Language::from_path(&path),
            path,
            base,
            seed: self.seed(before).filter(|_| base.is_none()),
            demand: 0,
            node: None,
            container: None,
        });
    }
}
