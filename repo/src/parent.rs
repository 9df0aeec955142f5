//! The process that started this one. Git tells a filter or a driver little of what it wants, so
//! they look. Only Linux shows all of this; elsewhere the answers are empty.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::process::Command;

use crate::platform;

fn entry(name: &str) -> Option<PathBuf> {
    Some(format!("/proc/{}/{name}", platform::parent_id()?).into())
}

/// Its command line.
pub fn arguments() -> Vec<String> {
    platform::parent_id().map(arguments_of).unwrap_or_default()
}

/// That of any process.
pub fn arguments_of(process: u32) -> Vec<String> {
    let from_ps = || {
        let ask = ["-ww", "-o", "args=", "-p", &process.to_string()];
        Some((Command::new("ps").args(ask).output().ok()?.stdout, ' '))
    };
    let from_proc = fs::read(format!("/proc/{process}/cmdline")).ok().map(|line| (line, '\0'));
    let (line, separator) = from_proc.or_else(from_ps).unwrap_or_default();
    let line = String::from_utf8_lossy(line.trim_ascii_end());
    line.split_terminator(separator).map(str::to_owned).collect()
}

/// A name for the file that it has open as `descriptor`.
pub fn open_file(descriptor: u32) -> Option<PathBuf> {
    entry(&format!("fd/{descriptor}"))
}

/// If `descriptor` is a pipe, a number that both its ends share and no other pipe has until the
/// machine restarts.
pub fn pipe(descriptor: u32) -> Option<u64> {
    let metadata = fs::metadata(open_file(descriptor)?).ok()?;
    platform::is_pipe(&metadata).then(|| platform::file_number(&metadata))
}

/// What it has allocated, a region at a time, if the system lets a child read that.
pub fn heap() -> Option<impl Iterator<Item = Vec<u8>>> {
    // Yama would refuse, and log the attempt.
    let scope = fs::read("/proc/sys/kernel/yama/ptrace_scope").unwrap_or_default();
    if !matches!(scope.trim_ascii(), b"" | b"0") {
        return None;
    }
    let maps = fs::read_to_string(entry("maps")?).ok()?;
    let mut memory = File::open(entry("mem")?).ok()?;
    let regions: Vec<_> = maps.lines().filter_map(allocated_region).collect();
    Some(regions.into_iter().map(move |(start, end)| {
        let mut bytes = Vec::new();
        let _ = memory
            .seek(SeekFrom::Start(start))
            .and_then(|_| (&mut memory).take(end.saturating_sub(start)).read_to_end(&mut bytes));
        bytes
    }))
}

fn allocated_region(mapping: &str) -> Option<(u64, u64)> {
    let ([range, "rw-p", _, _, "0"] | [range, "rw-p", _, _, "0", "[heap]"]) =
        Vec::from_iter(mapping.split_ascii_whitespace())[..]
    else {
        return None;
    };
    let (start, end) = range.split_once('-')?;
    u64::from_str_radix(start, 16).ok().zip(u64::from_str_radix(end, 16).ok())
}

/// Ends it, so that it cannot report success.
pub fn terminate() {
    // An orphan's parent is no longer the git that started it.
    let is_git = arguments().first().is_some_and(|program| program.contains("git"));
    if let Some(parent) = platform::parent_id().filter(|_| is_git) {
        platform::terminate(parent);
    }
}
