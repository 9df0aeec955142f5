//! What Linux shows of processes and mounts under `/proc`. No other module reads that.

use std::ffi::OsString;
use std::fs::Metadata;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use procfs::FromRead;
use procfs::process::{MountInfo, Process, Status};
use rustix::time::{ClockId, clock_gettime};

use crate::{platform, quote};

fn process(id: u32) -> Option<Process> {
    Process::new(id.try_into().ok()?).ok()
}

/// `procfs` refuses a file that is not UTF-8, though any name or path may be so.
fn read(process: &Process, name: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    process.open_relative(name).ok()?.read_to_end(&mut bytes).ok().map(|_| bytes)
}

fn status(process: &Process) -> Option<Status> {
    Status::from_read(String::from_utf8_lossy(&read(process, "status")?).as_bytes()).ok()
}

/// A process's arguments, with the empty ones that libraries drop. Without those,
/// `git -C "" repack` would seem to have no command.
pub(super) fn arguments(id: u32) -> Option<Vec<OsString>> {
    Some(crate::records(&read(&process(id)?, "cmdline")?).map(platform::os_string).collect())
}

/// When a process began, in ticks since booting. No change of the clock moves that.
pub(super) fn start_ticks(id: u32) -> Option<u64> {
    Some(process(id)?.stat().ok()?.starttime)
}

/// When the process that has `thread` began, since 1970.
pub fn start_time(thread: u32) -> Option<Duration> {
    let ticks = start_ticks(status(&process(thread)?)?.tgid.try_into().ok()?)?;
    let after_boot = Duration::from_millis(ticks * 1000 / procfs::ticks_per_second());
    let uptime = Duration::try_from(clock_gettime(ClockId::Boottime)).ok()?;
    SystemTime::UNIX_EPOCH.elapsed().ok()?.checked_sub(uptime.saturating_sub(after_boot))
}

/// The names of the files that a process has mapped, without their directories.
pub fn mapped_files(id: u32) -> Vec<OsString> {
    let maps = process(id).and_then(|it| read(&it, "maps")).unwrap_or_default();
    let lines = maps.split(|&byte| byte == b'\n');
    lines
        .filter_map(|line| line.rsplit(|&byte| byte == b'/').next())
        .map(platform::os_string)
        .collect()
}

/// The supplementary groups of a process.
pub fn groups(id: u32) -> Vec<u32> {
    process(id).and_then(|it| status(&it)).map_or(Vec::new(), |status| status.groups)
}

/// Whether this process has a thread with this id.
pub fn is_own_thread(id: u32) -> bool {
    Path::new(&format!("/proc/self/task/{id}")).exists()
}

/// Whether `thread` is in a process that this one started, directly or not.
pub fn is_own_descendant(thread: u32) -> bool {
    let parent = |&id: &u32| process(id)?.stat().ok()?.ppid.try_into().ok();
    std::iter::successors(parent(&thread), parent).any(|id| id == std::process::id())
}

/// The signals that this process was started with ignored, as under `nohup`. Bit 0 is for signal 1.
pub fn ignored_signals() -> u64 {
    Process::myself().ok().and_then(|it| status(&it)).map_or(0, |it| it.sigign)
}

/// The file that this process runs, even if another has since taken its name.
pub fn program() -> Option<Metadata> {
    Process::myself().ok()?.open_relative("exe").ok()?.metadata().ok()
}

/// A link to the file that a process, or else this one, has open. It follows the file if that moves.
pub fn open_file(id: Option<u32>, descriptor: i32) -> Option<PathBuf> {
    let process = id.map_or("self".to_owned(), |id| id.to_string());
    Some(format!("/proc/{process}/fd/{descriptor}").into())
}

/// The topmost mount on `point`, as the kernel's table has it.
pub fn mount_on(point: &Path) -> Option<MountInfo> {
    let table = read(&Process::myself().ok()?, "mountinfo")?;
    // The table escapes some bytes in octal, as git does inside quotes.
    let escaped = String::from_iter(table.iter().map(|&byte| match byte {
        b'"' | 0x80.. => format!("\\{byte:03o}"),
        _ => char::from(byte).into(),
    }));
    escaped.lines().rev().filter_map(|line| MountInfo::from_line(line).ok()).find(|mount| {
        let quoted = [b"\"", platform::bytes(&mount.mount_point), b"\""].concat();
        quote::unquote(&quoted) == platform::bytes(point)
    })
}
