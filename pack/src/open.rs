//! Opens what a path names: a store, an archive, or one repository of a backup.

use std::path::Path;

use crate::backup::{Pointer, is_pointer};
use crate::reader::file::FrameFile;
use crate::reader::open::Opener;
use crate::{MemoryBudget, Reader, Result};

pub fn open_frames(path: &Path) -> Result<FrameFile> {
    if is_pointer(path) { Pointer::open(path)?.view_all(false) } else { FrameFile::open(path) }
}

impl Reader {
    /// Opens a file with a [`MemoryBudget::default`] of its own. It reads only the blocks' headers.
    pub fn open(path: impl AsRef<Path>) -> Result<Reader> {
        Reader::open_with(path, &MemoryBudget::default())
    }

    /// Opens a file under `budget`, which other readers may share.
    pub fn open_with(path: impl AsRef<Path>, budget: &MemoryBudget) -> Result<Reader> {
        let path = path.as_ref();
        let absolute = std::path::absolute(path).unwrap_or_default();
        Reader::open_beside(path, absolute.ancestors().nth(2), budget)
    }

    /// Opens a store whose lists are in the packs of `objects`.
    #[doc(hidden)]
    pub fn open_beside(
        path: &Path,
        objects: Option<&Path>,
        budget: &MemoryBudget,
    ) -> Result<Reader> {
        Ok(Opener::new(budget).adopt_beside(open_frames(path)?, objects))
    }
}
