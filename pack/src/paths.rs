//! Where the stores of a repository are.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

pub(crate) const STORE_EXTENSION: &str = "store";

/// What the `.promisor` file says of a pack that has only copies of stored objects.
pub const CACHE_NOTE: &str = "coppice cache\n";

/// Inside `objects`, so that whatever copies a repository's objects copies its stores too.
pub fn store_dir(objects: &Path) -> PathBuf {
    objects.join("coppice")
}

/// The file of the store with this name.
pub fn store_path(objects: &Path, name: &str) -> PathBuf {
    store_dir(objects).join(store_file(name))
}

pub(crate) fn store_file(name: &str) -> String {
    format!("{name}.{STORE_EXTENSION}")
}

/// The store files of these object directories, sorted.
pub fn store_paths(dirs: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for dir in dirs.iter().map(|objects| store_dir(objects)) {
        match fs::read_dir(&dir) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => {}
            entries => {
                for entry in entries.map_err(Error::at(&dir))? {
                    paths.push(entry.map_err(Error::at(&dir))?.path());
                }
            }
        }
    }
    paths.retain(|path| path.extension().is_some_and(|it| it == STORE_EXTENSION));
    paths.sort();
    Ok(paths)
}
