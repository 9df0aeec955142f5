//! Our mounts in the kernel's table, whether or not their server still lives.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use coppice_repo::process::system;
use rustix::io::Errno;
use rustix::mount::UnmountFlags;

use crate::{Error, Result};

/// What the table gives as the source of each.
pub(crate) const NAME: &str = "coppice";

/// `point` as the table would spell it. A mount whose server has died cannot be looked at itself.
pub fn resolve(point: &Path) -> Result<PathBuf> {
    let by_parent = |_| {
        let point = std::path::absolute(point)?;
        let Some((parent, name)) = point.parent().zip(point.file_name()) else { return Ok(point) };
        Ok(parent.canonicalize().unwrap_or_else(|_| parent.to_owned()).join(name))
    };
    point.canonicalize().or_else(by_parent).map_err(Error::at(point))
}

/// The device number of the topmost mount on `point`, if that is one of ours. It tells a mount from
/// a later one in its place. `point` has been [resolved](resolve).
pub fn device(point: &Path) -> Option<String> {
    let mount = system::mount_on(point).filter(|it| it.fs_type.starts_with("fuse"))?;
    (mount.mount_source? == NAME).then_some(mount.majmin)
}

/// Returns whether anything of ours was mounted there. Files that are open stay readable, and the
/// server ends with the last of them.
pub fn unmount(point: &Path) -> Result<bool> {
    if device(point).is_none() {
        return Ok(false);
    }
    let done = match rustix::mount::unmount(point, UnmountFlags::DETACH | UnmountFlags::NOFOLLOW) {
        Err(Errno::PERM) => fusermount(point),
        done => done.map_err(io::Error::from),
    };
    match done {
        // Its server may have been quicker.
        Err(source) if device(point).is_some() => {
            Err(Error::Unmount { point: point.to_owned(), source })
        }
        _ => Ok(true),
    }
}

/// Users unmount through a set-uid program.
fn fusermount(point: &Path) -> io::Result<()> {
    let run = |program| Command::new(program).args(["-u", "-z", "--"]).arg(point).output();
    let output = run("fusermount3").or_else(|_| run("fusermount"))?;
    let said = String::from_utf8_lossy(output.stderr.trim_ascii()).into_owned();
    if output.status.success() { Ok(()) } else { Err(io::Error::other(said)) }
}
