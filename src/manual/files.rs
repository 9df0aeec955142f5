//! Writing and removing files among other people's. A last line marks ours.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::{Error, Result, file};

/// Later versions find the files of earlier ones by this, so it never changes.
const MARK: &str = "Written by git coppice manual install.\n";

pub struct File {
    pub path: PathBuf,
    text: String,
}

impl File {
    /// `comment` starts a comment in the file's language.
    pub fn new(path: PathBuf, text: &str, comment: &str) -> Self {
        Self { path, text: format!("{text}{comment} {MARK}") }
    }
}

#[derive(Default)]
pub struct Outcome {
    pub changed: usize,
    /// Files in the way, which were left alone.
    pub foreign: Vec<PathBuf>,
}

pub fn write(files: &[File]) -> Result<Outcome> {
    let mut outcome = Outcome::default();
    for File { path, text } in files {
        match file::read_if_present(path)? {
            Some(old) if old == text.as_bytes() => {}
            Some(old) if !old.ends_with(MARK.as_bytes()) => outcome.foreign.push(path.clone()),
            _ => {
                let dir = path.parent().unwrap_or(path);
                fs::create_dir_all(dir).map_err(Error::at(dir))?;
                file::write_atomically(path, text.as_bytes())?;
                outcome.changed += 1;
            }
        }
    }
    Ok(outcome)
}

/// Removes those of `paths` that are ours, and counts them.
pub fn remove(paths: impl IntoIterator<Item = PathBuf>) -> Result<usize> {
    let ours = Vec::from_iter(paths.into_iter().filter(|path| is_ours(path)));
    ours.iter().try_for_each(|path| fs::remove_file(path).map_err(Error::at(path)))?;
    Ok(ours.len())
}

fn is_ours(path: &Path) -> bool {
    fs::read(path).is_ok_and(|text| text.ends_with(MARK.as_bytes()))
}
