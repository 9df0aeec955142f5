//! Walks trees oldest first, to learn where each tree and blob comes from.

use std::sync::Arc;

use coppice_codec::Language;
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind, ObjectReader};
use foldhash::{HashMap, HashSet};

use super::{Blob, Graph, TreeBlock};
use crate::format::trees::DEPTH_LIMIT;
use crate::format::{COUNT_LIMIT, OBJECT_LIMIT};
use crate::odb::{Facts, Workshop, align, empty_tree, tree_entries};
use crate::{Progress, Result};

/// Reading one tree decodes its whole block, so these bound a cold read.
const BLOCK_TREES: usize = 30_000;
const BLOCK_BYTES: u64 = 64 << 20;

pub(super) struct Survey<'a> {
    pub graph: Graph,
    pub reader: ObjectReader,
    /// Objects that are malformed, or point at one that is missing.
    pub broken: HashSet<ObjectId>,
    objects: &'a HashMap<ObjectId, Facts>,
    is_elsewhere: &'a dyn Fn(ObjectId) -> bool,
    format: ObjectFormat,
    progress: &'a dyn Progress,
    seen_trees: HashSet<ObjectId>,
    blob_numbers: HashMap<ObjectId, usize>,
    /// The latest blob at each path, and the latest tree with its bytes.
    latest_blobs: HashMap<Arc<[u8]>, usize>,
    latest_trees: HashMap<Vec<u8>, (ObjectId, Vec<u8>)>,
}

impl<'a> Survey<'a> {
    pub fn new(
        workshop: &Workshop,
        objects: &'a HashMap<ObjectId, Facts>,
        is_elsewhere: &'a dyn Fn(ObjectId) -> bool,
        progress: &'a dyn Progress,
    ) -> Self {
        Survey {
            graph: Graph::default(),
            reader: workshop.reader(),
            broken: HashSet::default(),
            objects,
            is_elsewhere,
            format: workshop.repository.object_format(),
            progress,
            seen_trees: HashSet::default(),
            blob_numbers: HashMap::default(),
            latest_blobs: HashMap::default(),
            latest_trees: HashMap::default(),
        }
    }

    pub fn is_present(&self, id: ObjectId) -> bool {
        self.objects.contains_key(&id) || (self.is_elsewhere)(id) || id == empty_tree(self.format)
    }

    fn kind(&self, id: ObjectId) -> Option<ObjectKind> {
        self.objects.get(&id).map(|facts| facts.kind)
    }

    fn is_new_tree(&self, id: ObjectId) -> bool {
        self.kind(id) == Some(ObjectKind::Tree) && !self.seen_trees.contains(&id)
    }

    pub fn root(&mut self, id: ObjectId, base: Option<ObjectId>) -> Result<()> {
        if self.is_new_tree(id) {
            self.open_block(BLOCK_TREES, BLOCK_BYTES).roots.push((id, base));
            self.tree(id, base, &mut Vec::new(), 0)?;
        }
        Ok(())
    }

    /// The last block, or a new one if that holds `trees` or `bytes` already.
    fn open_block(&mut self, trees: usize, bytes: u64) -> &mut TreeBlock {
        let blocks = &mut self.graph.tree_blocks;
        if blocks.last().is_none_or(|block| block.members.len() >= trees || block.bytes >= bytes) {
            blocks.push(TreeBlock::default());
        }
        let last = blocks.len() - 1;
        &mut blocks[last]
    }

    fn tree(
        &mut self,
        id: ObjectId,
        base: Option<ObjectId>,
        path: &mut Vec<u8>,
        depth: usize,
    ) -> Result<()> {
        self.seen_trees.insert(id);
        self.progress.advance(1);
        let data = self.reader.require(id)?;
        let Some(entries) = tree_entries(&data, self.format) else {
            self.broken.insert(id);
            return Ok(());
        };
        // Entries that the base has were dealt with there, unless it is not sound itself.
        let base =
            base.filter(|base| self.seen_trees.contains(base) && !self.broken.contains(base));
        let old = match (self.latest_trees.remove(path), base) {
            (Some((latest, old)), _)
                if base.is_none_or(|base| base == latest) && !self.broken.contains(&latest) =>
            {
                old
            }
            (_, Some(base)) => self.reader.require(base)?,
            _ => Vec::new(),
        };
        let old = tree_entries(&old, self.format).unwrap_or_default();
        let labels: Vec<&[u8]> = old.iter().map(|entry| entry.label).collect();
        let folder = path.len();
        for (entry, place) in
            entries.iter().zip(align(&labels, entries.iter().map(|entry| entry.label)))
        {
            let before = place.map(|place| old[place].id);
            if before == Some(entry.id) || entry.is_gitlink() {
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
            path.truncate(folder);
        }
        if data.len() > OBJECT_LIMIT {
            self.graph.oversized.push(id);
        } else {
            // Only a single commit with a vast number of trees splits a block here.
            let block = self.open_block(COUNT_LIMIT, BLOCK_BYTES * 5 / 4);
            block.members.push(id);
            block.bytes += data.len() as u64 + 64;
        }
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
        let size = self.objects[&id].size;
        if size > OBJECT_LIMIT as u64 {
            self.blob_numbers.insert(id, usize::MAX);
            return self.graph.oversized.push(id);
        }
        // A tiny file, such as an empty one, says nothing about where its successor belongs.
        let is_telling = |&number: &usize| {
            self.graph.blobs.get(number).is_some_and(|base| base.size > 200 || base.path == path)
        };
        let base = before
            .and_then(|before| self.blob_numbers.get(&before).copied())
            .filter(is_telling)
            .or(latest);
        self.blob_numbers.insert(id, self.graph.blobs.len());
        self.latest_blobs.insert(path.clone(), self.graph.blobs.len());
        self.graph.blobs.push(Blob { id, size, language: Language::from_path(&path), path, base });
    }
}
