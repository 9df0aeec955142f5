//! Reading and replacing whole files.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use crate::{Error, Result, platform};

/// The file's bytes, or `None` if there is no such file.
pub fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
        read => read.map(Some).map_err(Error::at(path)),
    }
}

/// Replaces `path` in one step, keeping its permissions: after a crash it
/// holds the old bytes or the new.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || -> io::Result<()> {
        let mut builder = tempfile::Builder::new();
        if let Some(permissions) = platform::new_file_permissions() {
            builder.permissions(permissions);
        }
        let folder = path.parent().unwrap_or(Path::new("."));
        let mut file = builder.prefix(".coppice-").tempfile_in(folder)?;
        if let Ok(old) = fs::metadata(path) {
            file.as_file().set_permissions(old.permissions())?;
        }
        file.write_all(bytes)?;
        file.as_file().sync_data()?;
        file.persist(path)?;
        Ok(())
    };
    write().map_err(Error::at(path))
}
