//! Turns blocks into objects, and works out their ids where no list gives them.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, Weak};

use coppice_codec::budget::charge;
use coppice_repo::{Object, ObjectId, ObjectKind};

use super::decode::{Decoder, Texts};
use super::embedded::EmbeddedPacks;
use super::file::FrameFile;
use super::lists::Lists;
use super::locate::Locator;
use super::part_spool::PartSpool;
use super::parts;
use super::seeds::Seeds;
use crate::budget::{Cache, Key, lock};
use crate::error::{damaged, ensure};
use crate::format::binaries::{Binaries, Cursor};
use crate::format::frame::Kind;
use crate::format::limits::BLOBS_LIMIT;
use crate::format::trees::{Builder, Trees};
use crate::object::hash;
use crate::spool::SeedSpool;
use crate::{MemoryBudget, Result, Version, parallel};

/// An object's block, and its position there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Location {
    pub block: usize,
    pub position: usize,
}

pub struct Decoded<'a> {
    pub position: usize,
    /// The position of a similar object.
    pub base: Option<usize>,
    pub id: ObjectId,
    pub kind: ObjectKind,
    pub data: &'a [u8],
}

pub type Visit<'a> = &'a mut dyn FnMut(Decoded) -> Result<()>;
/// Takes an object's position, that of its base, its kind and its bytes, and gives its id.
type Emit<'a> = &'a mut dyn FnMut(usize, Option<usize>, ObjectKind, &[u8]) -> Result<ObjectId>;

/// What rebuilding and hashing an object counts for in the budget, and what its id does.
const WORK_PER_OBJECT: usize = 8;
const BYTES_PER_WORK: usize = 128;
const ID_MEMORY: usize = 100;

const NEEDS_DAMAGED: &str = "a block that it needs is damaged";

pub struct Blocks {
    pub file: FrameFile,
    pub(super) lists: Lists,
    pub(super) decoder: Decoder,
    pub(super) seeds: Seeds,
    pub(super) locator: Locator,
    embedded: OnceLock<EmbeddedPacks>,
    opening_embedded: Mutex<()>,
    hashed: Vec<Hashed>,
    object_count: usize,
    /// The parts that were needed again after the budget had dropped them.
    reused_parts: Arc<PartSpool>,
    /// All parts, while the whole file is read.
    all_parts: Mutex<Weak<PartSpool>>,
}

/// The ids of a block that has no list, or no list in its order.
#[derive(Default)]
struct Hashed {
    ids: OnceLock<Vec<ObjectId>>,
    /// For format 1's trees, the ids of those that commits may name by index.
    roots: OnceLock<Vec<ObjectId>>,
    /// Held while they are worked out.
    turn: Mutex<()>,
}

impl Blocks {
    /// `objects` is the folder whose packs may have its lists.
    pub(super) fn new(
        file: FrameFile,
        seeds: Seeds,
        objects: Option<&Path>,
        budget: &MemoryBudget,
    ) -> Self {
        Blocks {
            lists: Lists::open(&file, objects),
            decoder: Decoder::new(&file, budget),
            hashed: file.frames.iter().map(|_| Hashed::default()).collect(),
            object_count: file.object_count(),
            file,
            seeds,
            locator: Locator::default(),
            embedded: OnceLock::new(),
            opening_embedded: Mutex::default(),
            reused_parts: Arc::default(),
            all_parts: Mutex::default(),
        }
    }

    pub(crate) fn embedded(&self) -> Result<&EmbeddedPacks> {
        let _turn = self.embedded.get().is_none().then(|| lock(&self.opening_embedded));
        match self.embedded.get() {
            Some(packs) => Ok(packs),
            None => EmbeddedPacks::open(&self.file).map(|it| self.embedded.get_or_init(|| it)),
        }
    }

    /// The objects of an archive's git packs.
    pub fn packed_ids(&self) -> Result<Vec<ObjectId>> {
        Ok(self.embedded()?.packs.iter().flat_map(|pack| &pack.index).map(|it| it.id).collect())
    }

    /// Before git reads an archive's packs, where no budget holds. The default one would refuse a large
    /// file that git can stream, so it does not count here.
    pub fn require_packs_within_budget(&self) -> Result<()> {
        if self.file.meter.is_chosen() { self.embedded().map(drop) } else { Ok(()) }
    }

    /// Gives it the seeds that its last blocks were written with, so that checking those needs no others.
    pub fn assume_seeds(&self, seeds: Arc<SeedSpool>) {
        self.seeds.assume(seeds);
    }

    /// The stores that it draws on, and whether each opened.
    pub fn earlier_stores(&self) -> impl Iterator<Item = (&Path, bool)> {
        self.seeds.earlier.iter().map(|store| match store {
            Ok(store) => (&*store.file.path, true),
            Err(path) => (&**path, false),
        })
    }

    fn text_block(&self, block: usize, count: usize) -> Result<Arc<Texts>> {
        self.decoder.texts(&self.file, block, count, &|| self.seeds_of(block))
    }

    fn binary_block(&self, block: usize) -> Result<Arc<Binaries>> {
        self.decoder.binaries(&self.file, block, &|| self.seeds_of(block))
    }

    pub(super) fn tree_block(&self, block: usize) -> Result<Arc<Trees>> {
        self.decoder.trees(&self.file, block, &|| self.seeds_of(block))
    }

    /// Decodes all of a block, for the sake of the seeds in it.
    pub(super) fn spend(&self, block: usize) -> Result<()> {
        self.read(block, &Vec::from_iter(0..self.file.count(block)), &mut |_| Ok(()))
    }

    /// The bytes of the object at `location`, which must have this id.
    pub(super) fn object(&self, id: ObjectId, location: Location) -> Result<Object> {
        let (Location { block, position }, mut found) = (location, None);
        self.read(block, &[position], &mut |object| {
            found = (object.id == id).then(|| Object::new(object.kind, object.data.to_vec()));
            Ok(())
        })?;
        found.ok_or_else(|| self.file.blame(block, damaged("an object does not match its id")))
    }

    /// For a caller whose locks the other threads may be waiting for.
    pub(super) fn find_on_this_thread(&self, id: ObjectId) -> Result<Option<Vec<u8>>> {
        let location = parallel::on_this_thread(|| self.locator.locate(self, &id))?;
        location.map(|it| Ok(self.object(id, it)?.data)).transpose()
    }

    /// The ids that git's pack promises for a block. For format 1's trees they may be fewer than it
    /// holds, and in another order.
    pub fn promised(&self, block: usize) -> Option<Vec<ObjectId>> {
        let cache = &self.decoder.cache;
        match self.file.version {
            _ if self.file.count(block) == 0 => Some(Vec::new()),
            _ if self.file.kind(block) == Kind::Commits => None,
            Version::V1 => Some(self.lists.of_frame(cache, &self.file, block)?.ids().collect()),
            Version::V2 => self.lists.ids(cache, self.file.numbers(block)),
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

    pub(crate) fn cache(&self) -> &Cache {
        &self.decoder.cache
    }

    fn spool(&self) -> Arc<PartSpool> {
        lock(&self.all_parts).upgrade().unwrap_or_else(|| self.reused_parts.clone())
    }

    /// Before a read of all blocks from `first` on, decodes on every core what they draw on. The parts
    /// last as long as the result.
    #[must_use]
    pub fn prepare(&self, first: usize) -> Arc<PartSpool> {
        self.spool_seeds();
        let spool = Arc::new(PartSpool::of_all(&self.file, &self.decoder, first));
        *lock(&self.all_parts) = Arc::downgrade(&spool);
        spool
    }

    /// Runs `read`, which goes through all blocks from `first` on, while another thread decodes the first
    /// block of commits. It would otherwise come last, with no other work beside it.
    pub fn with_commits_ahead<R>(&self, first: usize, read: impl FnOnce() -> R) -> R {
        let block = self.file.blocks_of(&[Kind::Commits]).find(|&it| it >= first);
        std::thread::scope(|scope| {
            if let Some(block) = block.filter(|_| rayon::current_num_threads() > 1) {
                // What fails here fails again when it is needed.
                let decode = move || drop(self.decoder.unlinked(&self.file, block));
                let _ = std::thread::Builder::new().spawn_scoped(scope, decode);
            }
            read()
        })
    }

    pub fn times_decoded(&self, block: usize) -> usize {
        self.decoder.times_decoded(block)
    }

    /// Makes room, once a block will not be read again soon.
    pub(crate) fn release(&self, block: usize) {
        self.cache().remove(Key::Block(block));
    }

    /// For each object of a block, the position of an earlier one that it is coded against.
    pub(crate) fn bases(&self, block: usize) -> Result<Vec<Option<usize>>> {
        let (file, all) = (&self.file, 0..self.file.count(block));
        let bases = || match (file.kind(block), file.version) {
            _ if all.is_empty() => Ok(Vec::new()),
            (Kind::Texts, _) => {
                let texts = self.text_block(block, all.end)?;
                Ok(all.map(|it| texts.base(it)).collect())
            }
            (Kind::Binaries, _) => self.binary_block(block)?.bases(all.end),
            (Kind::Trees, Version::V1) => {
                self.v1_block(block).map(|trees| all.map(|it| trees.base(it)).collect())
            }
            (Kind::Trees, Version::V2) => {
                self.tree_block(block).map(|trees| all.map(|it| trees.base(it)).collect())
            }
            _ => Ok(vec![None; all.end]),
        };
        bases().map_err(|cause| file.blame(block, cause))
    }

    /// The ids of a block by position.
    pub(super) fn ids(&self, block: usize) -> Result<Vec<ObjectId>> {
        self.known_ids(block).map_or_else(|| self.hashed_ids(block).map(<[_]>::to_vec), Ok)
    }

    pub(super) fn listed_id(&self, Location { block, position }: Location) -> Option<ObjectId> {
        let cache = &self.decoder.cache;
        match self.file.version {
            version if !self.file.kind(block).is_numbered(version) => None,
            Version::V1 => self.lists.of_frame(cache, &self.file, block)?.get(position),
            Version::V2 => self.lists.id(cache, self.file.numbers(block).start + position),
        }
    }

    pub(super) fn location(&self, number: usize) -> Option<Location> {
        let block = self.file.blocks_with(number..number + 1).next()?;
        Some(Location { block, position: number - self.file.numbers(block).start })
    }

    /// The id of an object that a tree in block `user` names.
    fn target_id(&self, user: usize, number: usize) -> Result<ObjectId> {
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
    pub(super) fn hashed_ids(&self, block: usize) -> Result<&[ObjectId]> {
        self.hash_subtrees(block)?;
        self.hash_once(block)
    }

    fn hash_once(&self, block: usize) -> Result<&[ObjectId]> {
        let Hashed { ids, turn, .. } = &self.hashed[block];
        let _turn = ids.get().is_none().then(|| lock(turn));
        match ids.get() {
            Some(ids) => Ok(ids),
            None => self.hash_all(block, &mut |_| Ok(())),
        }
    }

    fn hash_all(&self, block: usize, visit: Visit) -> Result<&[ObjectId]> {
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
    fn hash_subtrees(&self, block: usize) -> Result<()> {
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

    fn lists_all_targets(&self, block: usize, positions: &[usize]) -> Result<bool> {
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

    fn visit(&self, block: usize, positions: &[usize], visit: Visit) -> Result<()> {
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
            (Kind::Trees, Version::V2) => self.trees(block, positions, &mut emit),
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
        for &position in positions {
            while cursor.count < position {
                charge(0, 1 + binaries.next(&mut cursor)?.0.len() / 1024)?;
            }
            let (blob, back) = binaries.next(&mut cursor)?;
            emit(position, back.and_then(|it| position.checked_sub(it)), ObjectKind::Blob, &blob)?;
        }
        if cursor.count < self.file.count(block) {
            cache.insert(Key::Cursor(block), cursor.memory(), cursor);
        }
        Ok(())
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

    fn v1_block(&self, block: usize) -> Result<std::sync::Arc<crate::format::v1::Trees>> {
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
    pub(super) fn trees_for_commits(&self, block: usize) -> Result<Vec<usize>> {
        let file = &self.file;
        let first = (0..block).rfind(|&it| file.kind(it) == Kind::Snapshot).map_or(0, |it| it + 1);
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

    /// The positions of the versions of a directory or file. For a text, only those up to this one;
    /// for anything else that is not kept by path, only itself.
    pub fn versions(&self, Location { block, position }: Location) -> Result<Range<usize>> {
        Ok(match (self.file.kind(block), self.file.version) {
            (Kind::Trees, Version::V2) => self.tree_block(block)?.versions(position),
            (Kind::Texts, _) => {
                let texts = self.text_block(block, position + 1)?;
                (0..=position).rfind(|&it| texts.base(it).is_none()).unwrap_or(0)..position + 1
            }
            _ => position..position + 1,
        })
    }

    /// A tree's subtrees that are near at hand, and how many entries it has.
    pub fn subtrees(
        &self,
        Location { block, position }: Location,
    ) -> Result<(Vec<Location>, usize)> {
        if self.file.version == Version::V1 {
            let (children, entries) = self.v1_block(block)?.children(position);
            return Ok((
                children.into_iter().map(|position| Location { block, position }).collect(),
                entries,
            ));
        }
        let trees = self.tree_block(block)?;
        let (targets, entries) = Builder::new(&trees).targets(position);
        let targets = targets.into_iter().filter_map(|number| self.location(number));
        Ok((targets.filter(|it| self.file.kind(it.block) == Kind::Trees).collect(), entries))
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
            Version::V2 => self.lists.all(),
        }
    }
}
