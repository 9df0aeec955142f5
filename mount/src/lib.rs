//! Shows stores and archives as git's own files, read-only, through FUSE. It is for Linux, and
//! empty elsewhere.
//!
//! Each store or archive appears as one pack, which is decoded block by block as it is read. The
//! kernel keeps what was read, so a second read does not come here at all.
//!
//! This crate is internal to Coppice, and may change in any release.

#![cfg(target_os = "linux")]

mod allocator;
mod caller;
mod error;
mod file_system;
mod files;
mod hierarchy;
mod members;
mod mount_table;
mod nodes;
mod observer;
mod ref_files;
mod repositories;

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use coppice_pack::internal::split_address;
use fuser::{Config, MountOption, Session, SessionACL};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

pub use error::{Error, Result};
pub use members::Members;
pub use mount_table::{device, resolve, unmount};
pub use observer::Observer;

use caller::Caller;
use file_system::FileSystem;
use files::Files;
use hierarchy::{Context, Place, Shared, Source};
use repositories::Repositories;

/// These answer what is quick. Anything that may decode gets a thread of its own.
const THREADS: usize = 4;

/// What is to be mounted.
pub struct Mount {
    root: Place,
    shared: Arc<Shared>,
}

/// A mount that answers once it is served.
pub struct Mounted(Session<FileSystem>);

impl Mount {
    /// Views of the stores that `objects` can see, for its alternates.
    /// It follows that directory if it is moved. `memory` is in bytes.
    pub fn of_stores(objects: &Path, memory: usize, observer: Arc<dyn Observer>) -> Result<Mount> {
        let dir = File::open(objects).map_err(Error::at(objects))?;
        Mount::prepare(Source::Stores(dir.into()), false, memory, observer)
    }

    /// A directory of views for each of `members`. Their stores are indexed when they are first read.
    pub fn of_members(
        members: Arc<Members>,
        memory: usize,
        observer: Arc<dyn Observer>,
    ) -> Result<Mount> {
        Mount::prepare(Source::Members(members), false, memory, observer)
    }

    /// An archive or a repository as a bare repository, or a directory of them as a directory of such.
    /// With `shows_snapshots`, an archive has each of its snapshots under `snapshots/`.
    pub fn of(
        path: &Path,
        shows_snapshots: bool,
        memory: usize,
        observer: Arc<dyn Observer>,
    ) -> Result<Mount> {
        let (path, snapshot) = split_address(path);
        let path = path.canonicalize().map_err(Error::at(&path))?;
        let source = Source::at(&path).map_err(Error::at(&path))?.map(|source| match source {
            Source::Archive(path, _) => Source::Archive(path, snapshot),
            other => other,
        });
        Mount::prepare(source.ok_or(Error::NotASource(path))?, shows_snapshots, memory, observer)
    }

    /// Checks and indexes what it will show. A shelf's files wait until they are read.
    fn prepare(
        source: Source,
        shows_snapshots: bool,
        memory: usize,
        observer: Arc<dyn Observer>,
    ) -> Result<Mount> {
        allocator::use_one_arena();
        raise_descriptor_limit();
        let (files, repositories) = (Files::new(memory, observer), Repositories::new(memory / 8));
        let shared = Arc::new(Shared { files, repositories, shows_snapshots });
        source.prepare(Context { shared: &shared, caller: &Caller::Server, thread: 0 })?;
        Ok(Mount { root: Place::top(source), shared })
    }

    /// Mounts it on the directory `point`.
    pub fn at(&self, point: &Path) -> Result<Mounted> {
        let mut config = Config::default();
        config.mount_options = vec![
            MountOption::RO,
            MountOption::NoExec,
            MountOption::NoAtime,
            MountOption::FSName(mount_table::NAME.into()),
        ];
        // Only root can look at the source with another user's rights.
        config.acl = if caller::is_root() { SessionACL::All } else { SessionACL::Owner };
        config.n_threads = Some(THREADS);
        let session =
            Session::new(FileSystem::new(self.root.clone(), self.shared.clone()), point, &config);
        let point = PathBuf::from(point);
        session.map(Mounted).map_err(|source| match source.kind() {
            // So comes a complaint of `fusermount3`, which looks at the directory as root.
            ErrorKind::Other => Error::Refused { point, source },
            _ => Error::NoFuse { point, source },
        })
    }
}

impl Mounted {
    /// Returns once it is unmounted and its last file is closed.
    pub fn serve(self) -> Result<()> {
        self.0.run().map_err(Error::Kernel)
    }
}

/// Fails if this machine or user has no FUSE at all. That is worth knowing before an index is built.
pub fn require_fuse() -> Result<()> {
    let device = File::options().read(true).write(true).open("/dev/fuse");
    device.map(drop).map_err(|source| Error::NoFuse { point: "/dev/fuse".into(), source })
}

/// Each file that any reader has open takes one here, so the limit for a single program is too low.
fn raise_descriptor_limit() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}
