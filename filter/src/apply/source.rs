//! Finding the patch that `git apply` has read.

use std::path::{Path, PathBuf};
use std::{env, fs};

use coppice_repo::{Repository, parent};

use super::patch::{self, Section};
use super::pipes;
use crate::caller::Caller;
use crate::{Error, Result};

/// What a patch from a pipe is taken for: `text` or `binary`. Set, it keeps us out of git's memory.
pub const PIPED_KEY: &str = "coppice.pipedPatch";

/// The patch's sections, where none means that all is text. `None` if the patch cannot be seen.
pub fn find(caller: &Caller, repository: &Repository) -> Result<Option<Vec<Section>>> {
    // An option's value may pass for a file's name here. That is harmless, as it holds no patch.
    let (mut descriptors, mut files) = (Vec::new(), Vec::new());
    let prefix = PathBuf::from(env::var_os("GIT_PREFIX").unwrap_or_default());
    for word in &caller.arguments {
        match descriptor(word) {
            Some(descriptor) => descriptors.push(descriptor),
            None => files.extend(read(&prefix.join(word))),
        }
    }
    if files.is_empty() && descriptors.is_empty() {
        descriptors.push(0);
    }
    let mut unseen = Vec::new();
    for descriptor in descriptors {
        match parent::open_file(descriptor).and_then(|path| read(&path)) {
            Some(sections) => files.push(sections),
            None => unseen.push(descriptor),
        }
    }
    let seen = files.into_iter().flatten().collect();
    if unseen.is_empty() {
        return Ok(Some(seen));
    }

    let setting = repository.config().get(PIPED_KEY)?;
    let is_text = match setting.as_ref().map(|it| it.to_string_lossy()).as_deref() {
        None => match in_memory() {
            Some(sections) => return Ok(Some(sections)),
            None => false,
        },
        Some("text") => true,
        Some("binary") => false,
        Some(other) => return Err(Error::BadPipedPatch(other.to_owned())),
    };
    let came_from_diff = |it: &u32| parent::pipe(*it).is_some_and(pipes::carried_text);
    Ok((is_text || unseen.iter().all(came_from_diff)).then_some(seen))
}

fn descriptor(word: &str) -> Option<u32> {
    match word {
        "-" | "/dev/stdin" => Some(0),
        _ => word.strip_prefix("/dev/fd/").or(word.strip_prefix("/proc/self/fd/"))?.parse().ok(),
    }
}

/// Opening anything but a regular file could wait for ever, or take bytes that are git's.
fn read(path: &Path) -> Option<Vec<Section>> {
    patch::sections(&path.is_file().then(|| fs::read(path).ok())??)
}

/// Git has emptied the pipe before it starts a filter, so its own copy is the only one.
fn in_memory() -> Option<Vec<Section>> {
    let found: Vec<_> = parent::heap()?.filter_map(|region| patch::sections(&region)).collect();
    (!found.is_empty()).then(|| found.into_iter().flatten().collect())
}
