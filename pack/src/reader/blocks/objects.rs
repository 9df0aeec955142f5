//! Turns blocks into objects, each checked against its id.

use coppice_codec::budget::charge;
use coppice_repo::{Object, ObjectId, ObjectKind};

use super::{Blocks, Decoded, Hashed, Location, NEEDS_DAMAGED, Visit};
use crate::budget::{Key, lock};
use crate::error::{damaged, ensure};
use crate::format::binaries::Cursor;
use crate::format::frame::Kind;
use crate::format::limits::BLOBS_LIMIT;
use crate::format::trees::Builder;
use crate::object::hash;
use crate::reader::parts;
use crate::{Result, Version};

/// Takes an object's position, that of its base, its kind and its bytes, and gives its id.
type Emit<'a> = &'a mut dyn FnMut(usize, Option<usize>, ObjectKind, &[u8]) -> Result<ObjectId>;

/// What rebuilding and hashing an object counts for in the budget.
const WORK_PER_OBJECT: usize = 8;
const BYTES_PER_WORK: usize = 128;

impl Blocks {
    /// Decodes all of a block, for the sake of the seeds in it.
    pub(in crate::reader) fn spend(&self, block: usize) -> Result<()> {
        self.read(block, &Vec::from_iter(0..self.file.count(block)), &mut |_| Ok(()))
    }

    /// The bytes of the object at `location`, which must have this id.
    pub(in crate::reader) fn object(&self, id: ObjectId, location: Location) -> Result<Object> {
        let (Location { block, position }, mut found) = (location, None);
        self.read(block, &[position], &mut |object| {
            found = (object.id == id).then(|| Object::new(object.kind, object.data.to_vec()));
            Ok(())
        })?;
        found.ok_or_else(|| self.file.blame(block, damaged("an object does not match its id")))
    }

    /// Calls `visit` with the objects at `positions`, which must rise. Each id is worked out from
    /// the bytes, and must agree with the list.
    pub fn read(&self, block: usize, positions: &[usize], visit: Visit) -> Result<()> {
        let Hashed { ids, turn, .. } = &self.hashed[block];
        let is_whole = positions.len() == self.file.count(block);
        if ids.get().is_none() && is_whole && self.known_ids(block).is_none() {
            self.hash_subtrees(block)?;
            let _turn = lock(turn);
            return self.hash_all(block, visit).map(drop);
        }
        if self.file.kind(block) == Kind::Trees && !self.lists_all_targets(block, positions)? {
            self.hash_subtrees(block)?;
            self.known_ids(block).map_or_else(|| self.hash_once(block).map(drop), |_| Ok(()))?;
        }
        self.visit(block, positions, visit)
    }

    pub(super) fn visit(&self, block: usize, positions: &[usize], visit: Visit) -> Result<()> {
        let Some(&last) = positions.last() else { return Ok(()) };
        let has_recipes = self.file.version > Version::V1 && self.file.kind(block).holds_blobs();
        let forms = has_recipes.then(|| self.decoder.forms(&self.file, block)).transpose()?;
        let (spool, mut blob_bytes) = (self.spool(), 0);
        let mut emit = |position, base, kind, data: &[u8]| {
            let form = forms.as_ref().and_then(|forms| forms.of(position));
            let close = |form| parts::close(&self.file, &self.decoder, &spool, form, data);
            let rebuilt = form.map(close).transpose()?;
            let data = rebuilt.as_deref().unwrap_or(data);
            charge(0, WORK_PER_OBJECT + data.len() / BYTES_PER_WORK)?;
            let id = hash(self.file.format, kind, data);
            let listed = self.listed_id(Location { block, position });
            ensure(listed.is_none_or(|listed| listed == id), "an object does not match its id")?;
            blob_bytes += data.len() as u64;
            ensure(blob_bytes <= BLOBS_LIMIT, "a block is larger than it may be")?;
            self.seeds.offer(id, data)?;
            visit(Decoded { position, base, id, kind, data }).map(|()| id)
        };
        let read = self.file.meter.run(|| match (self.file.kind(block), self.file.version) {
            (Kind::Texts, _) => self.texts(block, positions, last, &mut emit),
            (Kind::Binaries, _) => self.binaries(block, positions, &mut emit),
            (Kind::Trees, Version::V1) => self.v1_trees(block, positions, &mut emit),
            (Kind::Trees, Version::V2 | Version::V3) => self.trees(block, positions, &mut emit),
            (Kind::Commits, _) => self.commits(block, positions, &mut emit),
            _ => Err(damaged("a block holds fewer objects than it says")),
        });
        if read.is_ok() && positions.len() == self.file.count(block) {
            self.seeds.mark_spent(block);
        }
        read.map_err(|cause| self.file.blame(block, cause))
    }

    fn texts(&self, block: usize, positions: &[usize], last: usize, emit: Emit) -> Result<()> {
        let texts = self.text_block(block, last + 1)?;
        positions.iter().try_for_each(|&position| {
            emit(position, texts.base(position), ObjectKind::Blob, &texts.content(position)?)
                .map(drop)
        })
    }

    fn binaries(&self, block: usize, positions: &[usize], emit: Emit) -> Result<()> {
        let (binaries, cache) = (self.binary_block(block)?, &self.decoder.cache);
        // Each blob is made from those before it, so go on from the last read if that is no further.
        let last = cache.get::<Cursor>(Key::Cursor(block));
        let last = last.filter(|last| positions.first().is_some_and(|&it| last.count <= it));
        let mut cursor = last.as_deref().cloned().unwrap_or_default();
        let outcome = positions.iter().try_for_each(|&position| {
            while cursor.count < position {
                charge(0, 1 + binaries.next(&mut cursor)?.0.len() / 1024)?;
            }
            let (blob, back) = binaries.next(&mut cursor)?;
            let base = back.and_then(|it| position.checked_sub(it));
            emit(position, base, ObjectKind::Blob, &blob).map(drop)
        });
        // After an error too, since a salvage goes on from there.
        if cursor.count < self.file.count(block) {
            cache.insert(Key::Cursor(block), cursor.memory(), cursor);
        }
        outcome
    }

    fn trees(&self, block: usize, positions: &[usize], emit: Emit) -> Result<()> {
        let (trees, first) = (self.tree_block(block)?, self.file.numbers(block).start);
        // The ids of the block's first trees, for as long as none is skipped.
        let (mut builder, mut own) = (Builder::new(&trees), Vec::new());
        for &position in positions {
            let data = builder.data(position, &mut |number| {
                let own = number.checked_sub(first).and_then(|position| own.get(position));
                own.map_or_else(|| self.target_id(block, number), |&id| Ok(id))
            })?;
            let id = emit(position, trees.base(position), ObjectKind::Tree, &data)?;
            own.extend((own.len() == position).then_some(id));
        }
        Ok(())
    }

    pub(super) fn v1_block(
        &self,
        block: usize,
    ) -> Result<std::sync::Arc<crate::format::v1::Trees>> {
        let trees =
            self.decoder.v1_trees(&self.file, block, &mut |it| self.target_id(block, it))?;
        let Hashed { ids, roots, .. } = &self.hashed[block];
        roots.get_or_init(|| trees.roots.iter().map(|&root| trees.ids[root]).collect());
        ids.get_or_init(|| trees.ids.clone());
        Ok(trees)
    }

    fn v1_trees(&self, block: usize, positions: &[usize], emit: Emit) -> Result<()> {
        let trees = self.v1_block(block)?;
        positions.iter().try_for_each(|&position| {
            emit(position, trees.base(position), ObjectKind::Tree, &trees.data(position)).map(drop)
        })
    }

    /// The blocks whose trees the commits of `block` name by index: those since the last snapshot.
    pub(in crate::reader) fn trees_for_commits(&self, block: usize) -> Result<Vec<usize>> {
        let file = &self.file;
        let first = (0..block)
            .rfind(|&it| matches!(file.kind(it), Kind::Snapshot | Kind::Cut))
            .map_or(0, |it| it + 1);
        ensure(file.gaps(first..block + 1).is_empty(), "it needs every block of trees")?;
        Ok((first..block).filter(|&it| file.kind(it) == Kind::Trees).collect())
    }

    fn commits(&self, block: usize, positions: &[usize], emit: Emit) -> Result<()> {
        let trees = || {
            let mut trees = Vec::new();
            for other in self.trees_for_commits(block)? {
                let ids = self.hashed_ids(other).map_err(|_| damaged(NEEDS_DAMAGED))?;
                trees.extend(self.hashed[other].roots.get().map_or(ids, |roots| roots));
            }
            Ok(trees)
        };
        let commits = self.decoder.commits(&self.file, block, trees)?;
        positions.iter().try_for_each(|&position| {
            emit(position, None, commits[position].0, &commits[position].1).map(drop)
        })
    }
}
