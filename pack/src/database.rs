//! Several files, read as one.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use coppice_repo::{Object, ObjectId, ObjectKind};
use foldhash::HashSet;

use crate::alternates::object_folders;
use crate::reader::open::Opener;
use crate::{Error, Header, MemoryBudget, Reader, Result};

pub(crate) const STORE_EXTENSION: &str = "store";
/// What the `.promisor` file says of a pack that has only copies of stored objects.
pub const CACHE_NOTE: &str = "coppice cache\n";

/// Inside `objects`, so that whatever copies a repository's objects copies its stores too.
pub fn store_folder(objects: &Path) -> PathBuf {
    objects.join("coppice")
}

/// The file of the store with this name.
pub fn store_path(objects: &Path, name: &str) -> PathBuf {
    store_folder(objects).join(store_file(name))
}

pub(crate) fn store_file(name: &str) -> String {
    format!("{name}.{STORE_EXTENSION}")
}

/// The store files of these object folders, sorted.
pub fn store_paths(folders: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for folder in folders.iter().map(|objects| store_folder(objects)) {
        match fs::read_dir(&folder) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => {}
            entries => {
                for entry in entries.map_err(Error::at(&folder))? {
                    paths.push(entry.map_err(Error::at(&folder))?.path());
                }
            }
        }
    }
    paths.retain(|path| path.extension().is_some_and(|it| it == STORE_EXTENSION));
    paths.sort();
    Ok(paths)
}

/// Each store of these object folders, or why it does not open.
pub fn open_stores(folders: &[PathBuf], budget: &MemoryBudget) -> Result<Vec<Result<Reader>>> {
    let mut paths = store_paths(folders)?;
    loop {
        let mut opener = Opener::new(budget);
        let stores = paths.iter().map(|path| opener.open(path, path.ancestors().nth(2))).collect();
        // A repack may just have merged some into a new one.
        let now = store_paths(folders)?;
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
}

impl Database {
    /// Opens the stores of a repository, given its `objects` folder, and of those that it borrows
    /// from. It may have none, and fails if one does not open. Commits, tags and whatever is newer
    /// than the last `repack` are in git's own files, and not here.
    pub fn open(objects: impl AsRef<Path>, budget: &MemoryBudget) -> Result<Database> {
        let objects = objects.as_ref();
        fs::read_dir(objects).map_err(Error::at(objects))?;
        open_stores(&object_folders(objects), budget)?.into_iter().collect()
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

    /// See [`Reader::find`].
    pub fn find(&self, id: ObjectId) -> Result<Option<Object>> {
        self.first(|reader| reader.find(id))
    }

    /// See [`Reader::contains`].
    pub fn contains(&self, id: ObjectId) -> Result<bool> {
        Ok(self.first(|reader| Ok(reader.contains(id)?.then_some(())))?.is_some())
    }

    /// See [`Reader::kind`].
    pub fn kind(&self, id: ObjectId) -> Result<Option<ObjectKind>> {
        self.first(|reader| reader.kind(id))
    }

    /// See [`Reader::header`].
    pub fn header(&self, id: ObjectId) -> Result<Option<Header>> {
        self.first(|reader| reader.header(id))
    }

    /// See [`Reader::ids`].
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
        Database { readers: vec![reader] }
    }
}

impl FromIterator<Reader> for Database {
    fn from_iter<T: IntoIterator<Item = Reader>>(readers: T) -> Database {
        Database { readers: readers.into_iter().collect() }
    }
}
