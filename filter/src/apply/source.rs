//! Finding the patch that `git apply` has read.

use std::path::{Path, PathBuf};
use std::{env, fs};

use coppice_repo::Repository;
use coppice_repo::process::{CommandLine, parent};

use super::patch::{self, Section};

use crate::{Error, Result};

/// What a patch from a pipe is taken for: `text` or `binary`.
pub const PIPED_KEY: &str = "coppice.pipedPatch";

pub enum Patch {
    /// A file that has no binary section in it is patched as text.
    Seen(Vec<Section>),
    /// Said to be binary.
    Binary,
    Unseen,
}

pub fn find(caller: &CommandLine, repository: &Repository) -> Result<Patch> {
    // An option's value may pass for a file's name here. That is harmless, as it holds no patch.
    let (mut descriptors, mut files) = (Vec::new(), Vec::new());
    let prefix = PathBuf::from(env::var_os("GIT_PREFIX").unwrap_or_default());
    for word in &caller.arguments {
        match word.to_str().and_then(descriptor) {
            Some(descriptor) => descriptors.push(descriptor),
            None => files.extend(read(&prefix.join(word))),
        }
    }
    if files.is_empty() && descriptors.is_empty() {
        descriptors.push(0);
    }
    let mut is_unseen = false;
    for descriptor in descriptors {
        match parent::open_file(descriptor).and_then(|path| read(&path)) {
            Some(sections) => files.push(sections),
            None => is_unseen = true,
        }
    }
    let seen: Vec<_> = files.into_iter().flatten().collect();
    if !is_unseen {
        return Ok(Patch::Seen(seen));
    }

    let setting = repository.config().get(PIPED_KEY)?;
    match setting.as_ref().map(|it| it.to_string_lossy()).as_deref() {
        None => Ok(Patch::Unseen),
        Some("binary") => Ok(Patch::Binary),
        Some("text") => Ok(Patch::Seen(seen)),
        Some(other) => Err(Error::BadPipedPatch(other.to_owned())),
    }
}

fn descriptor(word: &str) -> Option<i32> {
    match word {
        "-" | "/dev/stdin" => Some(0),
        _ => word.strip_prefix("/dev/fd/").or(word.strip_prefix("/proc/self/fd/"))?.parse().ok(),
    }
}

/// Opening anything but a regular file could wait for ever, or take bytes that are git's.
fn read(path: &Path) -> Option<Vec<Section>> {
    patch::sections(&path.is_file().then(|| fs::read(path).ok())??)
}
