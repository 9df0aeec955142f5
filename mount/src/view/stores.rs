//! A repository's own mount. Its top folders are views, each of which looks like `objects/`.
//!
//! Only the view that the repository names shows its stores. A copy of the repository names an older
//! one, and must not come to count on what the original has stored since.

use std::ffi::OsStr;
use std::fs;
use std::path::Path;
use std::time::{Duration, SystemTime};

use coppice_pack::internal::{view_time, views};
use rustix::time::{ClockId, clock_gettime};

use super::Listing;

const IN_VIEW: [&str; 2] = ["info", "pack"];

fn current_view(objects: &Path) -> Option<u64> {
    views(objects).iter().filter_map(|it| view_time(it)).max()
}

pub(super) fn is_folder(parent: &Path, name: &OsStr) -> bool {
    match parent.iter().count() {
        0 => view_time(name.as_ref()).is_some(),
        1 => IN_VIEW.iter().any(|it| name == *it),
        _ => false,
    }
}

pub(super) fn list(objects: &Path, folder: &Path) -> Listing {
    match folder.iter().count() {
        0 => Vec::from_iter(current_view(objects).map(|it| (it.to_string().into(), true))),
        1 => IN_VIEW.map(|it| (it.into(), true)).into(),
        _ => Vec::new(),
    }
}

/// Whether `folder` shows the stores to `thread`. A program reads its alternates only once, so one
/// that is older than the current view may go on with the one that it knows.
pub(super) fn is_open_to(objects: &Path, folder: &Path, thread: u32) -> bool {
    current_view(objects).is_some_and(|current| {
        folder.parent().and_then(view_time) == Some(current)
            || start_of(thread).is_some_and(|start| start <= Duration::from_millis(current))
    })
}

/// When the process that has `thread` began, since 1970.
fn start_of(thread: u32) -> Option<Duration> {
    let read = |path| fs::read(path).ok().map(|it| String::from_utf8_lossy(&it).into_owned());
    let status = read(format!("/proc/{thread}/status"))?;
    let process = status.lines().find_map(|line| line.strip_prefix("Tgid:"))?.trim();
    let stat = read(format!("/proc/{process}/stat"))?;
    let ticks: u64 = stat.rsplit(')').next()?.split_whitespace().nth(19)?.parse().ok()?;
    let after_boot = Duration::from_millis(ticks * 1000 / rustix::param::clock_ticks_per_second());
    let uptime = Duration::try_from(clock_gettime(ClockId::Boottime)).ok()?;
    SystemTime::UNIX_EPOCH.elapsed().ok()?.checked_sub(uptime.saturating_sub(after_boot))
}
