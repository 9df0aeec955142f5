//! The git that started this process. Git tells a filter or a driver little of what it wants, so
//! they look. Only Linux shows all of this; elsewhere most answers are empty.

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

/// Ends the parent, so that it cannot report success.
pub fn terminate() {
    // An orphan's parent is no longer the git that started it.
    if let Some(git) = platform::parent_id().and_then(GitProcess::find) {
        platform::terminate(git.id);
    }
}
