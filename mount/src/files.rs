//! The stores and archives that are open, under one budget.

use std::borrow::Borrow;
use std::fs::Metadata;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use coppice_pack::internal::backup::{Pointer, is_pointer, pointer_path};
use coppice_pack::internal::{
    Excerpt, Kind, Layout, Opener, Origin, PlainPack, Reach, VirtualPack,
};
use coppice_pack::{MemoryBudget, ObjectFormat, ObjectId, Reader};
use coppice_repo::UserCache;
use coppice_repo::process::system;
use foldhash::{HashMap, HashSet};
use lru::LruCache;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::caller::Caller;
use crate::ref_files::RefFiles;
use crate::{Error, Observer, Result};

/// Each takes a descriptor, and maps the packs with its lists.
const OPEN_LIMIT: usize = 100;
/// What an open file takes for each object: its index, and for an archive its id.
const OBJECT_BYTES: usize = 72;
/// How many snapshots of one archive are kept ready.
const SNAPSHOTS_KEPT: usize = 4;
/// How many files are indexed at a time.
const INDEXERS: usize = 2;

/// Tells a file from any other, and from itself after a change.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Identity([u64; 7]);

impl Identity {
    pub fn of(it: &Metadata) -> Identity {
        // A program can set the time of modification back, but not that of the last change.
        let [a, b, c, d] =
            [it.mtime(), it.mtime_nsec(), it.ctime(), it.ctime_nsec()].map(|time| time as u64);
        Identity([it.dev(), it.ino(), it.len(), a, b, c, d])
    }

    pub fn stamp(self) -> u64 {
        xxh3_64(self.0.map(u64::to_le_bytes).as_flattened())
    }
}

pub(crate) struct Files {
    budget: MemoryBudget,
    /// For the indexes of files that nobody is reading.
    idle_limit: usize,
    recent: Mutex<LruCache<Identity, Arc<Opened>, foldhash::fast::RandomState>>,
    /// Also those that only a reader keeps open.
    alive: Mutex<HashMap<Identity, Weak<Opened>>>,
    /// The packs of commits, as libgit2 can read them.
    commits: Mutex<LruCache<Identity, Arc<Excerpt>, foldhash::fast::RandomState>>,
    indexers: [Mutex<()>; INDEXERS],
    indexed: AtomicUsize,
    pub observer: Arc<dyn Observer>,
}

/// A store or archive.
pub(crate) struct Opened {
    pub reader: Arc<Reader>,
    pack: Mutex<Option<Arc<VirtualPack>>>,
    /// The snapshots that were asked for last.
    snapshots: Mutex<Vec<Arc<Snapshot>>>,
    /// Git drops its own copy of whatever an alternate has, so a file that has failed is not offered
    /// again until it has changed.
    failure: Mutex<Option<String>>,
}

/// One snapshot of an archive.
pub(crate) struct Snapshot {
    /// Its number or name, unless it is shown as the last.
    wanted: Option<String>,
    pub refs: RefFiles,
    /// Whether those lead to every object in the file.
    is_all: bool,
    pack: Mutex<Option<Arc<Excerpt>>>,
}

impl Files {
    /// Half of `memory` is for blocks and an eighth for indexes. The rest is for objects on their way
    /// into a pack, and for what the allocator holds back.
    pub fn new(memory: usize, observer: Arc<dyn Observer>) -> Files {
        Files {
            budget: MemoryBudget::new(memory / 2).counting_work_by_block(),
            idle_limit: memory / 8,
            recent: Mutex::new(LruCache::unbounded_with_hasher(Default::default())),
            alive: Mutex::default(),
            commits: Mutex::new(LruCache::unbounded_with_hasher(Default::default())),
            indexers: Default::default(),
            indexed: 0.into(),
            observer,
        }
    }

    /// The file at `path`, if `caller` may read it.
    pub fn open(&self, path: &Path, caller: &Caller) -> Result<(Arc<Opened>, Metadata)> {
        let (_, metadata) = caller.open(path)?;
        let mut identity = Identity::of(&metadata);
        let pointer = is_pointer(path).then(|| Pointer::open(path)).transpose()?;
        if let Some(pointer) = &pointer {
            // Otherwise it is not the file that the caller was allowed to open.
            if std::fs::symlink_metadata(pointer_path(&pointer.backup().root, &pointer.name))
                .ok()
                .map(|it| Identity::of(&it))
                != Some(identity)
            {
                return Err(Error::at(path)(ErrorKind::StaleNetworkFileHandle.into()));
            }
            let chain = pointer.state().chains.get(&pointer.record().last.chain);
            identity.0[2] = xxh3_64(
                format!(
                    "{:?} {:?} {chain:?} {}",
                    pointer.name,
                    pointer.record(),
                    pointer.is_behind()
                )
                .as_bytes(),
            );
        }
        let known = lock(&self.alive).get(&identity).and_then(Weak::upgrade);
        let opened = known.map_or_else(|| self.open_anew(path, pointer.as_ref(), identity), Ok)?;

        let mut recent = lock(&self.recent);
        recent.put(identity, opened.clone());
        let bytes = |it: &Opened| it.reader.blocks().file.object_count() * OBJECT_BYTES;
        let mut total: usize = recent.iter().map(|(_, it)| bytes(it)).sum();
        // A repository's stores are opened in turn, so the last few stay however large they are.
        while (recent.len() > OPEN_LIMIT || total > self.idle_limit && recent.len() > 2)
            && let Some((_, oldest)) = recent.pop_lru()
        {
            total -= bytes(&oldest);
        }
        Ok((opened, metadata))
    }

    fn open_anew(
        &self,
        path: &Path,
        pointer: Option<&Pointer>,
        identity: Identity,
    ) -> Result<Arc<Opened>> {
        let reader = match pointer {
            Some(pointer) => Opener::new(&self.budget).adopt(pointer.view_all(true)?),
            None => Reader::open_with(path, &self.budget)?,
        };
        // Otherwise it is not the file that the caller was allowed to open.
        if pointer.is_none() && Identity::of(&reader.blocks().file.metadata) != identity {
            return Err(Error::at(path)(ErrorKind::StaleNetworkFileHandle.into()));
        }
        let mut alive = lock(&self.alive);
        alive.retain(|_, opened| opened.strong_count() > 0);
        let opened = alive.get(&identity).and_then(Weak::upgrade).unwrap_or_else(|| {
            let (pack, snapshots, failure) = Default::default();
            Arc::new(Opened { reader: reader.into(), pack, snapshots, failure })
        });
        alive.insert(identity, Arc::downgrade(&opened));
        Ok(opened)
    }

    /// The file as a pack. The first time ever, that takes about as long as `verify`.
    pub fn pack(&self, opened: &Opened) -> Result<Arc<VirtualPack>> {
        let mut pack = lock(&opened.pack);
        if let Some(cause) = &*lock(&opened.failure) {
            return Err(Error::Failed(cause.clone()));
        }
        if let Some(pack) = &*pack {
            return Ok(pack.clone());
        }
        let layout = self.layout(&opened.reader).inspect_err(|problem| opened.fail(problem))?;
        Ok(pack.insert(VirtualPack::new(opened.reader.clone(), layout).into()).clone())
    }

    /// What the refs of an archive's `snapshot` lead to, as a pack.
    pub fn snapshot_pack(&self, opened: &Opened, snapshot: &Snapshot) -> Result<Arc<Excerpt>> {
        let (whole, mut pack) = (self.pack(opened)?, lock(&snapshot.pack));
        if let Some(pack) = &*pack {
            return Ok(pack.clone());
        }
        let walk = || {
            let mut reach = Reach::default();
            reach.walk(snapshot.refs.tips.iter().copied(), &[&opened.reader], None)?;
            Ok(reach.ids)
        };
        let excerpt = match snapshot.is_all {
            true => Excerpt::all_of(whole),
            false => self.excerpt(opened, whole, digest(&snapshot.refs.tips), walk)?,
        };
        Ok(pack.insert(excerpt.into()).clone())
    }

    /// The objects of the `whole` file that `choose` names. `choice` stands for those from one mount to
    /// the next. The first time ever, that takes about as long as `verify`.
    pub fn excerpt<T: Borrow<HashSet<ObjectId>>>(
        &self,
        opened: &Opened,
        whole: Arc<VirtualPack>,
        choice: u128,
        choose: impl FnOnce() -> Result<T>,
    ) -> Result<Excerpt> {
        let (origin, cache) = (Origin::Virtual(whole), UserCache::for_user());
        let key = format!("{}-{choice:032x}", layout_key(&opened.reader));
        let saved = cache.as_ref().and_then(|cache| cache.load(&key));
        if let Some(excerpt) = saved.and_then(|bytes| Excerpt::parse(origin.clone(), &bytes).ok()) {
            return Ok(excerpt);
        }
        let _turn = self.turn_to_index(opened.reader.blocks().file.object_count());
        let measure = |ids: &HashSet<ObjectId>| {
            Ok(Excerpt::measure(origin, &|id| ids.contains(id), &|count| {
                self.observer.advance(count)
            })?)
        };
        let excerpt = choose()
            .and_then(|ids| measure(ids.borrow()))
            .inspect_err(|problem| opened.fail(problem))?;
        cache.inspect(|cache| cache.save(&key, &excerpt.to_bytes()));
        Ok(excerpt)
    }

    /// The pack at `path` in version 2, if it is in version 3 and `caller` may read it.
    pub fn in_version_2(
        &self,
        path: &Path,
        format: ObjectFormat,
        caller: &Caller,
    ) -> Result<Option<(Arc<Excerpt>, Metadata)>> {
        let like = caller.open(path)?.1;
        if let Some(known) = lock(&self.commits).get(&Identity::of(&like)) {
            return Ok(Some((known.clone(), like)));
        }
        let pack =
            caller.run(path, |path| Ok(PlainPack::open(&path.with_extension("idx"), format)))?;
        // Git passes over a pack that does not open, too.
        let Some(pack) = pack.ok().filter(PlainPack::is_version_3) else { return Ok(None) };
        let excerpt =
            Arc::new(Excerpt::measure(Origin::Plain(pack.into(), format), &|_| true, &|_| {})?);
        let mut commits = lock(&self.commits);
        commits.put(Identity::of(&like), excerpt.clone());
        let mut total: usize = commits.iter().map(|(_, it)| it.index().len()).sum();
        while (commits.len() > OPEN_LIMIT || total > self.idle_limit / 2 && commits.len() > 2)
            && let Some((_, oldest)) = commits.pop_lru()
        {
            total -= oldest.index().len();
        }
        Ok(Some((excerpt, like)))
    }

    fn turn_to_index(&self, objects: usize) -> MutexGuard<'_, ()> {
        let free = self.indexers.iter().find_map(|it| it.try_lock().ok());
        let next = self.indexed.fetch_add(1, Ordering::Relaxed) % INDEXERS;
        let turn = free.unwrap_or_else(|| lock(&self.indexers[next]));
        self.observer.indexing(objects);
        turn
    }

    fn layout(&self, reader: &Reader) -> Result<Layout> {
        let file = &reader.blocks().file;
        file.require_intact()?;
        let (cache, key) = (UserCache::for_user(), layout_key(reader));
        let saved = cache.as_ref().and_then(|cache| cache.load(&key));
        if let Some(layout) = saved.and_then(|bytes| Layout::parse(reader, &bytes).ok()) {
            return Ok(layout);
        }
        let _turn = self.turn_to_index(file.object_count());
        let layout = Layout::measure(reader, &|count| self.observer.advance(count))?;
        cache.inspect(|cache| cache.save(&key, &layout.to_bytes()));
        Ok(layout)
    }
}

/// Stands for these ids, in this order.
pub(crate) fn digest<'a>(ids: impl IntoIterator<Item = &'a ObjectId>) -> u128 {
    let mut hasher = Xxh3::new();
    ids.into_iter().for_each(|id| hasher.update(id.as_bytes()));
    hasher.digest128()
}

/// Another build may deflate differently, or choose other deltas.
fn layout_key(reader: &Reader) -> String {
    let program = system::program().map(|it| (it.len(), it.mtime()));
    let (length, time) = program.unwrap_or_default();
    format!("layout-{:032x}-{length:x}-{time:x}", reader.blocks().file.digest())
}

impl Opened {
    /// The block of the snapshot with this number or name, or else of the last.
    fn snapshot_block(&self, snapshot: Option<&str>) -> Result<usize> {
        let file = &self.reader.blocks().file;
        let Some(wanted) = snapshot else {
            file.require_all_frames()?;
            let last = file.blocks_of(&[Kind::Snapshot]).next_back();
            return last.ok_or_else(|| Error::NotASource(file.path.clone()));
        };
        Ok(file.select(wanted)?)
    }

    /// What is known of the snapshot with this number or name, or else of the last.
    pub fn snapshot(&self, wanted: Option<&str>) -> Result<Arc<Snapshot>> {
        let mut snapshots = lock(&self.snapshots);
        if let Some(known) = snapshots.iter().find(|it| it.wanted.as_deref() == wanted) {
            return Ok(known.clone());
        }
        let (file, block) = (&self.reader.blocks().file, self.snapshot_block(wanted)?);
        let refs = RefFiles::of(file.roots(block)?.refs);
        let refs = refs.ok_or_else(|| Error::NotASource(file.path.clone()))?;
        let (wanted, is_all) = (wanted.map(String::from), file.is_all_reachable_in(block)?);
        snapshots.truncate(SNAPSHOTS_KEPT - 1);
        snapshots.insert(0, Snapshot { wanted, refs, is_all, pack: Mutex::default() }.into());
        Ok(snapshots[0].clone())
    }

    /// Notes damage. A layout that no longer fits is worked out again by the next mount.
    pub fn fail(&self, problem: &Error) {
        if matches!(problem, Error::Pack(coppice_pack::Error::DamagedBlock { .. })) {
            *lock(&self.failure) = Some(problem.to_string());
            UserCache::for_user().inspect(|cache| cache.remove(&layout_key(&self.reader)));
        }
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
