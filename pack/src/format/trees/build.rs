//! Rebuilds single trees from the edits of a block.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use coppice_repo::{ObjectId, TreeEntry};
use foldhash::HashMap;

use super::{Target, Trees};
use crate::Result;
use crate::error::ensure;
use crate::format::limits::OBJECT_LIMIT;

/// How many rebuilt trees are kept to go on from.
const RECENT: usize = 8;
const UNSET: u32 = u32::MAX;

pub(crate) struct Builder<'a> {
    trees: &'a Trees,
    /// Trees, each with the edit that last set each of its slots. The latest first.
    recent: VecDeque<(usize, Vec<u32>)>,
    /// The ids that have been asked for, by number.
    resolved: HashMap<u32, ObjectId>,
}

impl<'a> Builder<'a> {
    pub fn new(trees: &'a Trees) -> Self {
        Builder { trees, recent: VecDeque::new(), resolved: HashMap::default() }
    }

    /// Makes `tree` the first of the recent ones.
    fn select(&mut self, tree: usize) {
        let mut slots = vec![UNSET; self.trees.chain(tree).labels.len()];
        let mut next = Some(tree);
        while let Some(ancestor) = next {
            if let Some((_, known)) = self.recent.iter().find(|(it, _)| *it == ancestor) {
                for (slot, &known) in slots.iter_mut().zip(known) {
                    *slot = if *slot == UNSET { known } else { *slot };
                }
                break;
            }
            for edit in self.trees.edits(ancestor) {
                let slot = &mut slots[self.trees.edits[edit].slot as usize];
                *slot = if *slot == UNSET { edit as u32 } else { *slot };
            }
            next = self.trees.base(ancestor);
        }
        self.recent.truncate(RECENT - 1);
        self.recent.push_front((tree, slots));
    }

    /// The numbers of the objects of this file that `tree` names, and how many entries it has.
    pub fn targets(&mut self, tree: usize) -> (Vec<usize>, usize) {
        self.select(tree);
        let edits = self.recent[0].1.iter().filter_map(|&edit| self.trees.edits.get(edit as usize));
        let entries = edits.filter(|edit| edit.target != Target::None);
        (entries.clone().filter_map(|edit| edit.target.number()).collect(), entries.count())
    }

    /// Calls `numbered` with each object of this file that `tree` names, and returns its other entries.
    pub fn entries(&mut self, tree: usize, mut numbered: impl FnMut(usize)) -> Vec<TreeEntry<'a>> {
        self.select(tree);
        let (trees, mut others) = (self.trees, Vec::new());
        for (label, &edit) in trees.chain(tree).labels.clone().zip(&self.recent[0].1) {
            match trees.edits.get(edit as usize).map_or(Target::None, |it| it.target) {
                Target::None => {}
                Target::Object(number) => numbered(number as usize),
                Target::External(index) => {
                    let label = trees.label(label).strip_suffix(b"\0").unwrap_or_default();
                    others.push(TreeEntry { label, id: trees.externals[index as usize] });
                }
            }
        }
        others
    }

    /// The bytes of `tree`. `id_of` gives the id of an object by its number.
    pub fn data(
        &mut self,
        tree: usize,
        id_of: &mut dyn FnMut(usize) -> Result<ObjectId>,
    ) -> Result<Vec<u8>> {
        self.select(tree);
        let (trees, labels) = (self.trees, self.trees.chain(tree).labels.clone());
        let mut data =
            Vec::with_capacity(trees.label_span(labels.clone()).len() + labels.len() * 32);
        for (label, &edit) in labels.zip(&self.recent[0].1) {
            let id = match trees.edits.get(edit as usize).map_or(Target::None, |it| it.target) {
                Target::None => continue,
                Target::External(index) => &trees.externals[index as usize],
                Target::Object(number) => match self.resolved.entry(number) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => new.insert(id_of(number as usize)?),
                },
            };
            data.extend_from_slice(trees.label(label));
            data.extend_from_slice(id.as_bytes());
        }
        ensure(data.len() <= OBJECT_LIMIT, "a tree is larger than it may be")?;
        Ok(data)
    }
}
