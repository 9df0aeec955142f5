//! The Unix-specific calls that the crates share, each with a portable fallback.

use std::ffi::{OsStr, OsString};
use std::fs::{DirBuilder, File, Metadata, Permissions};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

pub(crate) use acl::*;
pub use system::*;

pub fn path(bytes: &[u8]) -> PathBuf {
    os_string(bytes).into()
}

/// The bytes that git uses for a path or an argument.
pub fn bytes(text: &(impl AsRef<OsStr> + ?Sized)) -> &[u8] {
    text.as_ref().as_encoded_bytes()
}

/// Where a user's own data goes, such as `~/.local/share`.
pub fn data_dir() -> Option<PathBuf> {
    dirs::data_dir()
}

/// Where a user's state outlasts a restart. Root's is one that other users can reach.
pub fn state_dir() -> Option<PathBuf> {
    let is_chosen =
        std::env::var_os("XDG_STATE_HOME").is_some_and(|it| Path::new(&it).is_absolute());
    if cfg!(unix) && user() == 0 && !is_chosen {
        Some("/var/lib".into())
    } else {
        // Only Linux has a place for it.
        dirs::state_dir().or_else(dirs::data_local_dir)
    }
}

/// A user's own directory on this machine, which is emptied by a restart.
pub fn runtime_dir() -> Option<PathBuf> {
    dirs::runtime_dir()
        .or_else(|| Some(PathBuf::from(format!("/run/user/{}", user()))).filter(|it| it.is_dir()))
}

/// Makes a directory under [`state_dir`]. Whatever root's umask, other users must be able to reach
/// root's mounts.
pub fn create_state_dir(path: &Path) -> io::Result<()> {
    let new = Vec::from_iter(path.ancestors().take_while(|dir| !dir.exists()));
    std::fs::create_dir_all(path)?;
    let permissions = if user() == 0 { public_permissions() } else { private_permissions() };
    let Some(permissions) = permissions else { return Ok(()) };
    new.into_iter().try_for_each(|dir| std::fs::set_permissions(dir, permissions.clone()))
}

/// Has glibc give large allocations back when they are freed. Left to itself it stops doing so, and each
/// block's tables then leave a hole in the heap: a history of 300 snapshots took ten times the memory.
/// The limit is under 128 kB, the size of the coder's aligned tables, whose holes are not used again.
pub fn return_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes two integers, and sets a limit under the allocator's own lock.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 120 << 10);
    }
}

/// NFS locks only what is open for writing, and Windows nothing that is open only for appending. Elsewhere reading is enough.
pub fn open_for_locking(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).open(path).or_else(|_| File::open(path))
}

/// It may be a read-only file, as git's objects are.
pub fn set_modified(path: &Path, time: std::time::SystemTime) -> io::Result<()> {
    let mut options = File::options();
    #[cfg(windows)]
    std::os::windows::fs::OpenOptionsExt::access_mode(&mut options, 0x100); // FILE_WRITE_ATTRIBUTES
    options.read(true).open(path)?.set_modified(time)
}

/// The shell that git runs hooks with. Git for Windows puts its own on the PATH of whatever it starts.
pub fn shell() -> Command {
    Command::new(if cfg!(unix) { "/bin/sh" } else { "sh" })
}

/// Makes directories that only their maker can enter.
pub fn private_dir() -> DirBuilder {
    #[cfg_attr(not(unix), expect(unused_mut))]
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder
}

/// A new file that only its maker can read.
pub fn create_private_file(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.read(true).write(true).create_new(true).open(path)
}

/// Linux's access control lists, in the form that its extended attribute has.
#[cfg(target_os = "linux")]
mod acl {
    use rustix::buffer::spare_capacity;
    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr};

    use super::*;

    const NAME: &str = "system.posix_acl_access";
    const ATTRIBUTE_LIMIT: usize = 64 << 10;
    /// Marks the entry for all other users.
    const OTHERS: u8 = 0x20;

    pub(crate) fn acl(path: &Path) -> Option<Vec<u8>> {
        let mut list = Vec::with_capacity(ATTRIBUTE_LIMIT);
        getxattr(path, NAME, spare_capacity(&mut list)).ok().map(|_| list)
    }

    /// What each user and group in the list may do.
    pub(crate) fn acl_permissions(path: &Path) -> Vec<u32> {
        let list = acl(path).unwrap_or_default();
        let entries = list.get(4..).unwrap_or_default().as_chunks::<8>().0.iter();
        entries.filter(|entry| entry[0] != OTHERS).map(|entry| entry[2].into()).collect()
    }

    /// Replaces the list that `file` has got from its directory.
    pub(crate) fn set_acl(file: &File, list: Option<&[u8]>) {
        let _ = match list {
            Some(list) => fsetxattr(file, NAME, list, XattrFlags::empty()),
            None => fremovexattr(file, NAME),
        };
    }
}

#[cfg(not(target_os = "linux"))]
mod acl {
    use super::*;

    pub(crate) fn acl(_: &Path) -> Option<Vec<u8>> {
        None
    }

    pub(crate) fn acl_permissions(_: &Path) -> Vec<u32> {
        Vec::new()
    }

    pub(crate) fn set_acl(_: &File, _: Option<&[u8]>) {}
}

/// A file's owner, group and permissions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ownership {
    pub user: u32,
    pub group: u32,
    pub mode: u32,
}

#[cfg(unix)]
mod system {
    use std::fs;
    use std::os::unix::ffi::OsStrExt;
    use std::os::unix::fs::{MetadataExt, PermissionsExt, lchown};
    use std::os::unix::process::CommandExt;

    use rustix::process::{Pid, Signal, kill_process};

    use super::*;

    pub fn os_string(bytes: &[u8]) -> OsString {
        OsStr::from_bytes(bytes).to_owned()
    }

    pub fn is_executable(metadata: &Metadata) -> bool {
        metadata.mode() & 0o111 != 0
    }

    /// Lets whoever may read the file run it.
    pub fn make_executable(path: &Path) -> io::Result<()> {
        let mode = fs::metadata(path)?.mode();
        let set = fs::set_permissions(path, Permissions::from_mode(mode | (mode & 0o444) >> 2));
        // On a file system without permissions, it may be so already.
        set.or_else(|cause| if mode & 0o100 != 0 { Ok(()) } else { Err(cause) })
    }

    pub fn user() -> u32 {
        rustix::process::geteuid().as_raw()
    }

    pub(crate) fn ownership(metadata: &Metadata) -> Ownership {
        Ownership { user: metadata.uid(), group: metadata.gid(), mode: metadata.mode() & 0o7777 }
    }

    /// Sets as much as this user and the file system allow.
    pub(crate) fn set_ownership(path: &Path, ownership: Ownership) {
        set_link_owner(path, ownership);
        let _ = fs::set_permissions(path, Permissions::from_mode(ownership.mode));
    }

    /// It does not follow a symbolic link.
    pub(crate) fn set_link_owner(path: &Path, Ownership { user, group, .. }: Ownership) {
        let _ = lchown(path, Some(user), Some(group)).or_else(|_| lchown(path, None, Some(group)));
    }

    /// Gives `file` the owner, group and permissions of `old` as far as it may, and any `extra` ones.
    pub fn copy_ownership(old: &Metadata, file: &File, extra: u32) {
        set_owner(file, old.uid(), old.gid());
        set_mode(file, old.mode() & 0o777 | extra);
    }

    /// Like [`copy_ownership`], for a directory.
    pub fn copy_ownership_to_dir(old: &Metadata, dir: &Path) -> io::Result<()> {
        File::open(dir).map(|dir| copy_ownership(old, &dir, 0))
    }

    /// Only root can give a file away, and some file systems have no owners.
    pub(crate) fn set_owner(file: &File, user: u32, group: u32) {
        let _ = std::os::unix::fs::fchown(file, None, Some(group));
        let _ = std::os::unix::fs::fchown(file, Some(user), None);
    }

    /// Some file systems have no permissions, and refuse this.
    pub(crate) fn set_mode(file: &File, mode: u32) {
        let _ = file.set_permissions(Permissions::from_mode(mode));
    }

    /// The permissions that new files lack. It is read by setting it for a moment, so the first call
    /// must come before any other thread.
    pub fn umask() -> u32 {
        use rustix::{fs::Mode, process};
        static UMASK: std::sync::OnceLock<Mode> = std::sync::OnceLock::new();
        let read = || {
            let mask = process::umask(Mode::RWXG | Mode::RWXO);
            process::umask(mask);
            mask
        };
        UMASK.get_or_init(read).bits() as _
    }

    /// Makes the command wholly the user that this thread acts as. A shell would go back to the real one.
    #[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
    pub(crate) fn run_as_effective_user(command: &mut Command) {
        #[cfg(target_os = "linux")]
        if rustix::process::getuid() != rustix::process::geteuid() {
            use rustix::thread::{set_thread_res_gid, set_thread_res_uid};
            let (user, group) = (rustix::process::geteuid(), rustix::process::getegid());
            let change = move || {
                Ok(set_thread_res_gid(group, group, group)
                    .and_then(|()| set_thread_res_uid(user, user, user))?)
            };
            // SAFETY: two system calls, which neither allocate nor lock. `Command::uid` cannot do this without root's rights.
            unsafe { command.pre_exec(change) };
        }
    }

    /// Keeps an interrupt at the terminal from reaching the command.
    pub fn shield_from_interrupts(command: &mut Command) {
        command.process_group(0);
    }

    /// Keeps a command that will outlive this process from holding any of its pipes open.
    pub fn share_no_descriptors() {
        close_fds::set_fds_cloexec_threadsafe(3, &[]);
    }

    /// Lets this process outlive its terminal.
    pub fn leave_session() {
        let _ = rustix::process::setsid();
    }

    /// Lets go of standard output and error, so that whoever reads them sees their end.
    pub fn close_output() -> io::Result<()> {
        let null = fs::File::options().write(true).open("/dev/null")?;
        rustix::stdio::dup2_stderr(&null)?;
        Ok(rustix::stdio::dup2_stdout(&null)?)
    }

    /// Replaces this process with `command`. Returns only if that fails.
    pub fn exec(command: &mut Command) -> io::Result<std::process::ExitStatus> {
        Err(command.exec())
    }

    pub(super) fn private_permissions() -> Option<Permissions> {
        Some(Permissions::from_mode(0o700))
    }

    pub(super) fn public_permissions() -> Option<Permissions> {
        Some(Permissions::from_mode(0o755))
    }

    /// Tells the file system that has a file from any other.
    pub fn device_number(metadata: &Metadata) -> u64 {
        metadata.dev()
    }

    /// Makes a file's bytes, or a directory's entries, survive a loss of power.
    pub fn sync(path: &Path) -> io::Result<()> {
        use io::ErrorKind::{InvalidInput, Unsupported};
        match File::open(path)?.sync_all() {
            // Some shares cannot sync a directory, and have no need to.
            Err(cause) if matches!(cause.kind(), InvalidInput | Unsupported) && path.is_dir() => {
                Ok(())
            }
            synced => synced,
        }
    }

    /// Tells a file from one that replaced it within a tick of the clock.
    pub fn file_number(metadata: &Metadata) -> u64 {
        metadata.ino()
    }

    pub(crate) fn parent_id() -> Option<u32> {
        Some(std::os::unix::process::parent_id())
    }

    /// Whether any user has a process with this id.
    pub(crate) fn process_exists(process: u32) -> bool {
        let process = i32::try_from(process).ok().and_then(Pid::from_raw);
        process.is_some_and(|it| {
            rustix::process::test_kill_process(it) != Err(rustix::io::Errno::SRCH)
        })
    }

    /// How many names a file has.
    pub fn link_count(metadata: &Metadata) -> u64 {
        metadata.nlink()
    }

    pub fn symlink(target: &Path, link: &Path) -> io::Result<()> {
        std::os::unix::fs::symlink(target, link)
    }

    pub(crate) fn terminate(process: u32) {
        if let Some(process) = i32::try_from(process).ok().and_then(Pid::from_raw) {
            let _ = kill_process(process, Signal::TERM);
        }
    }
}

#[cfg(not(unix))]
mod system {
    use super::*;

    pub fn os_string(bytes: &[u8]) -> OsString {
        String::from_utf8_lossy(bytes).into_owned().into()
    }

    pub fn is_executable(metadata: &Metadata) -> bool {
        metadata.is_file()
    }

    pub fn make_executable(_: &Path) -> io::Result<()> {
        Ok(())
    }

    pub fn copy_ownership(_: &Metadata, _: &std::fs::File, _: u32) {}

    pub fn copy_ownership_to_dir(_: &Metadata, _: &Path) -> io::Result<()> {
        Ok(())
    }

    pub fn user() -> u32 {
        0
    }

    pub(crate) fn ownership(_: &Metadata) -> Ownership {
        Ownership { user: 0, group: 0, mode: 0o777 }
    }

    pub(crate) fn set_ownership(_: &Path, _: Ownership) {}

    pub(crate) fn set_link_owner(_: &Path, _: Ownership) {}

    pub(crate) fn run_as_effective_user(_: &mut Command) {}

    pub fn shield_from_interrupts(_: &mut Command) {}

    pub fn share_no_descriptors() {}

    pub fn leave_session() {}

    pub fn close_output() -> io::Result<()> {
        Ok(())
    }

    pub fn exec(command: &mut Command) -> io::Result<std::process::ExitStatus> {
        command.status()
    }

    pub(super) fn private_permissions() -> Option<Permissions> {
        None
    }

    pub(super) fn public_permissions() -> Option<Permissions> {
        None
    }

    pub fn device_number(_: &Metadata) -> u64 {
        0
    }

    pub fn umask() -> u32 {
        0
    }

    pub(crate) fn set_owner(_: &File, _: u32, _: u32) {}

    pub(crate) fn set_mode(_: &File, _: u32) {}

    /// Directories cannot be synced here, and a file must be open for writing.
    pub fn sync(path: &Path) -> io::Result<()> {
        let mut permissions = std::fs::metadata(path)?.permissions();
        if path.is_dir() {
            return Ok(());
        }
        permissions.set_readonly(false);
        std::fs::set_permissions(path, permissions)?;
        std::fs::File::options().write(true).open(path)?.sync_all()
    }

    pub fn file_number(_: &Metadata) -> u64 {
        0
    }

    pub(crate) fn parent_id() -> Option<u32> {
        None
    }

    pub(crate) fn process_exists(_: u32) -> bool {
        false
    }

    pub fn link_count(_: &Metadata) -> u64 {
        1
    }

    pub fn symlink(_: &Path, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn terminate(_: u32) {}
}
