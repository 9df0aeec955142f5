//! Answers the kernel.

use std::ffi::OsStr;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use coppice_repo::process::system;
use foldhash::HashMap;
use fuser::{
    Errno, FileHandle, FileType, Filesystem, FopenFlags, Generation, INodeNo, InitFlags,
    KernelConfig, LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyDirectory, ReplyEmpty,
    ReplyEntry, ReplyOpen, Request,
};

use crate::caller::Caller;
use crate::files::lock;
use crate::hierarchy::{Content, Context, Data, Listing, Place, Shared};
use crate::nodes::{Node, Nodes, attributes};
use crate::{Error, Result};

/// The kernel shares names between users, so it must ask each time.
const NEVER: Duration = Duration::ZERO;
const FOR_GOOD: Duration = Duration::from_secs(365 * 24 * 60 * 60);
/// More would decode the neighbouring blocks in vain.
const READ_AHEAD: u32 = 32 << 10;
/// For an entry of a listing, whose inode is not known until it is looked up.
const UNKNOWN: INodeNo = INodeNo(u32::MAX as u64);

pub(crate) struct FileSystem(Arc<State>);

struct State {
    shared: Arc<Shared>,
    nodes: Mutex<Nodes>,
    handles: Mutex<HashMap<u64, Arc<Handle>>>,
    last_handle: AtomicU64,
}

enum Handle {
    File(Data),
    Dir(Listing),
}

impl FileSystem {
    pub fn new(root: Place, shared: Arc<Shared>) -> FileSystem {
        let (nodes, handles) = (Mutex::new(Nodes::new(root)), Mutex::default());
        FileSystem(Arc::new(State { shared, nodes, handles, last_handle: 0.into() }))
    }

    /// Slow work gets a thread, so that it holds up nobody else. If there is none to be had, the
    /// reply is dropped, and that is an I/O error.
    fn answer(&self, is_slow: bool, work: impl FnOnce(&State) + Send + 'static) {
        if is_slow {
            let state = self.0.clone();
            let _ = thread::Builder::new().spawn(move || work(&state));
        } else {
            work(&self.0);
        }
    }

    /// The node, unless the request is our own: a link in the source leads back into the mount.
    fn node(&self, request: &Request, ino: INodeNo) -> Result<(Node, Caller), Errno> {
        if system::is_own_thread(request.pid()) {
            return Err(Errno::ELOOP);
        }
        Ok((lock(&self.0.nodes).get(ino).ok_or(Errno::ESTALE)?, Caller::of(request)))
    }

    fn dir(&self, request: &Request, ino: INodeNo) -> Result<(Place, Caller), Errno> {
        match self.node(request, ino)? {
            (Node::Dir(place), caller) => Ok((place, caller)),
            _ => Err(Errno::ENOTDIR),
        }
    }

    fn handle(&self, handle: FileHandle) -> Option<Arc<Handle>> {
        lock(&self.0.handles).get(&handle.0).cloned()
    }
}

impl State {
    fn context<'a>(&'a self, caller: &'a Caller, thread: u32) -> Context<'a> {
        Context { shared: &self.shared, caller, thread }
    }

    fn keep(&self, handle: Handle) -> FileHandle {
        let number = self.last_handle.fetch_add(1, Ordering::Relaxed);
        lock(&self.handles).insert(number, handle.into());
        FileHandle(number)
    }

    fn errno(&self, problem: Error) -> Errno {
        let kind = match &problem {
            Error::Io { source, .. } | Error::Pack(coppice_pack::Error::Io { source, .. }) => {
                source.kind()
            }
            Error::Failed(_) => return Errno::EIO,
            _ => ErrorKind::InvalidData,
        };
        match kind {
            ErrorKind::NotFound | ErrorKind::NotADirectory => Errno::ENOENT,
            ErrorKind::PermissionDenied => Errno::EACCES,
            ErrorKind::StaleNetworkFileHandle => Errno::ESTALE,
            _ => {
                self.shared.files.observer.warn(&problem);
                Errno::EIO
            }
        }
    }
}

fn read(data: &Data, offset: u64, size: usize) -> Result<Vec<u8>> {
    let size = size.min(data.size().saturating_sub(offset) as usize);
    let part =
        |bytes: &[u8]| bytes.get(offset as usize..).map_or(Vec::new(), |it| it[..size].to_vec());
    match data {
        Data::Bytes(bytes) => Ok(part(bytes)),
        Data::Index(pack) => Ok(part(pack.index())),
        Data::Pack(opened, pack) => pack
            .read(offset, size)
            .map_err(Error::from)
            .inspect_err(|problem| opened.iter().for_each(|it| it.fail(problem))),
        Data::Real(file, ..) => {
            let mut bytes = vec![0; size];
            file.read_exact_at(&mut bytes, offset)
                .map_err(Error::at(Path::new("a file of git's")))?;
            Ok(bytes)
        }
    }
}

impl Filesystem for FileSystem {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        // A kernel without either is only slower.
        let _ = config.set_max_readahead(READ_AHEAD);
        let _ = config.add_capabilities(InitFlags::FUSE_PARALLEL_DIROPS);
        Ok(())
    }

    fn lookup(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let (dir, caller) = match self.dir(request, parent) {
            Ok(found) => found,
            Err(errno) => return reply.error(errno),
        };
        let name = name.to_owned();
        let thread = request.pid();
        self.answer(dir.may_wait(), move |state| {
            match dir.look_up(&name, state.context(&caller, thread)) {
                Ok(entry) => {
                    let found = lock(&state.nodes).add((parent, &dir), &name, entry);
                    let lifetime = if found.kind == FileType::Directory { NEVER } else { FOR_GOOD };
                    reply.entry_with_ttls(&lifetime, &NEVER, &found, Generation(0));
                }
                Err(problem) => reply.error(state.errno(problem)),
            }
        });
    }

    fn forget(&self, _: &Request, ino: INodeNo, count: u64) {
        lock(&self.0.nodes).forget(ino, count);
    }

    fn getattr(&self, request: &Request, ino: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        match self.node(request, ino) {
            Ok((Node::File { attributes, .. }, _)) => reply.attr(&FOR_GOOD, &attributes),
            // Whoever has come this far has been checked on the way, or asks about the mount point.
            Ok((Node::Dir(place), _)) => match place.metadata(&Caller::Server) {
                Ok(like) => reply.attr(&NEVER, &attributes(ino, &like, None)),
                Err(problem) => reply.error(self.0.errno(problem)),
            },
            Err(errno) => reply.error(errno),
        }
    }

    fn open(&self, request: &Request, ino: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        let Ok((Node::File { dir, name, stamp, held, .. }, caller)) = self.node(request, ino)
        else {
            return reply.error(Errno::ESTALE);
        };
        let thread = request.pid();
        self.answer(dir.may_wait(), move |state| {
            let found = dir.look_up(&name, state.context(&caller, thread));
            let data = match found.map(|entry| (entry.content.stamp() == stamp, entry.content)) {
                Ok((true, Content::File(data))) => Some(data),
                // The kernel tries again only once, and git takes a ref that fails for a broken one.
                Ok((false, Content::File(_))) => held.map(Data::Bytes),
                Ok(_) => None,
                Err(problem) => return reply.error(state.errno(problem)),
            };
            // The kernel then looks the name up again.
            let Some(data) = data else { return reply.error(Errno::ESTALE) };
            let flags = FopenFlags::FOPEN_KEEP_CACHE | FopenFlags::FOPEN_NOFLUSH;
            reply.opened(state.keep(Handle::File(data)), flags);
        });
    }

    fn read(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let Some(handle) = self.handle(handle) else { return reply.error(Errno::EBADF) };
        let size = size as usize;
        let is_slow =
            matches!(&*handle, Handle::File(Data::Pack(_, pack)) if pack.is_cold(offset, size));
        self.answer(is_slow, move |state| match &*handle {
            Handle::File(data) => match read(data, offset, size) {
                Ok(bytes) => reply.data(&bytes),
                Err(problem) => {
                    state.shared.files.observer.warn(&problem);
                    reply.error(Errno::EIO);
                }
            },
            Handle::Dir(_) => reply.error(Errno::EISDIR),
        });
    }

    fn release(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        _: OpenFlags,
        _: Option<LockOwner>,
        _: bool,
        reply: ReplyEmpty,
    ) {
        lock(&self.0.handles).remove(&handle.0);
        reply.ok();
    }

    fn opendir(&self, request: &Request, ino: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        let (dir, caller) = match self.dir(request, ino) {
            Ok(found) => found,
            Err(errno) => return reply.error(errno),
        };
        let thread = request.pid();
        self.answer(dir.may_wait(), move |state| match dir.list(state.context(&caller, thread)) {
            Ok(listing) => reply.opened(state.keep(Handle::Dir(listing)), FopenFlags::empty()),
            Err(problem) => reply.error(state.errno(problem)),
        });
    }

    fn readdir(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        offset: u64,
        mut reply: ReplyDirectory,
    ) {
        let handle = self.handle(handle);
        let Some(Handle::Dir(listing)) = handle.as_deref() else {
            return reply.error(Errno::EBADF);
        };
        let names = listing.iter().map(|(name, is_dir)| (name.as_os_str(), *is_dir));
        let names = [".", ".."].map(|it| (OsStr::new(it), true)).into_iter().chain(names);
        for (next, (name, is_dir)) in (1..).zip(names).skip(offset as usize) {
            let kind = if is_dir { FileType::Directory } else { FileType::RegularFile };
            if reply.add(UNKNOWN, next, kind, name) {
                break;
            }
        }
        reply.ok();
    }

    fn releasedir(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        _: OpenFlags,
        reply: ReplyEmpty,
    ) {
        lock(&self.0.handles).remove(&handle.0);
        reply.ok();
    }
}
