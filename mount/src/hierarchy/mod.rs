//! What the mount shows at each place. It follows the source as that changes.

mod archive;
mod bare;
mod pack;
mod repository;
mod stores;

use std::ffi::{OsStr, OsString};
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use coppice_pack::internal::backup::DATA_DIR;
use coppice_pack::internal::{Excerpt, is_coppice_file, store_dir, store_paths};
use coppice_repo::alternates::object_dirs;
use coppice_repo::platform;
use coppice_repo::process::system;
use xxhash_rust::xxh3::xxh3_64;

use crate::caller::{self, Caller};
use crate::files::{Files, Identity, Opened};
use crate::members::Members;
use crate::repositories::Repositories;
use crate::{Error, Result};
use pack::Pack;

#[derive(Clone)]
pub(crate) enum Source {
    /// A directory of other sources.
    Shelf(PathBuf),
    /// With the number or name of a snapshot, unless it shows the last.
    Archive(PathBuf, Option<String>),
    /// With its git directory.
    Repository(PathBuf),
    /// The stores that this `objects/` directory can see. Each view of them is such a directory.
    Stores(Arc<File>),
    /// A directory of those.
    Members(Arc<Members>),
}

/// A directory of the mount.
#[derive(Clone)]
pub(crate) struct Place {
    source: Source,
    /// From the top of what the source shows.
    path: PathBuf,
}

pub(crate) struct Entry {
    pub content: Content,
    /// Gives it an owner, permissions and times.
    pub like: Metadata,
}

pub(crate) enum Content {
    Dir(Place),
    File(Data),
}

pub(crate) enum Data {
    Bytes(Arc<[u8]>),
    /// A file of the source's, as it was when opened.
    Real(File, Identity, u64),
    /// With the store or archive that it is from, if it is.
    Pack(Option<Arc<Opened>>, Arc<Excerpt>),
    Index(Arc<Excerpt>),
}

/// Names, each with whether it is a directory.
pub(crate) type Listing = Vec<(OsString, bool)>;

/// What all requests to a mount have in common.
pub(crate) struct Shared {
    pub files: Files,
    pub repositories: Repositories,
    /// Whether an archive has `snapshots/`.
    pub shows_snapshots: bool,
}

/// What answers a request.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub shared: &'a Shared,
    pub caller: &'a Caller,
    /// The thread that asks.
    pub thread: u32,
}

impl<'a> Context<'a> {
    fn files(self) -> &'a Files {
        &self.shared.files
    }
}

impl Data {
    pub fn size(&self) -> u64 {
        match self {
            Data::Bytes(bytes) => bytes.len() as u64,
            Data::Real(.., size) => *size,
            Data::Pack(_, pack) => pack.size(),
            Data::Index(pack) => pack.index().len() as u64,
        }
    }
}

impl Content {
    /// Changes whenever what it stands for does.
    pub fn stamp(&self) -> u64 {
        match self {
            Content::Dir(Place { source, .. }) => match source {
                Source::Shelf(path) => xxh3_64(platform::bytes(path)),
                Source::Archive(path, snapshot) => {
                    xxh3_64(platform::bytes(path))
                        ^ xxh3_64(snapshot.as_deref().unwrap_or("#").as_bytes())
                }
                Source::Repository(path) => xxh3_64(platform::bytes(path)) ^ 2,
                Source::Stores(_) | Source::Members(_) => 0,
            },
            Content::File(Data::Bytes(bytes)) => xxh3_64(bytes),
            Content::File(Data::Real(_, identity, _)) => identity.stamp(),
            Content::File(Data::Pack(_, pack) | Data::Index(pack)) => {
                xxh3_64(pack.checksum().as_bytes())
            }
        }
    }
}

fn absent<T>(name: impl AsRef<Path>) -> Result<T> {
    Err(Error::at(name.as_ref())(ErrorKind::NotFound.into()))
}

fn is_absent<T>(found: &Result<T>) -> bool {
    use coppice_pack::Error::Io;
    matches!(found, Err(Error::Io { source, .. } | Error::Pack(Io { source, .. }))
        if matches!(source.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory))
}

fn list_real(dir: &Path) -> io::Result<Listing> {
    let entry = |entry: fs::DirEntry| (entry.file_name(), entry.path().is_dir());
    fs::read_dir(dir)?.map(|it| it.map(entry)).collect()
}

impl Source {
    /// What `path` is, if it is anything that can be shown.
    pub fn at(path: &Path) -> io::Result<Option<Source>> {
        if fs::metadata(path)?.is_dir() {
            let git_dir = repository::git_dir(path);
            return Ok(Some(
                git_dir.map_or_else(|| Source::Shelf(path.into()), Source::Repository),
            ));
        }
        let is_store = path.parent().and_then(Path::parent).map(store_dir).as_deref()
            == path.parent()
            && path.extension().is_some_and(|it| it == "store");
        let is_archive = !is_store && is_coppice_file(caller::open(path)?.0)?;
        Ok(is_archive.then(|| Source::Archive(path.to_owned(), None)))
    }

    /// The file or directory that decides who may look.
    fn path(&self) -> Result<PathBuf> {
        match self {
            Source::Shelf(path) | Source::Archive(path, _) | Source::Repository(path) => {
                Ok(path.clone())
            }
            Source::Members(members) => Ok(members.top.clone()),
            Source::Stores(dir) => {
                let link = system::open_file(None, dir.as_raw_fd()).unwrap_or_default();
                fs::read_link(&link).map_err(Error::at(&link))
            }
        }
    }

    /// Fails unless `caller` may read it.
    fn metadata(&self, caller: &Caller) -> Result<Metadata> {
        caller.run(&self.path()?, |path| match self {
            Source::Archive(..) => Ok(caller::open(path)?.1),
            Source::Repository(_) => caller::open(&path.join("HEAD")).and(fs::metadata(path)),
            Source::Shelf(_) | Source::Stores(_) | Source::Members(_) => {
                fs::metadata(path.join("."))
            }
        })
    }

    /// Its own and those that it borrows from.
    fn object_dirs(&self, caller: &Caller) -> Result<Vec<PathBuf>> {
        let objects = match self {
            Source::Shelf(_) | Source::Archive(..) | Source::Members(_) => return Ok(Vec::new()),
            Source::Repository(git_dir) => git_dir.join("objects"),
            Source::Stores(_) => self.path()?,
        };
        caller.run(&objects, |objects| Ok(object_dirs(objects)))
    }

    /// Checks and indexes its stores, or the archive.
    pub fn prepare(&self, context: Context) -> Result<()> {
        self.packs(context).map(drop)
    }

    fn packs(&self, context: Context) -> Result<Vec<Pack>> {
        match self {
            Source::Shelf(_) | Source::Members(_) => Ok(Vec::new()),
            Source::Archive(file, snapshot) => archive::packs(file, snapshot.as_deref(), context),
            Source::Repository(git_dir) => repository::packs(self, git_dir, context),
            Source::Stores(_) => stores::packs(self, context),
        }
    }

    /// The stores are listed anew each time: git must never count on one that has been removed.
    fn for_each_store(
        &self,
        context: Context,
        mut show: impl FnMut(Arc<Opened>, Metadata) -> Result<Option<Pack>>,
    ) -> Result<Vec<Pack>> {
        let list = || {
            let dirs = self.object_dirs(context.caller)?;
            Ok::<_, Error>(context.caller.run(&self.path()?, |_| Ok(store_paths(&dirs)))??)
        };
        let mut paths = list()?;
        loop {
            let opened = paths.iter().map(|path| context.files().open(path, context.caller));
            let shown = opened
                .filter_map(|it| it.and_then(|(opened, like)| show(opened, like)).transpose())
                .collect();
            // A repack may have merged or pruned them meanwhile.
            let now = list()?;
            if now == paths {
                return shown;
            }
            paths = now;
        }
    }
}

impl Place {
    pub fn top(source: Source) -> Place {
        Place { source, path: PathBuf::new() }
    }

    /// Whether looking into it may wait for an index, or by way of a link for this very mount.
    pub fn may_wait(&self) -> bool {
        self.has_packs() || !matches!(self.source, Source::Stores(_) | Source::Members(_))
    }

    fn has_packs(&self) -> bool {
        match self.source {
            Source::Shelf(_) | Source::Members(_) => false,
            Source::Stores(_) => self.path.iter().skip(1).eq(["pack"]),
            Source::Archive(..) | Source::Repository(_) => self.path == Path::new("objects/pack"),
        }
    }

    /// Its time is that of the last change to what it shows, by which some readers know to look again.
    pub fn metadata(&self, caller: &Caller) -> Result<Metadata> {
        let top = self.source.metadata(caller)?;
        let mut origins = match &self.source {
            // Which objects are shown depends on the refs.
            Source::Repository(git_dir) if self.has_packs() => Vec::from(
                ["objects/pack", "", "refs/heads", "refs/tags", "reftable"]
                    .map(|it| git_dir.join(it)),
            ),
            Source::Repository(git_dir) => vec![git_dir.join(&self.path)],
            _ => Vec::new(),
        };
        if self.has_packs() {
            origins.extend(self.source.object_dirs(caller)?.iter().map(|it| store_dir(it)));
        }
        let origins = origins.iter().filter_map(|path| fs::metadata(path).ok());
        Ok(origins.filter(Metadata::is_dir).max_by_key(|it| it.modified().ok()).unwrap_or(top))
    }

    fn dir(&self, name: &OsStr, caller: &Caller) -> Result<Entry> {
        let place = Place { source: self.source.clone(), path: self.path.join(name) };
        Ok(Entry { like: place.metadata(caller)?, content: Content::Dir(place) })
    }

    pub fn list(&self, context: Context) -> Result<Listing> {
        self.source.metadata(context.caller)?;
        let mut listing = match &self.source {
            Source::Shelf(dir) => context.caller.run(dir, |dir| {
                let names = list_real(dir)?.into_iter().map(|(name, _)| name);
                Ok(names.filter(|name| on_shelf(dir, name).is_ok()).map(|it| (it, true)).collect())
            })?,
            Source::Archive(file, _) => archive::list(self, file, context)?,
            Source::Repository(git_dir) => repository::list(self, git_dir, context)?,
            Source::Members(members) => {
                members.names().into_iter().map(|name| (name, true)).collect()
            }
            Source::Stores(_) => stores::list(&self.source.path()?, &self.path),
        };
        if self.has_packs() {
            for shown in self.packs(context)? {
                listing.extend(pack::EXTENSIONS.map(|extension| (shown.name(extension), false)));
            }
        }
        listing.sort_unstable();
        listing.dedup();
        Ok(listing)
    }

    pub fn look_up(&self, name: &OsStr, context: Context) -> Result<Entry> {
        let found = match &self.source {
            Source::Shelf(dir) => context
                .caller
                .run(dir, |dir| {
                    let source = on_shelf(dir, name).or_else(|cause| {
                        let is_absent = cause.kind() == ErrorKind::NotFound;
                        let mut aliases = aliases(name).into_iter().filter(|_| is_absent);
                        aliases.find_map(|it| on_shelf(dir, &it).ok()).ok_or(cause)
                    })?;
                    Ok(Place::top(source))
                })
                .and_then(|place| {
                    Ok(Entry {
                        like: place.metadata(context.caller)?,
                        content: Content::Dir(place),
                    })
                }),
            Source::Archive(file, _) => archive::look_up(self, file, name, context),
            Source::Repository(git_dir) => repository::look_up(self, git_dir, name, context),
            Source::Stores(_) if stores::is_dir(&self.path, name) => self.dir(name, context.caller),
            Source::Stores(_) => absent(name),
            Source::Members(members) => {
                let Some(place) = members.get(name).map(Source::Stores).map(Place::top) else {
                    return absent(name);
                };
                Ok(Entry { like: place.metadata(context.caller)?, content: Content::Dir(place) })
            }
        };
        if self.has_packs() && is_absent(&found) { self.look_up_pack(name, context) } else { found }
    }

    /// The view is checked last, so that no store is shown that came after it was replaced.
    fn packs(&self, context: Context) -> Result<Vec<Pack>> {
        let shown = self.source.packs(context)?;
        let is_hidden = matches!(self.source, Source::Stores(_))
            && !stores::is_open_to(&self.source.path()?, &self.path, context.thread);
        Ok(if is_hidden { Vec::new() } else { shown })
    }

    fn look_up_pack(&self, name: &OsStr, context: Context) -> Result<Entry> {
        let extension = Path::new(name).extension().and_then(OsStr::to_str);
        let Some(extension @ ("idx" | "pack")) = extension else { return absent(name) };
        let shown = self.packs(context)?.into_iter().find(|it| it.name(extension) == name);
        shown.map_or_else(|| absent(name), |pack| pack.open(name, context.caller))
    }
}

/// What a shelf shows under `name`. It hides the data of a backup, and anything with a dot first, such as drafts.
fn on_shelf(dir: &Path, name: &OsStr) -> io::Result<Source> {
    let source = (!platform::bytes(name).starts_with(b".") && name != DATA_DIR)
        .then(|| Source::at(&dir.join(name)));
    source.transpose()?.flatten().ok_or(ErrorKind::NotFound.into())
}

/// Clients expect to find `x.git.coppice` and `x.coppice` as `x` or `x.git`. The likeliest comes first.
fn aliases(name: &OsStr) -> Vec<OsString> {
    let (stem, endings): (_, &[&str]) = match platform::bytes(name).strip_suffix(b".git") {
        Some(stem) => (stem, &[".git.coppice", ".coppice"]),
        None => (platform::bytes(name), &[".git", ".coppice", ".git.coppice"]),
    };
    endings.iter().map(|it| platform::os_string(&[stem, it.as_bytes()].concat())).collect()
}
