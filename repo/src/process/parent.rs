//! The git that started this process. Git tells a filter or a driver little of what it wants, so
//! they look. Only Linux shows all of this; elsewhere most answers are empty.

use std::fs;
use std::path::PathBuf;

use super::{CommandLine, GitProcess, system, table};
use crate::platform;

pub fn command_line() -> CommandLine {
    CommandLine::parse(platform::parent_id().map(table::arguments).unwrap_or_default())
}

/// A name for the file that the parent has open as `descriptor`.
pub fn open_file(descriptor: i32) -> Option<PathBuf> {
    system::open_file(Some(platform::parent_id()?), descriptor)
}

/// If the parent's `descriptor` is a pipe, a number that both its ends share and no other pipe has
/// until the machine restarts.
pub fn pipe(descriptor: i32) -> Option<u64> {
    let metadata = fs::metadata(open_file(descriptor)?).ok()?;
    platform::is_pipe(&metadata).then(|| platform::file_number(&metadata))
}

/// What the parent has allocated, a region at a time, if the system lets a child read that.
pub fn heap() -> Option<impl Iterator<Item = Vec<u8>>> {
    system::heap(platform::parent_id()?)
}

/// Ends the parent, so that it cannot report success.
pub fn terminate() {
    // An orphan's parent is no longer the git that started it.
    if let Some(git) = platform::parent_id().and_then(GitProcess::find) {
        platform::terminate(git.id);
    }
}
