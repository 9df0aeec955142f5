//! The blobs that git already has for a path.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::time::{Duration, SystemTime};

use coppice_repo::{Entry, ObjectId, Repository, Temporary, platform, records};

use crate::Result;
use crate::attributes::{Attributes, Lookup};
use crate::copies::Refs;
use crate::line_ends::{LineEnds, Settings};

/// Identifies one version of the index file.
type IndexStat = Option<(u64, u64, Option<SystemTime>)>;

/// Lists loaded on demand. One git process may rewrite the index many times,
/// as a rebase does, so they last only until it changes.
pub struct KnownBlobs<'a> {
    repository: &'a Repository,
    index_stat: IndexStat,
    index: Option<Vec<Entry>>,
    head: Option<Vec<Entry>>,
    attributes: Option<Lookup>,
    line_ends: Option<Settings>,
    copies: Option<Refs>,
    touched: Option<HashSet<Vec<u8>>>,
    /// Blobs that a running checkout has put in an index that is not on disk yet.
    checked_out: HashMap<Vec<u8>, ObjectId>,
}

impl<'a> KnownBlobs<'a> {
    pub fn new(repository: &'a Repository) -> Self {
        Self {
            repository,
            index_stat: index_stat(repository),
            index: None,
            head: None,
            attributes: None,
            line_ends: None,
            copies: None,
            touched: None,
            checked_out: HashMap::new(),
        }
    }

    pub fn refresh(&mut self) {
        if self.index_stat != index_stat(self.repository) {
            *self = Self::new(self.repository);
        }
    }

    pub fn note_checkout(&mut self, path: &[u8], id: ObjectId) {
        self.refresh();
        self.checked_out.insert(path.to_vec(), id);
    }

    pub fn index(&mut self) -> Result<&[Entry]> {
        get_or_load(&mut self.index, || Ok(self.repository.index_entries(&[])?))
            .map(|entries| entries.as_slice())
    }

    pub fn staged(&mut self, path: &[u8]) -> Result<Vec<ObjectId>> {
        let checked_out = self.checked_out.get(path).copied();
        let in_index = ids_at(self.index()?, path);
        Ok(checked_out.into_iter().chain(in_index).collect())
    }

    pub fn committed(&mut self, path: &[u8]) -> Result<Vec<ObjectId>> {
        let head = get_or_load(&mut self.head, || match self.repository.resolve("HEAD")? {
            Some(head) => Ok(self.repository.tree_entries(head, &[])?),
            None => Ok(Vec::new()),
        })?;
        Ok(ids_at(head, path).collect())
    }

    /// Whether git reads source for what is staged at `path`, if that is encoded.
    pub fn has_copy(&mut self, path: &[u8]) -> Result<bool> {
        let ids = self.staged(path)?;
        let refs =
            get_or_load(&mut self.copies, || match self.repository.follows_replace_refs()? {
                true => Refs::read(self.repository),
                false => Ok(Refs::default()),
            })?;
        Ok(ids.iter().any(|id| refs.copies.contains_key(id)))
    }

    /// Whether the file's size or times are not those in the index.
    pub fn is_touched(&mut self, path: &[u8]) -> Result<bool> {
        Ok(get_or_load(&mut self.touched, || touched(self.repository))?.contains(path))
    }

    pub fn line_ends(&mut self, attributes: &Attributes) -> Result<LineEnds> {
        Ok(get_or_load(&mut self.line_ends, || Settings::read(self.repository))?
            .for_path(attributes))
    }

    /// For when git may have written other attributes files.
    pub fn forget_attributes(&mut self) {
        self.attributes = None;
    }

    pub fn attributes(&mut self, path: &[u8]) -> Result<Attributes> {
        let lookup = get_or_load(&mut self.attributes, || Lookup::start(self.repository))?;
        lookup.get(path).inspect_err(|_| self.attributes = None)
    }
}

fn touched(repository: &Repository) -> Result<HashSet<Vec<u8>>> {
    let dir = Temporary::dir()?;
    let index = dir.path().join("index");
    fs::copy(repository.index_file(), &index)?;
    // Git reads a file that is as new as the index, which would start another filter.
    let later = SystemTime::now() + Duration::from_secs(365 * 24 * 60 * 60);
    fs::File::options().write(true).open(&index)?.set_modified(later)?;
    let paths = repository
        .with_index(index)
        .git(["diff-files", "--name-only", "-z", "--ignore-submodules"])
        .output()?;
    Ok(records(&paths).map(<[u8]>::to_vec).collect())
}

fn index_stat(repository: &Repository) -> IndexStat {
    let file = fs::metadata(repository.index_file()).ok()?;
    Some((platform::file_number(&file), file.len(), file.modified().ok()))
}

fn ids_at(sorted: &[Entry], path: &[u8]) -> impl Iterator<Item = ObjectId> {
    let first = sorted.partition_point(|entry| entry.path.as_slice() < path);
    let at_path = sorted[first..].iter().take_while(move |it| it.path == path);
    at_path.filter(|it| it.is_file()).map(|it| it.id)
}

fn get_or_load<T>(slot: &mut Option<T>, load: impl FnOnce() -> Result<T>) -> Result<&mut T> {
    let value = slot.take().map_or_else(load, Ok)?;
    Ok(slot.insert(value))
}
