//! `mount` and `unmount`.

#[cfg(all(target_os = "linux", feature = "mount"))]
mod fuse;
#[cfg(all(target_os = "linux", feature = "mount"))]
mod recursive;
#[cfg(all(target_os = "linux", feature = "mount"))]
mod server;

use std::path::PathBuf;

use clap::Args;
use coppice_repo::units;

pub use fuse::{mount, release, unmount};

#[derive(Args)]
pub struct Mount {
    /// An archive, a repository, or a directory of them, instead of this repository
    #[arg(requires = "dir")]
    source: Option<PathBuf>,
    /// The empty directory to show it in; it is made if it is missing
    dir: Option<PathBuf>,
    /// Mount every repacked repository under DIR in place, and those that come later, in one process
    #[arg(long, value_name = "DIR", conflicts_with = "source")]
    recursive: Option<PathBuf>,
    /// Also show each snapshot of an archive, under `snapshots/`, with whatever was removed since
    #[arg(long, requires = "source")]
    snapshots: bool,
    /// Do not return: serve until unmounted or interrupted, and print what goes wrong
    #[arg(long)]
    foreground: bool,
    /// The memory that the mount may use, such as 1G; a plain number is megabytes
    #[arg(long, value_name = "SIZE", default_value = "512", value_parser = parse_memory)]
    memory: usize,
}

fn parse_memory(text: &str) -> Result<usize, &'static str> {
    const MEGABYTE: f64 = 1e6;
    let plain = text.trim().parse::<f64>().ok().filter(|it| it.is_finite());
    let bytes = plain.map(|it| (it * MEGABYTE) as u64).or_else(|| units::parse_size(text));
    let bytes = bytes.filter(|&it| it >= 64 * MEGABYTE as u64).and_then(|it| it.try_into().ok());
    bytes.ok_or("give 64 or more megabytes, as in 512 or 1G")
}

#[derive(Args)]
pub struct Unmount {
    /// The directory that was given to `mount`, instead of this repository
    dir: Option<PathBuf>,
    /// End the mount of all repositories under DIR
    #[arg(long, value_name = "DIR", conflicts_with = "dir")]
    recursive: Option<PathBuf>,
}

#[cfg(not(all(target_os = "linux", feature = "mount")))]
mod fuse {
    use anyhow::{Result, bail};
    use coppice_repo::Repository;

    const MISSING: &str = "this build has no FUSE, which needs Linux and the cargo feature `mount`; \
        `git coppice install --server` serves clones without it";

    pub fn mount(_: super::Mount) -> Result<()> {
        bail!(MISSING)
    }

    pub fn unmount(_: super::Unmount) -> Result<()> {
        bail!(MISSING)
    }

    pub fn release(_: &Repository) -> Result<bool> {
        Ok(false)
    }
}
