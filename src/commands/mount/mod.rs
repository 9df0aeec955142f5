//! `mount` and `unmount`.

#[cfg(all(target_os = "linux", feature = "mount"))]
mod fuse;
#[cfg(all(target_os = "linux", feature = "mount"))]
mod server;

use std::path::PathBuf;

use clap::Args;

pub use fuse::{mount, release, unmount};

#[derive(Args)]
pub struct Mount {
    /// An archive, a repacked repository, or a directory of them, instead of this repository
    #[arg(requires = "dir")]
    source: Option<PathBuf>,
    /// The empty directory to show it in; it is made if it is missing
    dir: Option<PathBuf>,
    /// Do not return: serve until unmounted or interrupted, and print what goes wrong
    #[arg(long)]
    foreground: bool,
    /// The memory that the mount may use, in megabytes
    #[arg(long, value_name = "MB", default_value_t = 512, value_parser = clap::value_parser!(u32).range(64..))]
    memory: u32,
}

#[derive(Args)]
pub struct Unmount {
    /// The directory that was given to `mount`, instead of this repository
    dir: Option<PathBuf>,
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
