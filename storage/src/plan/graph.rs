//! Walks the history oldest first, to learn where each tree and blob comes from.

use std::sync::Arc;

use coppice_codec::Language;
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind, ObjectReader};
use foldhash::{HashMap, HashSet};

use super::Blob;
use crate::format::trees::DEPTH_LIMIT;
use crate::format::{COUNT_LIMIT, OBJECT_LIMIT};
use crate::odb::{Facts, Workshop, align, empty_tree, links, tree_entries};
use crate::{Progress, Result};

/// Reading one tree decodes its whole block, so these bound a cold read.
const BLOCK_TREES: usize = 30_000;
const BLOCK_BYTES: u64 = 64 << 20;

#[derive(Default)]
pub(crate) struct TreeBlock {
    /// The trees to start from, each with a similar one.
    pub roots: Vec<(ObjectId, Option<ObjectId>)>,
    pub members: Vec<ObjectId>,
    bytes: u64,
}

#[derive(Default)]
pub(crate) struct Graph {
    /// Commits, parents first, and then tags.
    pub commits: Vec<ObjectId>,
    /// The trees that those commits point at.
    pub commit_trees: HashSet<ObjectId>,
    pub tree_blocks: Vec<TreeBlock>,
    /// In the order of first appearance.
    pub blobs: Vec<Blob>,
    /// Objects too large for a block.
    pub oversized: Vec<ObjectId>,
    /// Objects that are malformed, or lead to one that is missing. They must never be promised:
    /// git would take the missing one for promised too, and delete it if it turned up.
    pub incomplete: Vec<ObjectId>,
}

struct Survey<'a> {
    graph: Graph,
    objects: &'a HashMap<ObjectId, Facts>,
    is_elsewhere: &'a dyn Fn(ObjectId) -> bool,
    reader: ObjectReader,
    format: ObjectFormat,
    progress: &'a dyn Progress,
    seen_trees: HashSet<ObjectId>,
    blob_numbers: HashMap<ObjectId, usize>,
    /// The latest blob at each path, and the latest tree with its bytes.
    latest_blobs: HashMap<Arc<[u8]>, usize>,
    latest_trees: HashMap<Vec<u8>, (ObjectId, Vec<u8>)>,
    broken: HashSet<ObjectId>,
}

impl Graph {
    pub(super) fn survey(
        workshop: &Workshop,
        objects: &HashMap<ObjectId, Facts>,
        is_elsewhere: &dyn Fn(ObjectId) -> bool,
        progress: &dyn Progress,
    ) -> Result<Graph> {
        let mut ids: Vec<ObjectId> = objects.keys().copied().collect();
        ids.sort_unstable();
        let of_kind = |kind| ids.iter().copied().filter(move |id| objects[id].kind == kind);
        progress
            .phase("Reading history", (objects.len() - of_kind(ObjectKind::Blob).count()) as u64);
        let mut survey = Survey {
            graph: Graph::default(),
            objects,
            is_elsewhere,
            reader: workshop.reader(),
            format: workshop.repository.object_format(),
            progress,
            seen_trees: HashSet::default(),
            blob_numbers: HashMap::default(),
            latest_blobs: HashMap::default(),
            latest_trees: HashMap::default(),
            broken: HashSet::default(),
        };

        let (mut pointers, mut by_age) = (HashMap::default(), Vec::new());
        for id in of_kind(ObjectKind::Commit).chain(of_kind(ObjectKind::Tag)) {
            let data = survey.reader.require(id)?;
            let links = links(&data);
            if links.is_empty() || !links.iter().all(|&link| survey.is_present(link)) {
                survey.broken.insert(id);
            }
            by_age.push((
                objects[&id].kind == ObjectKind::Tag,
                std::cmp::Reverse(commit_time(&data)),
                id,
            ));
            pointers.insert(id, links);
            progress.advance(1);
        }
        by_age.sort_unstable();
        let commits = parents_first(by_age.iter().map(|&(.., id)| id), &pointers);
        let tree_of =
            |commit: &ObjectId| pointers.get(commit).and_then(|links| links.first()).copied();
        for commit in &commits {
            if let Some(tree) = tree_of(commit) {
                survey.root(tree, pointers[commit].get(1).and_then(tree_of))?;
            }
        }
        for tree in of_kind(ObjectKind::Tree) {
            survey.root(tree, None)?;
        }
        for blob in of_kind(ObjectKind::Blob) {
            survey.blob(blob, b"", None);
        }
        survey.graph.commits = commits;
        survey.finish(&pointers)
    }
}

fn commit_time(data: &[u8]) -> u64 {
    let line = data.split(|&byte| byte == b'\n').find(|line| line.starts_with(b"committer "));
    let time = line.and_then(|line| {
        str::from_utf8(line.rsplit(|&byte| byte == b' ').nth(1)?).ok()?.parse().ok()
    });
    time.unwrap_or(0)
}

/// Depth first from the newest, so that the commits of a branch stay together.
fn parents_first(
    tips: impl Iterator<Item = ObjectId>,
    pointers: &HashMap<ObjectId, Vec<ObjectId>>,
) -> Vec<ObjectId> {
    let (mut order, mut seen) = (Vec::new(), HashSet::default());
    for tip in tips {
        let mut path = Vec::from_iter(seen.insert(tip).then(|| (tip, pointers[&tip].iter())));
        while let Some((id, links)) = path.last_mut() {
            match links.find(|link| pointers.contains_key(link) && seen.insert(**link)) {
                Some(link) => path.push((*link, pointers[link].iter())),
                None => {
                    order.push(*id);
                    path.pop();
                }
            }
        }
    }
    order
}

impl Survey<'_> {
    fn is_present(&self, id: ObjectId) -> bool {
        self.objects.contains_key(&id) || (self.is_elsewhere)(id) || id == empty_tree(self.format)
    }

    fn kind(&self, id: ObjectId) -> Option<ObjectKind> {
        self.objects.get(&id).map(|facts| facts.kind)
    }

    fn is_new_tree(&self, id: ObjectId) -> bool {
        self.kind(id) == Some(ObjectKind::Tree) && !self.seen_trees.contains(&id)
    }

    fn root(&mut self, id: ObjectId, base: Option<ObjectId>) -> Result<()> {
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

    fn blob(&mut self, id: ObjectId, path: &[u8], before: Option<ObjectId>) {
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

    /// Sets aside all that leads to a broken object.
    fn finish(mut self, pointers: &HashMap<ObjectId, Vec<ObjectId>>) -> Result<Graph> {
        let mut count = 0;
        while count < self.broken.len() {
            count = self.broken.len();
            let trees = self.graph.tree_blocks.iter().flat_map(|block| &block.members);
            for &id in trees.chain(&self.graph.oversized).chain(&self.graph.commits) {
                let leads_to_broken = match self.objects[&id].kind {
                    ObjectKind::Tree => {
                        let data = self.reader.require(id)?;
                        let entries = tree_entries(&data, self.format).unwrap_or_default();
                        entries
                            .iter()
                            .any(|entry| !entry.is_gitlink() && self.broken.contains(&entry.id))
                    }
                    ObjectKind::Blob => false,
                    _ => pointers[&id].iter().any(|link| self.broken.contains(link)),
                };
                self.broken.extend(leads_to_broken.then_some(id));
            }
        }
        let Survey { mut graph, broken, objects, .. } = self;
        graph.commits.retain(|id| !broken.contains(id));
        graph.oversized.retain(|id| !broken.contains(id));
        for block in &mut graph.tree_blocks {
            block.members.retain(|id| !broken.contains(id));
        }
        graph.tree_blocks.retain(|block| !block.members.is_empty());
        let commits = graph.commits.iter().filter(|id| objects[id].kind == ObjectKind::Commit);
        graph.commit_trees = commits.map(|id| pointers[id][0]).collect();
        graph
            .oversized
            .extend(graph.commits.extract_if(.., |id| objects[id].size > OBJECT_LIMIT as u64));
        graph.incomplete = broken.into_iter().collect();
        graph.incomplete.sort_unstable();
        Ok(graph)
    }
}
