//! Finds the objects that a block is coded against: in earlier blocks, or in earlier stores.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock, RwLockReadGuard};

use coppice_repo::ObjectId;
use foldhash::{HashMap, HashSet};

use super::blocks::Blocks;
use super::file::FrameFile;
use crate::budget::lock;
use crate::error::{damaged, ensure};
use crate::format::frame::Kind;
use crate::format::limits::SEEDS_LIMIT;
use crate::format::seeds::SeedList;
use crate::spool::SeedSpool;
use crate::{Error, Result, parallel};

const LOST: &str = "an object that it is coded against is lost";

/// A store that another depends on, or else where it should be.
pub(super) type Earlier = Result<Arc<Blocks>, PathBuf>;

pub(super) struct Seeds {
    /// Each run of lists that can be read, with the number of its first seed.
    lists: Vec<(usize, Vec<ObjectId>)>,
    pub earlier: Vec<Earlier>,
    /// In an archive, all of them. Each is spooled when its own block is decoded, or else every block
    /// would decode those before it again.
    wanted: HashSet<ObjectId>,
    /// In a store, the seeds of the later ones that are open. Spooling those only saves time.
    asked: RwLock<HashSet<ObjectId>>,
    spool: OnceLock<Arc<SeedSpool>>,
    /// The block of each, where that is known without decoding.
    homes: Mutex<HashMap<ObjectId, usize>>,
    /// For each block, whether it has given all the seeds that it can.
    is_spent: Vec<AtomicBool>,
    are_spooled: AtomicBool,
    /// The seeds that no store gave, with the store that was missing, if any. Each store may name all those
    /// before it, so searching again would take exponential time.
    lost: Mutex<HashMap<ObjectId, Option<PathBuf>>>,
}

impl Seeds {
    /// `open` gives a store by its name.
    pub fn new(file: &FrameFile, open: &mut dyn FnMut(u128) -> Earlier) -> Seeds {
        let (mut lists, mut stores) = (Vec::<(usize, Vec<_>)>::new(), None);
        for block in file.blocks_of(&[Kind::Seeds]) {
            if let Ok(list) = file.body(block).and_then(|it| SeedList::decode(file.format, &it)) {
                let first = file.numbers(block).start;
                match lists.last_mut().filter(|(start, ids)| start + ids.len() == first) {
                    Some((_, ids)) => ids.extend(list.ids),
                    None => lists.push((first, list.ids)),
                }
                stores.get_or_insert(list.stores);
            }
        }
        let stores = stores.filter(|_| !file.is_archive()).unwrap_or_default();
        let own = lists.iter().filter(|_| stores.is_empty());
        let earlier = Vec::from_iter(stores.iter().copied().map(open));
        for store in earlier.iter().flatten() {
            let mut asked = store.seeds.asked.write().unwrap_or_else(PoisonError::into_inner);
            asked.extend(lists.iter().flat_map(|(_, ids)| ids));
        }
        Seeds {
            wanted: own.flat_map(|(_, ids)| ids).copied().collect(),
            lists,
            earlier,
            asked: RwLock::default(),
            spool: OnceLock::new(),
            homes: Mutex::default(),
            lost: Mutex::default(),
            are_spooled: false.into(),
            is_spent: file.frames.iter().map(|_| false.into()).collect(),
        }
    }

    fn spool(&self) -> &SeedSpool {
        self.spool.get_or_init(Arc::default)
    }

    fn asked(&self) -> RwLockReadGuard<'_, HashSet<ObjectId>> {
        self.asked.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn assume(&self, spool: Arc<SeedSpool>) {
        self.spool.get_or_init(|| spool);
    }

    pub fn note_ids(&self, block: usize, ids: &[ObjectId]) {
        let seeds = ids.iter().filter(|id| self.wanted.contains(id));
        lock(&self.homes).extend(seeds.map(|&id| (id, block)));
    }

    /// Hears of each object that is decoded.
    pub fn offer(&self, id: ObjectId, data: &[u8]) -> Result<()> {
        if self.asked().contains(&id) {
            let _ = self.spool().put(id, data);
        }
        if self.wanted.contains(&id) { self.spool().put(id, data) } else { Ok(()) }
    }

    pub fn mark_spent(&self, block: usize) {
        self.is_spent[block].store(true, Ordering::Release);
    }

    fn of(&self, file: &FrameFile, block: usize) -> Result<&[ObjectId]> {
        let numbers = &file.frames[block].header.seeds;
        if numbers.is_empty() {
            return Ok(&[]);
        }
        let list = self.lists.iter().rfind(|(first, _)| *first <= numbers.start);
        let ids = list.and_then(|(first, ids)| ids.get(numbers.start - first..numbers.end - first));
        ids.ok_or_else(|| damaged("the list of what it is coded against is damaged"))
    }
}

impl Blocks {
    /// The bytes of a block's seeds. It uses only earlier blocks, and only this thread.
    pub(super) fn seeds_of(&self, block: usize) -> Result<Vec<Vec<u8>>> {
        let (seeds, mut bytes) = (&self.seeds, 0);
        let ids = seeds.of(&self.file, block)?;
        for other in self.sources(block) {
            // Damage there matters only if it hides a seed.
            let _ = self.spend(other);
            seeds.mark_spent(other);
        }
        let seed = |&id: &ObjectId| {
            let data = seeds.spool().get(id)?.map_or_else(|| self.seed_from_elsewhere(id), Ok)?;
            bytes += data.len();
            ensure(bytes <= SEEDS_LIMIT, "a block is larger than it may be").map(|()| data)
        };
        ids.iter().map(seed).collect()
    }

    /// Before a read of a whole store, decodes its seeds on every core, each earlier block once. What
    /// fails here fails again when it is needed.
    pub(super) fn spool_seeds(&self) {
        if self.seeds.are_spooled.swap(true, Ordering::Relaxed) {
            return;
        }
        for store in self.seeds.earlier.iter().flatten().filter(|store| store.has_index()) {
            let mut asked = Vec::from_iter(store.seeds.asked().iter().copied());
            asked.retain(|&id| !store.seeds.spool().has(id));
            let mut places =
                Vec::from_iter(asked.iter().filter_map(|id| store.locator.locate(store, id).ok()?));
            places.sort_unstable();
            if !places.is_empty() {
                store.spool_seeds();
            }
            let Ok(_) = parallel::map(
                &Vec::from_iter(places.chunk_by(|a, b| a.block == b.block)),
                |places| {
                    let positions = Vec::from_iter(places.iter().map(|place| place.position));
                    let _ = store.read(places[0].block, &positions, &mut |_| Ok(()));
                    Ok::<_, Infallible>(())
                },
            );
        }
    }

    /// The blocks that may have seeds which `block` needs, directly or not. Decoded in their order,
    /// none has to wait for another, however long the chain.
    fn sources(&self, block: usize) -> BTreeSet<usize> {
        let (Seeds { homes, is_spent, wanted, .. }, file) = (&self.seeds, &self.file);
        let is_fresh = |&other: &usize| !is_spent[other].load(Ordering::Acquire);
        let (mut pending, mut sources) = (vec![block], BTreeSet::new());
        while let Some(user) = pending.pop() {
            let ids = self.seeds.of(file, user).unwrap_or_default().iter();
            for id in ids.filter(|id| wanted.contains(id) && !self.seeds.spool().has(**id)) {
                let Some(home) = lock(homes).get(id).copied().filter(|&it| it < user) else {
                    let kinds: &[Kind] = match file.kind(block) {
                        Kind::Trees => &[Kind::Trees],
                        _ => &[Kind::Texts, Kind::Binaries],
                    };
                    let list = file.blocks_of(&[Kind::Seeds]).rfind(|&it| it < block).unwrap_or(0);
                    return file
                        .blocks_of(kinds)
                        .filter(|&it| it < list)
                        .filter(is_fresh)
                        .collect();
                };
                if is_fresh(&home) && sources.insert(home) {
                    pending.push(home);
                }
            }
        }
        sources
    }

    fn seed_from_elsewhere(&self, id: ObjectId) -> Result<Vec<u8>> {
        if let Some(missing) = lock(&self.seeds.lost).get(&id).cloned() {
            return Err(missing.map_or(damaged(LOST), |path| Error::MissingStore { path }));
        }
        self.search_for_seed(id).inspect_err(|cause| {
            let missing = match cause {
                Error::Io { .. } => return,
                Error::OverBudget {
                    source: coppice_codec::Error::OverBudget(exceeded), ..
                } => {
                    self.file.meter.refuse(*exceeded);
                    None
                }
                Error::MissingStore { path } => Some(path.clone()),
                _ => None,
            };
            lock(&self.seeds.lost).insert(id, missing);
        })
    }

    fn search_for_seed(&self, id: ObjectId) -> Result<Vec<u8>> {
        let mut stores = self.seeds.earlier.iter().flatten();
        if let Some(data) = stores.find_map(|store| store.seeds.spool().get(id).ok()?) {
            return Ok(data);
        }
        let mut problem = None;
        for store in &self.seeds.earlier {
            let store = store.as_ref().map_err(|path| Error::MissingStore { path: path.clone() });
            match store.and_then(|store| store.find_on_this_thread(id)) {
                Ok(Some(data)) => return Ok(data),
                Ok(None) => {}
                Err(cause) => problem = problem.or(Some(cause)),
            }
        }
        // A tree that once lacked an entry is in the git pack.
        let embedded = self.embedded().ok().and_then(|packs| packs.read(&self.file, id).ok()?);
        let problem = || problem.unwrap_or(damaged(LOST));
        embedded.map(|object| object.data).ok_or_else(problem)
    }
}
