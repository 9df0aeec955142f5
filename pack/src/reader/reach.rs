//! Walks from some objects to all that they lead to, through stores, archives and git's own files.
//!
//! A stored tree is not rebuilt: the numbers of its entries are enough.

use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use coppice_repo::{Object, ObjectId, ObjectKind, TreeEntry, links, tree_entries};
use foldhash::{HashMap, HashSet};

use super::Reader;
use super::blocks::Location;
use crate::error::damaged;
use crate::format::frame::Kind;
use crate::format::trees::Builder;
use crate::plain_objects::PlainObjects;
use crate::{Result, Version, parallel};

/// What some tips lead to.
#[derive(Clone, Default)]
pub struct Reach {
    tips: HashSet<ObjectId>,
    /// The commits whose parents are cut off, as in a shallow clone.
    shallow: HashSet<ObjectId>,
    pub ids: HashSet<ObjectId>,
    /// Those of `ids` that could not be found, and so were not followed.
    pub missing: Vec<ObjectId>,
}

impl Reach {
    /// Nothing yet, in a history that ends at the `shallow` commits.
    pub fn down_to(shallow: HashSet<ObjectId>) -> Reach {
        Reach { shallow, ..Reach::default() }
    }
    /// Moves to other `tips`. If they lead to all the old ones, only what is new is read.
    pub fn walk(
        &mut self,
        tips: impl IntoIterator<Item = ObjectId>,
        readers: &[&Reader],
        mut plain: Option<&mut PlainObjects>,
    ) -> Result<()> {
        let empty = Reach::down_to(self.shallow.clone());
        let Reach { tips: mut unmet, shallow, ids, missing } = std::mem::replace(self, empty);
        let tips = HashSet::from_iter(tips);
        let mut walk = Walk::new(readers, &shallow, ids, &mut unmet);
        walk.commits.extend(missing);
        tips.iter().for_each(|&id| walk.meet(id, false));
        walk.follow_commits(&mut plain)?;
        if !walk.unmet.is_empty() {
            return self.walk(tips, readers, plain);
        }
        walk.follow_trees(&mut plain)?;
        (self.tips, self.ids, self.missing) = (tips, walk.ids, walk.missing);
        Ok(())
    }
}

struct Walk<'a> {
    files: Vec<File<'a>>,
    shallow: &'a HashSet<ObjectId>,
    ids: HashSet<ObjectId>,
    missing: Vec<ObjectId>,
    /// The earlier tips that have not been come upon again.
    unmet: &'a mut HashSet<ObjectId>,
    /// Still to be followed: commits and objects of any kind, and trees.
    commits: Vec<ObjectId>,
    trees: Vec<ObjectId>,
    /// By file. Subtrees come before their parents, so taking the last first needs each block about once.
    stored_trees: BinaryHeap<(usize, Location)>,
}

struct File<'a> {
    reader: &'a Reader,
    /// By number.
    is_met: Vec<bool>,
    ids: HashMap<usize, Vec<ObjectId>>,
    /// What each commit and tag of an archive points at. Reading them one by one could decode a block
    /// many times.
    links: Option<HashMap<ObjectId, (ObjectKind, Vec<ObjectId>)>>,
}

impl File<'_> {
    fn take_links(&mut self, id: ObjectId) -> Result<Option<(ObjectKind, Vec<ObjectId>)>> {
        let blocks = self.reader.blocks();
        let read = |&block: &usize| {
            let mut found = Vec::new();
            blocks.read(block, &Vec::from_iter(0..blocks.file.count(block)), &mut |object| {
                found.push((object.id, (object.kind, links(object.data))));
                Ok(())
            })?;
            blocks.release(block);
            Ok::<_, crate::Error>(found)
        };
        if self.links.is_none() {
            let all = Vec::from_iter(blocks.file.blocks_of(&[Kind::Commits]));
            self.links = Some(parallel::map(&all, read)?.into_iter().flatten().collect());
        }
        Ok(self.links.as_mut().and_then(|links| links.remove(&id)))
    }

    fn id(&mut self, Location { block, position }: Location) -> Result<ObjectId> {
        Ok(match self.ids.entry(block) {
            Entry::Occupied(ids) => ids.get()[position],
            Entry::Vacant(slot) => slot.insert(self.reader.blocks().ids(block)?)[position],
        })
    }
}

impl<'a> Walk<'a> {
    fn new(
        readers: &[&'a Reader],
        shallow: &'a HashSet<ObjectId>,
        ids: HashSet<ObjectId>,
        unmet: &'a mut HashSet<ObjectId>,
    ) -> Self {
        let file = |&reader: &&'a Reader| {
            let is_met = vec![false; reader.blocks().file.object_count()];
            File { reader, is_met, ids: HashMap::default(), links: None }
        };
        let (missing, commits, trees, stored_trees) = Default::default();
        Walk {
            files: readers.iter().map(file).collect(),
            shallow,
            ids,
            missing,
            unmet,
            commits,
            trees,
            stored_trees,
        }
    }

    fn meet(&mut self, id: ObjectId, is_tree: bool) {
        self.unmet.remove(&id);
        if self.ids.insert(id) {
            if is_tree { &mut self.trees } else { &mut self.commits }.push(id);
        }
    }

    fn meet_links(&mut self, from: ObjectId, kind: ObjectKind, mut links: Vec<ObjectId>) {
        if self.shallow.contains(&from) {
            links.truncate(1);
        }
        for (index, id) in links.into_iter().enumerate() {
            self.meet(id, kind == ObjectKind::Commit && index == 0);
        }
    }

    fn meet_entry(&mut self, entry: TreeEntry) {
        if entry.is_dir() {
            self.meet(entry.id, true);
        } else if !entry.is_gitlink() {
            self.ids.insert(entry.id);
        }
    }

    fn follow_commits(&mut self, plain: &mut Option<&mut PlainObjects>) -> Result<()> {
        while let Some(id) = self.commits.pop() {
            let mut stored = self.files.iter_mut().filter_map(|it| it.take_links(id).transpose());
            match stored.next().transpose()? {
                Some((kind, links)) => self.meet_links(id, kind, links),
                None => self.follow(id, false, plain)?,
            }
        }
        Ok(())
    }

    fn follow_trees(&mut self, plain: &mut Option<&mut PlainObjects>) -> Result<()> {
        loop {
            if let Some(id) = self.trees.pop() {
                self.follow(id, true, plain)?;
            } else if let Some(&(file, Location { block, .. })) = self.stored_trees.peek() {
                self.follow_block(file, block)?;
            } else {
                return Ok(());
            }
        }
    }

    fn follow(
        &mut self,
        id: ObjectId,
        is_tree: bool,
        plain: &mut Option<&mut PlainObjects>,
    ) -> Result<()> {
        let mut object = plain.as_mut().map(|it| it.find(id, is_tree)).transpose()?.flatten();
        for (index, File { reader, .. }) in self.files.iter().enumerate() {
            if object.is_some() {
                break;
            }
            match reader.locate(id)?.map(|it| (reader.blocks().file.kind(it.block), it)) {
                Some((Kind::Trees, location)) if reader.version() > Version::V1 => {
                    self.stored_trees.push((index, location));
                    return Ok(());
                }
                Some((kind, _)) if kind.holds_blobs() => return Ok(()),
                _ if reader.kind(id)? == Some(ObjectKind::Blob) => return Ok(()),
                _ => object = reader.find(id)?,
            }
        }
        match object {
            None => self.missing.push(id),
            Some(Object { kind: ObjectKind::Tree, data, .. }) => {
                tree_entries(&data, id.format())
                    .into_iter()
                    .flatten()
                    .for_each(|it| self.meet_entry(it));
            }
            Some(Object { kind, data, .. }) => self.meet_links(id, kind, links(&data)),
        }
        Ok(())
    }

    /// Follows the stored trees that are next, for as long as they are in this block.
    fn follow_block(&mut self, index: usize, block: usize) -> Result<()> {
        let blocks = self.files[index].reader.blocks();
        let trees = blocks.tree_block(block).map_err(|cause| blocks.file.blame(block, cause))?;
        let (mut builder, mut numbers) = (Builder::new(&trees), Vec::new());
        while let Some(&(file, tree)) = self.stored_trees.peek()
            && (file, tree.block) == (index, block)
        {
            self.stored_trees.pop();
            let is_met = &mut self.files[index].is_met;
            let others = builder.entries(tree.position, |number| {
                let is_new = is_met.get_mut(number).is_none_or(|it| !std::mem::replace(it, true));
                numbers.extend(is_new.then_some(number));
            });
            others.into_iter().for_each(|entry| self.meet_entry(entry));
            for number in numbers.drain(..) {
                let lost = || blocks.file.blame(block, damaged("an entry names nothing"));
                let location = blocks.location(number).ok_or_else(lost)?;
                let is_new = self.ids.insert(self.files[index].id(location)?);
                if is_new && blocks.file.kind(location.block) == Kind::Trees {
                    self.stored_trees.push((index, location));
                }
            }
        }
        Ok(())
    }
}
