//! Stands in for the module `linux`, on systems that show none of that.

use std::ffi::OsString;
use std::path::PathBuf;

pub(super) fn arguments(_: u32) -> Option<Vec<OsString>> {
    None
}

pub(super) fn start_ticks(_: u32) -> Option<u64> {
    None
}

pub fn ignored_signals() -> u64 {
    0
}

pub fn open_file(_: Option<u32>, _: i32) -> Option<PathBuf> {
    None
}

pub fn mapped_files(_: u32) -> Vec<OsString> {
    Vec::new()
}
