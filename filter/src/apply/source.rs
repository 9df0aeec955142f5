//! Finding the patch that `git apply` has read.

use std::path::{Path, PathBuf};
use std::{env, fs};

use coppice_repo::Repository;
use coppice_repo::process::{CommandLine, parent};

use super::patch::{self, Section};
use super::pipes;
use crate::{Error, Result};

/// What a patch from a pipe is taken for: `text` or `binary`. Set, it keeps us out of git's memory.
pub const PIPED_KEY: &str = "coppice.pipedPatch";

pub enum Patch {
    /// A file that has no binary section in it is patched as text.
    Seen(Vec<Section>),
    /// Known only to be the output of `git diff` or the like.
    Porcelain,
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
    let mut unseen = Vec::new();
    for descriptor in descriptors {
        match parent::open_file(descriptor).and_then(|path| read(&path)) {
            Some(sections) => files.push(sections),
            None => unseen.push(descriptor),
        }
    }
    let seen: Vec<_> = files.into_iter().flatten().collect();
    if unseen.is_empty() {
        return Ok(Patch::Seen(seen));
    }

    let setting = repository.config().get(PIPED_KEY)?;
    match setting.as_ref().map(|it| it.to_string_lossy()).as_deref() {
        None if let Some(sections) = in_memory() => return Ok(Patch::Seen(sections)),
        None | Some("binary") => {}
        Some("text") => return Ok(Patch::Seen(seen)),
        Some(other) => return Err(Error::BadPipedPatch(other.to_owned())),
    }
    let came_from_diff = |it: &i32| parent::pipe(*it).is_some_and(pipes::carried_text);
    let is_porcelain = seen.is_empty() && unseen.iter().all(came_from_diff);
    Ok(if is_porcelain { Patch::Porcelain } else { Patch::Unseen })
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

/// Git has emptied the pipe before it starts a filter, so its own copy is the only one.
fn in_memory() -> Option<Vec<Section>> {
    let found: Vec<_> = parent::heap()?.filter_map(|region| patch::sections(&region)).collect();
    (!found.is_empty()).then(|| found.into_iter().flatten().collect())
}
