//! Stores and archives as a repository uses them: their lists, and their objects as git's packs.

mod expand;
mod languages;
mod materialize;
mod refs;
mod seeds;
mod set;
mod write;

use std::ops::Deref;
use std::path::{Path, PathBuf};

use coppice_pack::internal::{self, FrameFile, Kind, Opener};
use coppice_pack::{MemoryBudget, Reader, Version};
use coppice_repo::ObjectId;
use foldhash::HashSet;

use crate::{Error, Progress, Result};

pub(crate) use coppice_pack::internal::{store_dir as dir, store_path as path};
pub use expand::expand_into;
pub use materialize::materialize;
pub(crate) use materialize::{materialize_ref_targets, snapshots};
pub use refs::list_refs;
pub use seeds::SeedSource;
pub(crate) use set::in_order_of_removal;
pub use set::{Stores, lists, missing};
pub use write::{Input, block_sizes};

/// Room for two primers and the lists. The count of jobs bounds what is being decoded.
const CACHE_BYTES: usize = 48 << 20;

/// A store or an archive.
#[derive(Clone)]
pub struct Store {
    reader: Reader,
    /// Whether it is in the object directory of a repository that this one borrows from.
    pub is_borrowed: bool,
}

/// What reading a whole file back showed.
pub struct Checked {
    /// The ids of the objects that decoded, worked out from their bytes.
    pub ids: HashSet<ObjectId>,
    /// The ids that those objects point at.
    pub links: HashSet<ObjectId>,
    pub problems: Vec<Error>,
}

fn budget() -> MemoryBudget {
    MemoryBudget::for_cache_alone(CACHE_BYTES)
}

impl Deref for Store {
    type Target = Reader;

    fn deref(&self) -> &Reader {
        &self.reader
    }
}

impl Store {
    /// Opens a file by itself, or with the lists in the packs of `objects`.
    pub fn open(path: &Path, objects: Option<&Path>) -> Result<Store> {
        Ok(Store { reader: Reader::open_beside(path, objects, &budget())?, is_borrowed: false })
    }

    /// Opens an archive as it was when the snapshot with this number or name was its last.
    pub fn open_up_to(path: &Path, snapshot: &str) -> Result<Store> {
        let file = internal::open_frames(path)?;
        let block = file.select(snapshot)?;
        Ok(Store::of(file.up_to(block)))
    }

    /// For an archive that is open already.
    pub fn of(file: FrameFile) -> Store {
        Store { reader: Opener::new(&budget()).adopt(file), is_borrowed: false }
    }

    pub fn file(&self) -> &FrameFile {
        &self.blocks().file
    }

    /// The `objects/` directory that has this store.
    pub(crate) fn home(&self) -> Option<PathBuf> {
        self.path().parent()?.parent()?.canonicalize().ok()
    }

    pub fn name(&self) -> String {
        self.path().file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn object_count(&self) -> usize {
        self.file().object_count()
    }

    /// The tree for the one promisor pack that is not kept, which git 2.52 and later need.
    pub fn sentinel(&self) -> Option<Vec<u8>> {
        self.blocks().root_list().map(internal::sentinel)
    }

    /// The ids that its lists in git's pack give, and whether every list was found.
    pub fn promised(&self) -> (HashSet<ObjectId>, bool) {
        let (mut ids, mut is_complete) = (HashSet::default(), true);
        for block in self.file().stages().concat() {
            let promised = self.blocks().promised(block);
            is_complete &= promised.is_some();
            ids.extend(promised.into_iter().flatten());
        }
        (ids, is_complete)
    }

    /// The ids of its blobs, if its trees can be rebuilt without decoding those.
    pub fn listed_blobs(&self) -> Option<Vec<ObjectId>> {
        let blocks = self.file().blocks_of(&[Kind::Texts, Kind::Binaries]);
        let ids = blocks.map(|block| self.blocks().promised(block)).collect::<Option<Vec<_>>>();
        ids.filter(|_| self.version() > Version::V1).map(|ids| ids.concat())
    }

    /// Whether it depends on the store at `path` directly.
    pub fn depends_on(&self, path: &Path) -> bool {
        self.blocks().earlier_stores().any(|(earlier, _)| earlier.file_name() == path.file_name())
    }

    /// Checks every block against its checksum, and that the stores which it depends on are there.
    pub fn require_readable(&self) -> Result<()> {
        self.file().require_intact()?;
        let missing = self.blocks().earlier_stores().find(|(_, is_open)| !is_open);
        missing.map_or(Ok(()), |(path, _)| Err(Error::MissingStore(path.to_owned())))
    }

    /// What was refused is not lost, and must not be taken for that.
    pub fn require_within_budget(&self) -> Result<()> {
        self.file().refusal().map_or(Ok(()), |refusal| Err(refusal.into()))
    }

    /// Whether the disk differs from what was written, in a file whose frames have all been read.
    pub fn needs_mending(&self) -> bool {
        self.is_mended() || !self.file().has_intact_parity()
    }

    pub fn missing_frames(&self) -> Vec<Error> {
        self.file().missing_frames().into_iter().map(Error::from).collect()
    }

    /// Decodes everything. Advances `progress` by the count of objects.
    pub fn check(&self, progress: &dyn Progress) -> Checked {
        self.check_from(0, progress)
    }

    /// Decodes the blocks from `first` on, and only checks the others against their checksums.
    pub fn check_from(&self, first: usize, progress: &dyn Progress) -> Checked {
        let (mut checked, path) = (self.decode_from(first, progress), self.path().to_owned());
        let stray = if self.missing_frames().is_empty() { self.file().stray_bytes() } else { 0 };
        if stray > 0 {
            checked.problems.push(Error::StrayBytes(path, stray));
        } else if checked.problems.is_empty() && self.needs_mending() {
            checked.problems.push(Error::Mendable(path));
        }
        checked
    }

    /// Decodes the blocks from `first` on, and reports only what keeps an object from being read.
    pub fn decode_from(&self, first: usize, progress: &dyn Progress) -> Checked {
        let checked = internal::check(self.blocks(), first, &|| progress.advance(1));
        if let Err(refusal) = self.require_within_budget() {
            return Checked {
                ids: checked.ids,
                links: HashSet::default(),
                problems: vec![refusal],
            };
        }
        let problems = checked.problems.into_iter().flat_map(|(problem, lost)| {
            [problem.into()].into_iter().chain(lost.into_iter().map(Error::Lost))
        });
        Checked { ids: checked.ids, links: checked.links, problems: problems.collect() }
    }
}
