//! The ids of a block's objects: from the lists, or else worked out from their bytes.

use std::collections::BTreeSet;

use coppice_codec::budget::charge;
use coppice_repo::ObjectId;

use super::{Blocks, Hashed, Location, NEEDS_DAMAGED, Visit};
use crate::budget::lock;
use crate::error::damaged;
use crate::format::frame::Kind;
use crate::format::trees::Builder;
use crate::{Result, Version};

/// What an id counts for in the budget, with its entries in maps.
const ID_MEMORY: usize = 100;

impl Blocks {
    /// The ids that git's pack promises for a block. For format 1's trees they may be fewer than it
    /// holds, and in another order.
    pub fn promised(&self, block: usize) -> Option<Vec<ObjectId>> {
        let cache = &self.decoder.cache;
        match self.file.version {
            _ if self.file.count(block) == 0 => Some(Vec::new()),
            _ if self.file.kind(block) == Kind::Commits => None,
            Version::V1 => Some(self.lists.of_frame(cache, &self.file, block)?.ids().collect()),
            Version::V2 | Version::V3 => self.lists.ids(cache, self.file.numbers(block)),
        }
    }

    /// The ids of a block by position, if that takes no decoding.
    pub fn known_ids(&self, block: usize) -> Option<Vec<ObjectId>> {
        let is_in_order = self.file.kind(block).is_numbered(self.file.version);
        let listed = || self.promised(block).filter(|ids| ids.len() == self.file.count(block));
        self.hashed[block].ids.get().cloned().or_else(|| is_in_order.then(listed)?)
    }

    /// Spares the work of finding a block's ids, for a caller that checks what is built from them.
    pub(crate) fn assume_ids(&self, block: usize, ids: Vec<ObjectId>) {
        if self.file.kind(block).is_numbered(self.file.version) {
            self.seeds.note_ids(block, self.hashed[block].ids.get_or_init(|| ids));
        }
    }

    /// The ids of a block by position.
    pub(in crate::reader) fn ids(&self, block: usize) -> Result<Vec<ObjectId>> {
        self.known_ids(block).map_or_else(|| self.hashed_ids(block).map(<[_]>::to_vec), Ok)
    }

    pub(in crate::reader) fn listed_id(
        &self,
        Location { block, position }: Location,
    ) -> Option<ObjectId> {
        let cache = &self.decoder.cache;
        match self.file.version {
            version if !self.file.kind(block).is_numbered(version) => None,
            Version::V1 => self.lists.of_frame(cache, &self.file, block)?.get(position),
            Version::V2 | Version::V3 => {
                self.lists.id(cache, self.file.numbers(block).start + position)
            }
        }
    }

    pub(in crate::reader) fn location(&self, number: usize) -> Option<Location> {
        let block = self.file.blocks_with(number..number + 1).next()?;
        Some(Location { block, position: number - self.file.numbers(block).start })
    }

    /// The id of an object that a tree in block `user` names.
    pub(super) fn target_id(&self, user: usize, number: usize) -> Result<ObjectId> {
        let listed =
            (self.file.version > Version::V1).then(|| self.lists.id(&self.decoder.cache, number));
        if let Some(id) = listed.flatten() {
            return Ok(id);
        }
        let location = self.location(number).filter(|location| location.block <= user);
        let location =
            location.ok_or_else(|| damaged("a tree names an object whose block is missing"))?;
        if let Some(id) = self.listed_id(location) {
            return Ok(id);
        }
        let ids = match self.hashed[location.block].ids.get() {
            None if self.file.kind(location.block).holds_blobs() => {
                self.hashed_ids(location.block)?
            }
            ids => ids.ok_or_else(|| damaged(NEEDS_DAMAGED))?,
        };
        Ok(ids[location.position])
    }

    /// The ids of a block's objects, worked out from their bytes.
    pub(in crate::reader) fn hashed_ids(&self, block: usize) -> Result<&[ObjectId]> {
        self.hash_subtrees(block)?;
        self.hash_once(block)
    }

    pub(super) fn hash_once(&self, block: usize) -> Result<&[ObjectId]> {
        let Hashed { ids, turn, .. } = &self.hashed[block];
        let _turn = ids.get().is_none().then(|| lock(turn));
        match ids.get() {
            Some(ids) => Ok(ids),
            None => self.hash_all(block, &mut |_| Ok(())),
        }
    }

    pub(super) fn hash_all(&self, block: usize, visit: Visit) -> Result<&[ObjectId]> {
        // Whoever needs one block's ids may come to hold those of all.
        let all = || charge(self.object_count.saturating_mul(ID_MEMORY), 0);
        self.file.meter.run(all).map_err(|cause| self.file.blame(block, cause.into()))?;
        let mut ids = Vec::new();
        self.visit(block, &Vec::from_iter(0..self.file.count(block)), &mut |object| {
            ids.push(object.id);
            visit(object)
        })?;
        Ok(self.hashed[block].ids.get_or_init(|| ids))
    }

    /// Works out the ids of the earlier blocks of trees that `block` needs and no list has. It is a
    /// loop, since a file may chain any number of them.
    pub(super) fn hash_subtrees(&self, block: usize) -> Result<()> {
        if self.file.version == Version::V1 || self.file.kind(block) != Kind::Trees {
            return Ok(());
        }
        let (mut pending, mut needed) = (vec![block], BTreeSet::new());
        while let Some(user) = pending.pop().filter(|_| self.hashed[block].ids.get().is_none()) {
            let trees = self.tree_block(user)?;
            let blocks = trees.targets().filter_map(|number| Some(self.location(number)?.block));
            for other in BTreeSet::from_iter(blocks) {
                let is_needed = other < user && self.file.kind(other) == Kind::Trees;
                if is_needed && self.known_ids(other).is_none() && needed.insert(other) {
                    pending.push(other);
                }
            }
        }
        needed.into_iter().try_for_each(|other| self.hash_once(other).map(drop))
    }

    pub(super) fn lists_all_targets(&self, block: usize, positions: &[usize]) -> Result<bool> {
        if self.file.version == Version::V1 || self.hashed[block].ids.get().is_some() {
            return Ok(true);
        }
        let trees = self.tree_block(block)?;
        let is_listed = |number| self.lists.id(&self.decoder.cache, number).is_some();
        Ok(match positions {
            &[position] => Builder::new(&trees).targets(position).0.into_iter().all(is_listed),
            _ => trees.targets().all(is_listed),
        })
    }

    /// Whether an object is found without reading all lists or blocks.
    pub fn has_index(&self) -> bool {
        self.file.version > Version::V1 && self.lists.length().is_some()
    }

    /// The tree that holds a store's lists together.
    pub fn root_list(&self) -> Option<ObjectId> {
        self.lists.root
    }

    /// The trees in git's pack that list its objects, as far as they can be found.
    pub fn list_ids(&self) -> Vec<ObjectId> {
        match self.file.version {
            Version::V1 => self.file.frames.iter().filter_map(|frame| frame.header.list).collect(),
            Version::V2 | Version::V3 => self.lists.all(),
        }
    }
}
