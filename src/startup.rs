//! What both programs do before anything else.

use anyhow::{Context, Result};
use coppice_repo::{UserCache, platform, units};

use crate::{budget, signals};

/// Fails if a variable in the environment cannot be read.
pub fn prepare() -> Result<()> {
    platform::umask();
    platform::return_freed_memory();
    UserCache::configured_limit()?;
    units::variable("RAYON_NUM_THREADS", "a whole number", |it| it.parse::<usize>().ok())?;
    budget::read_when_needed();
    signals::listen().context("cannot listen for signals")
}
