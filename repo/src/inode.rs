//! What a backup keeps of a file beside its bytes: reading that, and setting it again.
//!
//! None of these follows a symbolic link.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;

pub use attributes::*;
pub use system::*;

pub const TYPE_BITS: u32 = 0o170_000;
pub const DIRECTORY: u32 = 0o040_000;
pub const FILE: u32 = 0o100_000;
pub const LINK: u32 = 0o120_000;
pub const SOCKET: u32 = 0o140_000;

/// Names and values.
pub type Attributes = Vec<(Vec<u8>, Vec<u8>)>;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stat {
    /// With the bits of its type.
    pub mode: u32,
    pub user: u32,
    pub group: u32,
    pub size: u64,
    /// In seconds since 1970, and nanoseconds.
    pub modified: (i64, u32),
    /// Likewise. No program can set this one back.
    pub changed: (i64, u32),
    pub device: u64,
    pub number: u64,
    pub links: u64,
    /// The device that it stands for, if it is one.
    pub special: u64,
}

impl Stat {
    pub fn is(&self, kind: u32) -> bool {
        self.mode & TYPE_BITS == kind
    }
}

#[cfg(unix)]
mod system {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::{MetadataExt, PermissionsExt, lchown};

    use rustix::fs::{AtFlags, CWD, Mode, OFlags, Timespec, Timestamps, UTIME_OMIT, utimensat};

    use super::*;

    pub fn stat(it: &Metadata) -> Stat {
        Stat {
            mode: it.mode(),
            user: it.uid(),
            group: it.gid(),
            size: it.len(),
            modified: (it.mtime(), it.mtime_nsec() as u32),
            changed: (it.ctime(), it.ctime_nsec() as u32),
            device: it.dev(),
            number: it.ino(),
            links: it.nlink(),
            special: it.rdev(),
        }
    }

    /// For reading. It does not wait if a pipe has taken the file's place.
    pub fn open(path: &Path) -> io::Result<File> {
        let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        Ok(rustix::fs::open(path, flags, Mode::empty())?.into())
    }

    /// Sets as much as this user and the file system allow. Returns whether that is both.
    pub fn set_owner(path: &Path, user: u32, group: u32) -> bool {
        lchown(path, Some(user), Some(group))
            .inspect_err(|_| drop(lchown(path, None, Some(group))))
            .is_ok()
    }

    /// `path` must be no symbolic link.
    pub fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
        fs::set_permissions(path, Permissions::from_mode(mode & !TYPE_BITS))
    }

    pub fn set_modified(path: &Path, (seconds, nanoseconds): (i64, u32)) -> io::Result<()> {
        let last_access = Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT };
        let last_modification = Timespec { tv_sec: seconds, tv_nsec: nanoseconds as _ };
        Ok(utimensat(
            CWD,
            path,
            &Timestamps { last_access, last_modification },
            AtFlags::SYMLINK_NOFOLLOW,
        )?)
    }
}

#[cfg(not(unix))]
mod system {
    use std::time::{Duration, SystemTime};

    use super::*;

    pub fn stat(it: &Metadata) -> Stat {
        let age = it
            .modified()
            .ok()
            .and_then(|it| it.duration_since(SystemTime::UNIX_EPOCH).ok())
            .unwrap_or_default();
        let time = (age.as_secs() as i64, age.subsec_nanos());
        let mode = if it.is_symlink() {
            LINK | 0o777
        } else if it.is_dir() {
            DIRECTORY | 0o700
        } else {
            FILE | 0o600
        };
        Stat { mode, size: it.len(), modified: time, changed: time, links: 1, ..Stat::default() }
    }

    pub fn open(path: &Path) -> io::Result<File> {
        File::open(path)
    }

    pub fn set_owner(_: &Path, _: u32, _: u32) -> bool {
        false
    }

    pub fn set_mode(_: &Path, _: u32) -> io::Result<()> {
        Ok(())
    }

    pub fn set_modified(path: &Path, (seconds, nanoseconds): (i64, u32)) -> io::Result<()> {
        let time = SystemTime::UNIX_EPOCH
            .checked_add(Duration::new(seconds.max(0) as u64, nanoseconds % 1_000_000_000));
        match time.filter(|_| !path.is_symlink() && path.is_file()) {
            Some(time) => crate::platform::set_modified(path, time),
            None => Ok(()),
        }
    }
}

#[cfg(target_os = "linux")]
mod attributes {
    use rustix::buffer::spare_capacity;
    use rustix::fs::{CWD, FileType, Mode, XattrFlags, lgetxattr, llistxattr, lsetxattr, mknodat};

    use super::*;
    use crate::records;

    /// Linux allows no longer list or value.
    const LIMIT: usize = 64 << 10;

    /// Its extended attributes, which include any access control list.
    pub fn attributes(path: &Path) -> Attributes {
        let mut names = Vec::with_capacity(LIMIT);
        let _ = llistxattr(path, spare_capacity(&mut names));
        let read = |name: &[u8]| {
            let mut value = Vec::with_capacity(LIMIT);
            lgetxattr(path, name, spare_capacity(&mut value))
                .ok()
                .map(|_| (name.to_vec(), value.clone()))
        };
        records(&names).filter_map(read).collect()
    }

    pub fn set_attribute(path: &Path, name: &[u8], value: &[u8]) -> io::Result<()> {
        Ok(lsetxattr(path, name, value, XattrFlags::empty())?)
    }

    /// Makes a named pipe or a device.
    pub fn create_special(path: &Path, mode: u32, device: u64) -> io::Result<()> {
        Ok(mknodat(CWD, path, FileType::from_raw_mode(mode), Mode::RUSR | Mode::WUSR, device)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod attributes {
    use super::*;

    pub fn attributes(_: &Path) -> Attributes {
        Vec::new()
    }

    pub fn set_attribute(_: &Path, _: &[u8], _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn create_special(_: &Path, _: u32, _: u64) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
