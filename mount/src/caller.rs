//! Whoever made a request. The source is opened with their rights, so the kernel decides who may
//! read it, with every directory above it, its ACLs and its links.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::thread;

use coppice_repo::process::system;
use rustix::fs::OFlags;
use rustix::process::{Gid, Uid, geteuid};
use rustix::thread::{set_thread_groups, set_thread_res_gid, set_thread_res_uid};

use crate::{Error, Result};

pub(crate) enum Caller {
    /// The user who mounted.
    Server,
    Other {
        user: u32,
        group: u32,
        process: u32,
    },
}

pub(crate) fn is_root() -> bool {
    geteuid().is_root()
}

impl Caller {
    pub fn of(request: &fuser::Request) -> Caller {
        const NOBODY: u32 = 65534;
        let [user, group] = [request.uid(), request.gid()]
            .map(|id| id.filter(|&id| id != u32::MAX).unwrap_or(NOBODY));
        if user == geteuid().as_raw() {
            return Caller::Server;
        }
        Caller::Other { user, group, process: request.pid() }
    }

    /// `None` for the user who mounted.
    pub fn user(&self) -> Option<u32> {
        if let Caller::Other { user, .. } = self { Some(*user) } else { None }
    }

    /// Does something to `path` as this user.
    pub fn run<T: Send>(
        &self,
        path: &Path,
        action: impl FnOnce(&Path) -> io::Result<T> + Send,
    ) -> Result<T> {
        let &Caller::Other { user, group, process } = self else {
            return action(path).map_err(Error::at(path));
        };
        // On Linux each thread has its own user. This one ends without taking root back. Its real and
        // saved ids stay, or that user could send the server signals.
        let as_user = || {
            let (user, group) = (Uid::from_raw(user), Gid::from_raw(group));
            // FUSE names only one group. The process waits for our answer, so its id is still its own.
            let groups = system::groups(process).into_iter().map(Gid::from_raw);
            set_thread_groups(&Vec::from_iter(groups))?;
            set_thread_res_gid(None, group, None)?;
            set_thread_res_uid(None, user, None)?;
            action(path)
        };
        let done = thread::scope(|scope| {
            thread::Builder::new()
                .spawn_scoped(scope, as_user)?
                .join()
                .map_err(|_| ErrorKind::Other)?
        });
        done.map_err(Error::at(path))
    }

    /// Opens a plain file to read.
    pub fn open(&self, path: &Path) -> Result<(File, Metadata)> {
        self.run(path, open)
    }
}

/// Opens a plain file to read, as this thread's user. It does not wait for a pipe's writer.
pub(crate) fn open(path: &Path) -> io::Result<(File, Metadata)> {
    let file =
        File::options().read(true).custom_flags(OFlags::NONBLOCK.bits() as i32).open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_file() { Ok((file, metadata)) } else { Err(ErrorKind::NotFound.into()) }
}
