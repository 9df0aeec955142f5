//! The room that an object directory takes on the disk.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::alternates::lent_dir;
use coppice_repo::platform;

use super::{Pack, Role};
use crate::fs::disk::{self, FileId};

/// One file.
pub struct FileUse {
    pub path: PathBuf,
    pub id: FileId,
    pub bytes: u64,
    /// How many names it has, here or elsewhere.
    pub links: u64,
    /// How many of those are this repository's.
    pub own_links: u64,
}

/// The files under `objects`, but for links to a lender's, which are the lender's to count.
pub fn usage(objects: &Path) -> Vec<FileUse> {
    let (mut pending, mut files) = (vec![objects.to_owned()], Vec::new());
    while let Some(path) = pending.pop() {
        let Ok(found) = fs::metadata(&path) else { continue };
        let links = platform::link_count(&found);
        let is_lent = || {
            let pack = Pack { path: path.with_extension("pack") };
            path.starts_with(lent_dir(objects))
                || path.extension().is_some() && matches!(pack.role(), Some(Role::Lent(_)))
        };
        if found.is_dir() {
            pending.extend(disk::list(&path).unwrap_or_default());
        } else if links == 1 || !is_lent() {
            let own_links = disk::own_names(&path);
            files.push(FileUse {
                id: FileId::of(&found),
                bytes: found.len(),
                links,
                own_links,
                path,
            });
        }
    }
    files
}

/// The bytes of those files.
pub fn bytes_in(objects: &Path) -> u64 {
    usage(objects).iter().map(|file| file.bytes).sum()
}
