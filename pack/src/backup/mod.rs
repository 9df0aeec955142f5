//! A backup as files: volumes that are written once, the chunks in them, and the manifest that those make up.

mod blob;
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) mod fuzz;
mod manifest;
mod pointer;
mod sink;
mod volume;

use std::collections::BTreeMap;
use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use coppice_codec::wire::digest;
use coppice_repo::{UserCache, platform};
use foldhash::HashMap;
use lru::LruCache;
use serde::{Deserialize, Serialize};

pub use blob::{Blob, Chunk, Hash};
pub use manifest::{Chain, Content, Entry, Fate, Record, Row, Run, Snapshot, State, Unit};
pub use pointer::{Pointer, is_pointer, pointer_path};
pub use sink::{Grain, Lane, Sink};
pub use volume::Volume;

use crate::budget::lock;
use crate::{Error, Result};
use volume::Index;

/// The directory of a backup that has its volumes.
pub const DATA_DIR: &str = "coppice-data";
const BLOCKS_KEPT: NonZeroUsize = NonZeroUsize::new(16).unwrap();

pub fn is_backup(root: &Path) -> bool {
    root.join(DATA_DIR).symlink_metadata().is_ok_and(|it| it.is_dir())
        && root.join(DATA_DIR).join("lock").exists()
        || list(root).is_ok_and(|names| !names.is_empty())
}

/// The name of the volume that has a manifest. Each change of the backup takes the next number.
pub fn head_name(number: u64) -> String {
    format!("{number:010}.head")
}

pub fn head_number(name: &str) -> Option<u64> {
    name.strip_suffix(".head")?.parse().ok()
}

/// The volumes' names, each with its size and what tells it from an earlier file of that name.
fn list(root: &Path) -> std::io::Result<BTreeMap<String, (u64, [u8; 8])>> {
    let (dir, mut names) = (root.join(DATA_DIR), BTreeMap::new());
    // A mount that root runs must not be led into somebody else's backup.
    if !dir.symlink_metadata().is_ok_and(|it| it.is_dir()) {
        return Ok(names);
    }
    for entry in fs::read_dir(dir)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if (name.ends_with(".data") || head_number(&name).is_some())
            && let Ok(found) = entry.metadata()
            && found.is_file()
        {
            let identity = format!(
                "{} {:?} {}",
                found.len(),
                found.modified().ok(),
                platform::file_number(&found)
            );
            names.insert(name, (found.len(), digest(identity.as_bytes())));
        }
    }
    Ok(names)
}

#[derive(Serialize, Deserialize)]
struct Listed {
    name: String,
    size: u64,
    identity: [u8; 8],
    index: Index,
}

#[derive(Clone, Copy)]
struct Place {
    volume: u32,
    block: u32,
    start: u32,
    length: u32,
}

/// Decompressed, by the numbers of their volume and block.
type RecentBlocks = LruCache<(u32, u32), Arc<Vec<u8>>, foldhash::fast::RandomState>;

/// The volumes that a backup had when it was opened.
pub struct Backup {
    pub root: PathBuf,
    /// By name.
    volumes: Vec<Listed>,
    /// The volumes whose index cannot be read, and why.
    pub unreadable: BTreeMap<String, Error>,
    /// In the volumes that are in use.
    places: HashMap<Hash, Place>,
    /// In any volume, for when the first copy fails.
    all_places: OnceLock<HashMap<Hash, Vec<Place>>>,
    blocks: Mutex<RecentBlocks>,
}

impl Backup {
    /// Reads the index of each volume, unless the user's cache has it.
    pub fn open(root: &Path) -> Result<Backup> {
        let key = digest(platform::bytes(&root.canonicalize().map_err(Error::at(root))?));
        let (cache, key) =
            (UserCache::for_user(), format!("volumes-{:032x}", u128::from_be_bytes(key)));
        let saved = cache.as_ref().and_then(|cache| cache.load(&key)).unwrap_or_default();
        let saved = saved.split_last_chunk::<16>().filter(|(bytes, sum)| digest(bytes) == **sum);
        let saved: Vec<Listed> =
            saved.and_then(|it| postcard::from_bytes(it.0).ok()).unwrap_or_default();
        let mut saved =
            HashMap::from_iter(saved.into_iter().map(|it| ((it.name.clone(), it.identity), it)));

        let (mut volumes, mut unreadable, mut read) = (Vec::new(), BTreeMap::new(), 0);
        for (name, (size, identity)) in list(root).map_err(Error::at(root))? {
            let index = saved
                .remove(&(name.clone(), identity))
                .map(|it| Ok(it.index))
                .unwrap_or_else(|| {
                    read += 1;
                    Volume::open(&root.join(DATA_DIR).join(&name))?.index()
                });
            match index {
                Ok(index) => volumes.push(Listed { name, size, identity, index }),
                Err(problem) => drop(unreadable.insert(name, problem)),
            }
        }
        // Reading a few is quicker than writing all.
        if let Some(cache) = cache.filter(|_| read > 32)
            && let Ok(mut bytes) = postcard::to_stdvec(&volumes)
        {
            bytes.extend(digest::<16>(&bytes));
            cache.save(&key, &bytes);
        }
        let blocks = Mutex::new(LruCache::with_hasher(BLOCKS_KEPT, Default::default()));
        let mut backup = Backup {
            root: root.to_owned(),
            volumes,
            unreadable,
            places: HashMap::default(),
            all_places: OnceLock::new(),
            blocks,
        };
        backup.use_only(|_| true);
        Ok(backup)
    }

    /// From now on [has](Self::has) only the chunks in the volumes whose names pass `test`.
    pub fn use_only(&mut self, test: impl Fn(&str) -> bool) {
        let mut places = HashMap::default();
        self.visit_places(test, |hash, place| _ = places.insert(hash, place));
        self.places = places;
    }

    fn visit_places(&self, test: impl Fn(&str) -> bool, mut visit: impl FnMut(Hash, Place)) {
        for (volume, listed) in (0..).zip(&self.volumes).filter(|(_, it)| test(&it.name)) {
            for (block, entry) in (0..).zip(&listed.index.blocks) {
                let mut start = 0u32;
                for &Chunk { hash, length } in &entry.chunks {
                    visit(hash, Place { volume, block, start, length });
                    start = start.saturating_add(length);
                }
            }
        }
    }

    pub fn path_of(&self, volume: &str) -> PathBuf {
        self.root.join(DATA_DIR).join(volume)
    }

    fn listed(&self, name: &str) -> Option<&Listed> {
        self.volumes
            .binary_search_by(|it| it.name.as_str().cmp(name))
            .ok()
            .map(|at| &self.volumes[at])
    }

    /// `None` unless the volume is there, and its index can be read.
    pub fn size_of(&self, volume: &str) -> Option<u64> {
        Some(self.listed(volume)?.size)
    }

    /// All that are there, readable or not.
    pub fn volumes(&self) -> impl Iterator<Item = &String> {
        self.volumes.iter().map(|it| &it.name).chain(self.unreadable.keys())
    }

    pub fn chunks_in(&self, volume: &str) -> impl Iterator<Item = Chunk> {
        self.listed(volume)
            .into_iter()
            .flat_map(|it| &it.index.blocks)
            .flat_map(|it| &it.chunks)
            .copied()
    }

    /// The numbers of its heads, the latest first.
    pub fn heads(&self) -> Vec<u64> {
        let mut numbers = Vec::from_iter(self.volumes().filter_map(|name| head_number(name)));
        numbers.sort_unstable_by(|a, b| b.cmp(a));
        numbers
    }

    /// The manifest in this head.
    pub fn state(&self, head: u64) -> Result<State> {
        let name = head_name(head);
        let index = match self.listed(&name) {
            Some(listed) => listed.index.manifest,
            None => Volume::open(&self.path_of(&name))?.index()?.manifest,
        };
        State::read(self, index.ok_or(Error::MissingData { path: self.path_of(&name) })?, head)
    }

    /// The latest manifest that can be read. A copy that stopped halfway may have later ones.
    pub fn last_readable_state(&self) -> Result<State> {
        let mut first_problem = None;
        let found = self.heads().into_iter().find_map(|head| {
            self.state(head).map_err(|it| _ = first_problem.get_or_insert(it)).ok()
        });
        found.ok_or_else(|| first_problem.unwrap_or(self.missing()))
    }

    pub fn has(&self, chunk: &Hash) -> bool {
        self.places.contains_key(chunk)
    }

    pub fn missing(&self) -> Error {
        Error::MissingData { path: self.root.clone() }
    }

    /// A chunk's bytes, checked against its hash.
    pub fn chunk(&self, hash: &Hash) -> Result<Vec<u8>> {
        let first = self
            .places
            .get(hash)
            .ok_or_else(|| self.missing())
            .and_then(|&it| self.chunk_at(hash, it));
        first.or_else(|cause| {
            let all = self.all_places.get_or_init(|| {
                let mut all = HashMap::<_, Vec<_>>::default();
                self.visit_places(|_| true, |hash, place| all.entry(hash).or_default().push(place));
                all
            });
            all.get(hash)
                .into_iter()
                .flatten()
                .find_map(|&it| self.chunk_at(hash, it).ok())
                .ok_or(cause)
        })
    }

    fn chunk_at(
        &self,
        hash: &Hash,
        Place { volume, block, start, length }: Place,
    ) -> Result<Vec<u8>> {
        let listed = &self.volumes[volume as usize];
        let known = lock(&self.blocks).get(&(volume, block)).cloned();
        let bytes = match known {
            Some(bytes) => bytes,
            None => Arc::new(
                Volume::open(&self.path_of(&listed.name))?.block(&listed.index, block as usize)?,
            ),
        };
        lock(&self.blocks).put((volume, block), bytes.clone());
        let chunk = bytes
            .get(start as usize..)
            .and_then(|it| it.get(..length as usize))
            .filter(|it| digest(it) == *hash);
        chunk.map(<[u8]>::to_vec).ok_or_else(|| {
            volume::damaged(&self.path_of(&listed.name), "a chunk does not match its hash")
        })
    }
}
