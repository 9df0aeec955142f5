//! Stores and archives as a repository uses them: their lists, and their objects as git's packs.

mod expand;
mod materialize;
mod set;
mod write;

use std::ops::Deref;
use std::path::Path;

use coppice_pack::internal::{self, FrameFile};
use coppice_pack::{MemoryBudget, Reader};
use coppice_repo::ObjectId;
use foldhash::HashSet;

pub(crate) use coppice_pack::internal::{store_folder as folder, store_path as path};
pub(crate) use expand::expand_into;
pub(crate) use materialize::{materialize, materialize_ref_targets, snapshots};
pub(crate) use set::{lists, missing, open_all, open_visible};
pub(crate) use write::{Input, Output, block_sizes};

use crate::{Error, Progress, Result};

/// Room for two primers and the lists. The count of jobs bounds what is being decoded.
const CACHE_BYTES: usize = 48 << 20;

pub(crate) struct Store(Reader);

/// What reading a whole file back showed.
pub(crate) struct Checked {
    /// The ids of the objects that decoded, worked out from their bytes.
    pub ids: HashSet<ObjectId>,
    pub problems: Vec<Error>,
}

fn budget() -> MemoryBudget {
    MemoryBudget::for_cache_alone(CACHE_BYTES)
}

impl Deref for Store {
    type Target = Reader;

    fn deref(&self) -> &Reader {
        &self.0
    }
}

impl Store {
    /// Opens a file by itself, or with the lists in the packs of `objects`.
    pub fn open(path: &Path, objects: Option<&Path>) -> Result<Store> {
        Ok(Store(Reader::open_beside(path, objects, &budget())?))
    }

    pub fn file(&self) -> &FrameFile {
        &self.blocks().file
    }

    pub fn name(&self) -> String {
        self.path().file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn object_count(&self) -> usize {
        self.file().object_count()
    }

    /// See [`internal::sentinel`].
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

    pub fn missing_frames(&self) -> Vec<Error> {
        self.file().missing_frames().into_iter().map(Error::from).collect()
    }

    /// Decodes everything. Advances `progress` by the count of objects.
    pub fn check(&self, progress: &dyn Progress) -> Checked {
        let checked = internal::check(self.blocks(), &|| progress.advance(1));
        let problems = checked.problems.into_iter().flat_map(|(problem, lost)| {
            [problem.into()].into_iter().chain(lost.into_iter().map(Error::Lost))
        });
        let (mut problems, stray) = (Vec::from_iter(problems), self.file().stray_bytes());
        if stray > 0 && self.missing_frames().is_empty() {
            let cause =
                format!("{stray} of its bytes are in no block; its blocks can still be read");
            problems.push(Error::Unreadable { path: self.path().to_owned(), cause });
        }
        Checked { ids: checked.ids, problems }
    }
}

/// Programs written against the first release match on the variants that are chosen here.
impl From<coppice_pack::Error> for Error {
    fn from(error: coppice_pack::Error) -> Error {
        use coppice_pack::Error::*;
        match error {
            Io { path, source, .. } => Error::at(&path)(source),
            NotCoppice { path, .. } => {
                Error::Unreadable { path, cause: "this is not a Coppice store or archive".into() }
            }
            NewerFormat { path, version, .. } => Error::NewerFormat { path, version },
            DamagedFile { path, source, .. } => {
                Error::Unreadable { path, cause: source.to_string() }
            }
            DamagedBlock { path, block, source, .. } => {
                Error::DamagedBlock { path, block, cause: source.to_string() }
            }
            Codec(cause) => cause.into(),
            Input(cause) => cause.into(),
            other => Error::Protocol(other.to_string()),
        }
    }
}
