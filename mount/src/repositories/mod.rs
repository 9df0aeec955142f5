//! What each live repository shows: the refs that it does not hide, and only the objects that those lead to.

pub(crate) mod config;
mod refs;

use std::fs::Metadata;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use coppice_pack::internal::{Excerpt, Origin, PlainObjects, PlainPack, Reach, store_paths};
use coppice_pack::{ObjectFormat, ObjectId};
use coppice_repo::alternates::object_dirs;
use coppice_repo::file::shallow_commits;
use foldhash::HashMap;
use lru::LruCache;

use crate::caller::Caller;
use crate::files::{Files, Identity, Opened, digest, lock};
use crate::ref_files::RefFiles;
use crate::{Error, Result};
use refs::Stamp;

/// How many repositories are remembered.
const OPEN_LIMIT: usize = 100;
/// What one takes for each object.
const OBJECT_BYTES: usize = 70;

/// Each user has their own, since it is worked out with their rights.
type Key = (PathBuf, Option<u32>);

pub(crate) struct Repositories {
    recent: Mutex<LruCache<Key, Arc<Mutex<Shown>>, foldhash::fast::RandomState>>,
    /// In bytes, for those that nobody is reading.
    idle_limit: usize,
}

/// What one repository shows.
#[derive(Default)]
pub(crate) struct Shown {
    current: Option<Current>,
    reach: Reach,
    /// Whether `reach` is that of the current refs.
    is_walked: bool,
    /// What was shown of each pack and store.
    parts: HashMap<Identity, Known>,
}

pub(crate) struct Current {
    stamp: Stamp,
    config: Vec<u8>,
    format: ObjectFormat,
    shallow: Vec<ObjectId>,
    pub refs: RefFiles,
}

/// How much of a pack or store is shown.
#[derive(Clone)]
pub(crate) enum Part {
    All,
    Some(Arc<Excerpt>),
    None,
}

struct Known {
    part: Part,
    /// Stands for the ids in that.
    choice: u128,
    /// Whether it was chosen by the current refs.
    is_current: bool,
}

impl Repositories {
    pub fn new(idle_limit: usize) -> Repositories {
        Repositories {
            recent: Mutex::new(LruCache::unbounded_with_hasher(Default::default())),
            idle_limit,
        }
    }

    /// Runs `action` on what `git_dir` shows to `caller` now. `config` is its configuration, if the caller
    /// has just read that: only git can tell whether a file that it includes has changed.
    pub fn with<T>(
        &self,
        git_dir: &Path,
        caller: &Caller,
        config: Option<&[u8]>,
        action: impl FnOnce(&mut Shown) -> Result<T>,
    ) -> Result<T> {
        let shown = self.find((git_dir.to_owned(), caller.user()));
        let mut shown = lock(&shown);
        let old = shown.current.as_ref().filter(|old| config.is_none_or(|it| it == old.config));
        let new = caller.run(git_dir, |git_dir| {
            old.is_none_or(|old| !old.stamp.holds()).then(|| Current::read(git_dir)).transpose()
        })?;
        if let Some(new) = new {
            let is_same = shown.current.as_ref().is_some_and(|old| old.refs.tips == new.refs.tips);
            if shown.current.as_ref().is_none_or(|old| old.shallow != new.shallow) {
                (shown.reach, shown.is_walked) =
                    (Reach::down_to(new.shallow.iter().copied().collect()), false);
            }
            // What was missing may have come.
            shown.is_walked &= is_same && shown.reach.missing.is_empty();
            shown.current = Some(new);
        }
        action(&mut shown)
    }

    fn find(&self, key: Key) -> Arc<Mutex<Shown>> {
        let mut recent = lock(&self.recent);
        let shown = recent.get_or_insert(key, Default::default).clone();
        let bytes =
            |it: &Mutex<Shown>| it.try_lock().map_or(0, |it| it.reach.ids.len() * OBJECT_BYTES);
        let mut total: usize = recent.iter().map(|(_, it)| bytes(it)).sum();
        while (recent.len() > OPEN_LIMIT || total > self.idle_limit && recent.len() > 2)
            && let Some((_, oldest)) = recent.pop_lru()
        {
            total = total.saturating_sub(bytes(&oldest));
        }
        shown
    }
}

impl Current {
    fn read(git_dir: &Path) -> io::Result<Current> {
        let stamp = Stamp::take(git_dir)?;
        let config = config::of_repository(git_dir).map_err(io::Error::other)?;
        let (refs, format) = refs::offered(git_dir).map_err(io::Error::other)?;
        let refs = RefFiles::of(refs).ok_or(io::ErrorKind::InvalidData)?;
        let shallow = shallow_commits(git_dir).map_err(io::Error::other)?;
        Ok(Current { stamp, config, format, shallow, refs })
    }

    /// That of the file or directory of refs that changed last.
    pub fn metadata(&self) -> &Metadata {
        &self.stamp.latest
    }
}

impl Shown {
    pub fn current(&self) -> Result<&Current> {
        self.current.as_ref().ok_or_else(|| Error::Failed("its refs".into()))
    }

    /// Works out what the refs lead to, unless that is known.
    pub fn walk(&mut self, git_dir: &Path, files: &Files, caller: &Caller) -> Result<()> {
        let Some(Current { refs, format, .. }) = self.current.as_ref().filter(|_| !self.is_walked)
        else {
            return Ok(());
        };
        self.parts.retain(|_, known| std::mem::take(&mut known.is_current));
        let dirs = caller.run(git_dir, |git_dir| Ok(object_dirs(&git_dir.join("objects"))))?;
        let list = || Ok::<_, Error>(caller.run(git_dir, |_| Ok(store_paths(&dirs)))??);
        // An object may have moved between two looks, as `git gc` and `repack` move them.
        let mut missed = Vec::new();
        loop {
            let paths = list()?;
            let stores = paths
                .iter()
                .map(|path| Ok(files.open(path, caller)?.0))
                .collect::<Result<Vec<_>>>();
            if list()? != paths {
                continue;
            }
            let (stores, reach) = (stores?, &mut self.reach);
            let readers = Vec::from_iter(stores.iter().map(|it| &*it.reader));
            caller.run(git_dir, |_| {
                let mut plain = PlainObjects::open(&dirs, *format);
                Ok(reach.walk(refs.tips.iter().copied(), &readers, Some(&mut plain)))
            })??;
            reach.missing.sort_unstable();
            if std::mem::replace(&mut missed, reach.missing.clone()) == reach.missing {
                self.is_walked = true;
                return Ok(());
            }
        }
    }

    /// Whether the refs lead to `id`, as of the last [`Self::walk`].
    pub fn reaches(&self, id: &ObjectId) -> bool {
        self.reach.ids.contains(id)
    }

    /// What is shown of the pack of git's whose index is at `path`, and is as `index` says.
    pub fn part_of_pack(&mut self, path: &Path, index: &Metadata, caller: &Caller) -> Result<Part> {
        let format = self.current()?.format;
        let open = || {
            let pack = caller.run(path, |path| Ok(PlainPack::open(path, format)))?;
            // It may just have been removed.
            let pack = pack.or_else(|problem| {
                caller
                    .open(&path.with_extension("pack"))
                    .and(caller.open(path))
                    .and(Err(problem.into()))
            })?;
            Ok(Origin::Plain(pack.into(), format))
        };
        self.part(Identity::of(index), open, |origin, reach, _| {
            Ok(Excerpt::measure(origin, &|id| reach.ids.contains(id), &|_| {})?)
        })
    }

    pub fn part_of_store(&mut self, store: &Opened, files: &Files) -> Result<Part> {
        let (identity, whole) =
            (Identity::of(&store.reader.blocks().file.metadata), files.pack(store)?);
        self.part(
            identity,
            || Ok(Origin::Virtual(whole.clone())),
            |_, reach, choice| files.excerpt(store, whole.clone(), choice, || Ok(&reach.ids)),
        )
    }

    fn part(
        &mut self,
        file: Identity,
        open: impl FnOnce() -> Result<Origin>,
        excerpt: impl FnOnce(Origin, &Reach, u128) -> Result<Excerpt>,
    ) -> Result<Part> {
        if let Some(known) = self.parts.get(&file).filter(|known| known.is_current) {
            return Ok(known.part.clone());
        }
        let origin = open()?;
        let all = origin.entries()?;
        let chosen = Vec::from_iter(all.iter().map(|it| &it.id).filter(|id| self.reaches(id)));
        let choice = digest(chosen.iter().copied());
        let part = match self.parts.remove(&file) {
            Some(known) if known.choice == choice => known.part,
            _ if chosen.is_empty() => Part::None,
            _ if chosen.len() == all.len() && !origin.is_version_3() => Part::All,
            _ => Part::Some(excerpt(origin, &self.reach, choice)?.into()),
        };
        self.parts.insert(file, Known { part: part.clone(), choice, is_current: true });
        Ok(part)
    }

    /// Lets go of the packs and stores that are not among `files`, whose room the disk then gets back.
    pub fn retain(&mut self, files: &[Identity]) {
        self.parts.retain(|file, _| files.contains(file));
    }
}
