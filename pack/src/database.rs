//! Several files, read as one.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::alternates::object_dirs;
use coppice_repo::{Object, ObjectId, ObjectKind};
use foldhash::HashSet;

use crate::paths::store_paths;
use crate::reader::open::Opener;
use crate::{Error, Header, MemoryBudget, Reader, Result};

/// Each store of these object directories, or why it does not open.
pub fn open_stores(dirs: &[PathBuf], budget: &MemoryBudget) -> Result<Vec<Result<Reader>>> {
    let mut paths = store_paths(dirs)?;
    loop {
        let mut opener = Opener::new(budget);
        let stores = paths.iter().map(|path| opener.open(path, path.ancestors().nth(2))).collect();
        // A repack may just have merged some into a new one.
        let now = store_paths(dirs)?;
        if now == paths {
            return Ok(stores);
        }
        paths = now;
    }
}

/// All the stores of a repository, or any other set of files. Each method is that of [`Reader`],
/// for the first file that has the object.
///
/// It shows the files as they were when it was opened, even after a `repack` has replaced them.
#[derive(Debug, Default)]
pub struct Database {
    readers: Vec<Reader>,
    /// The packs beside the stores that libgit2 cannot read by itself.
    #[cfg(feature = "git2")]
    pub(crate) commit_packs: Vec<crate::plain_objects::PlainPack>,
}

impl Database {
    /// Opens the stores of a repository, given its `objects` directory, and of those that it borrows
    /// from. It may have none, and fails if one does not open. Commits, tags and whatever is newer
    /// than the last `repack` are in git's own files, and not here.
    pub fn open(objects: impl AsRef<Path>, budget: &MemoryBudget) -> Result<Database> {
        let objects = objects.as_ref();
        fs::read_dir(objects).map_err(Error::at(objects))?;
        let dirs = object_dirs(objects);
        let readers = open_stores(&dirs, budget)?.into_iter().collect::<Result<Vec<_>>>()?;
        Ok(Database {
            #[cfg(feature = "git2")]
            commit_packs: readers.first().map_or(Vec::new(), |it| {
                crate::plain_objects::PlainPack::in_version_3(&dirs, it.object_format())
            }),
            readers,
        })
    }

    /// Its files.
    pub fn readers(&self) -> &[Reader] {
        &self.readers
    }

    /// Damage in one file does not hide what another has.
    fn first<T>(&self, ask: impl Fn(&Reader) -> Result<Option<T>>) -> Result<Option<T>> {
        let mut answer = Ok(None);
        for reader in &self.readers {
            match ask(reader) {
                Ok(None) => {}
                Err(problem) => answer = answer.and(Err(problem)),
                found => return found,
            }
        }
        answer
    }

    /// The object with this id, or `None` if no file has it.
    pub fn find(&self, id: ObjectId) -> Result<Option<Object>> {
        self.first(|reader| reader.find(id))
    }

    /// Whether any file has this object.
    pub fn contains(&self, id: ObjectId) -> Result<bool> {
        Ok(self.first(|reader| Ok(reader.contains(id)?.then_some(())))?.is_some())
    }

    /// The object's kind. In a store, that takes no decoding.
    pub fn kind(&self, id: ObjectId) -> Result<Option<ObjectKind>> {
        self.first(|reader| reader.kind(id))
    }

    /// The object's kind and size, which costs as much as reading it.
    pub fn header(&self, id: ObjectId) -> Result<Option<Header>> {
        self.first(|reader| reader.header(id))
    }

    /// The id of every object, each once, in the order that is quickest to read.
    pub fn ids(&self) -> Result<Vec<ObjectId>> {
        let (mut ids, mut seen) = (Vec::new(), HashSet::default());
        for reader in &self.readers {
            ids.extend(reader.ids()?.into_iter().filter(|&id| seen.insert(id)));
        }
        Ok(ids)
    }
}

impl From<Reader> for Database {
    fn from(reader: Reader) -> Database {
        Database::from_iter([reader])
    }
}

impl FromIterator<Reader> for Database {
    fn from_iter<T: IntoIterator<Item = Reader>>(readers: T) -> Database {
        Database {
            readers: readers.into_iter().collect(),
            #[cfg(feature = "git2")]
            commit_packs: Vec::new(),
        }
    }
}
