//! The repositories that one mount shows the stores of.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::files::lock;
use crate::{Error, Result};

/// Repositories may come and go while it is mounted.
pub struct Members {
    /// The directory that they are under.
    pub(crate) top: PathBuf,
    objects: Mutex<BTreeMap<OsString, Arc<File>>>,
}

impl Members {
    pub fn under(top: &Path) -> Arc<Members> {
        Arc::new(Members { top: top.to_owned(), objects: Mutex::default() })
    }

    /// Shows views of the stores that `objects` can see, in a directory of this name.
    pub fn add(&self, name: &OsStr, objects: &Path) -> Result<()> {
        let dir = File::open(objects).map_err(Error::at(objects))?;
        lock(&self.objects).insert(name.to_owned(), dir.into());
        Ok(())
    }

    pub fn remove(&self, name: &OsStr) {
        lock(&self.objects).remove(name);
    }

    pub(crate) fn get(&self, name: &OsStr) -> Option<Arc<File>> {
        lock(&self.objects).get(name).cloned()
    }

    pub(crate) fn names(&self) -> Vec<OsString> {
        lock(&self.objects).keys().cloned().collect()
    }
}
