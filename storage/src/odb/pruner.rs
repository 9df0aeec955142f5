//! Removes packs from under the `git prune` whose hook this is.
//!
//! That git has listed the packs, and goes through them all once the hook has returned. It fails on any
//! file that it then cannot open.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use coppice_repo::process::{self, system};
use coppice_repo::{Access, ObjectFormat};

use super::{Pack, PackWriter, Role};
use crate::Result;
use crate::fs::disk;

pub(super) struct Pruner {
    listed: Vec<PathBuf>,
    /// The names of the files that it has open, and so can do without.
    mapped: Vec<OsString>,
}

impl Pruner {
    /// The one that is waiting for this process, if any.
    pub fn find(objects: &Path) -> Result<Option<Pruner>> {
        let Some(git) = process::ancestors().into_iter().find(|git| git.runs(&["prune"])) else {
            return Ok(None);
        };
        let listed = Pack::list(objects)?.into_iter().map(|pack| pack.path).collect();
        Ok(Some(Pruner { listed, mapped: system::mapped_files(git.id) }))
    }

    /// Leaves no object in `pack` for any other git. What stays of its files is marked as spent.
    pub fn remove(&self, pack: &Pack, format: ObjectFormat, access: &Access) -> Result<()> {
        let is_open = |extension| {
            self.mapped.iter().any(|it| Some(&**it) == pack.file(extension).file_name())
        };
        if is_open("pack") || !self.listed.contains(&pack.path) {
            return pack.remove();
        }
        // Where the system does not say, it most likely has each index.
        let needs_pack = is_open("idx") || self.mapped.is_empty();
        disk::replace(&pack.file("keep"), Role::Spent.note().as_bytes(), access)?;
        ["idx", "promisor", "rev"].into_iter().try_for_each(|it| disk::remove(&pack.file(it)))?;
        if !needs_pack {
            disk::remove(&pack.path)?;
            PackWriter::new()?.save(format, pack)?;
            pack.files().for_each(|path| access.grant(&path));
        }
        Ok(())
    }
}
