//! The blocks of one file, and what is known of them without their objects' bytes.

mod ids;
mod objects;
mod stages;

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, Weak};

use coppice_repo::{ObjectId, ObjectKind};

use super::decode::{Decoder, Texts};
use super::embedded::EmbeddedPacks;
use super::file::FrameFile;
use super::lists::Lists;
use super::locate::Locator;
use super::part_spool::PartSpool;
use super::seeds::Seeds;
use crate::budget::{Cache, Key, lock};
use crate::format::binaries::Binaries;
use crate::format::frame::Kind;
use crate::format::trees::{Builder, Trees};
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
    /// `objects` is the directory whose packs may have its lists.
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

    /// The stores that it depends on, and whether each opened.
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

    /// For a caller whose locks the other threads may be waiting for.
    pub(super) fn find_on_this_thread(&self, id: ObjectId) -> Result<Option<Vec<u8>>> {
        let location = parallel::on_this_thread(|| self.locator.locate(self, &id))?;
        location.map(|it| Ok(self.object(id, it)?.data)).transpose()
    }

    pub(crate) fn cache(&self) -> &Cache {
        &self.decoder.cache
    }

    fn spool(&self) -> Arc<PartSpool> {
        lock(&self.all_parts).upgrade().unwrap_or_else(|| self.reused_parts.clone())
    }

    /// Before a read of all blocks. The parts that it decodes last as long as the result.
    #[must_use]
    pub fn prepare(&self) -> Arc<PartSpool> {
        self.spool_seeds();
        let spool = Arc::new(PartSpool::for_all(&self.file));
        *lock(&self.all_parts) = Arc::downgrade(&spool);
        spool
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
            (Kind::Trees, Version::V2 | Version::V3) => {
                self.tree_block(block).map(|trees| all.map(|it| trees.base(it)).collect())
            }
            _ => Ok(vec![None; all.end]),
        };
        bases().map_err(|cause| file.blame(block, cause))
    }

    /// The positions of the versions of a directory or file. For a text, only those up to this one;
    /// for anything else that is not kept by path, only itself.
    pub fn versions(&self, Location { block, position }: Location) -> Result<Range<usize>> {
        Ok(match (self.file.kind(block), self.file.version) {
            (Kind::Trees, Version::V2 | Version::V3) => self.tree_block(block)?.versions(position),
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
}
