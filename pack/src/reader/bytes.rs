//! The bytes of a file, mended in memory where its parity allows.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::format::trailer::Trailer;
use crate::medium::{Disk, Medium};
use crate::parity::{self, Patches};

static OBSERVER: OnceLock<fn(&Path)> = OnceLock::new();

/// Has `observer` called whenever this process finds that it must mend a file to read it. Only the
/// first call counts.
pub fn observe_mending(observer: fn(&Path)) {
    OBSERVER.get_or_init(|| observer);
}

pub(super) struct Bytes {
    path: PathBuf,
    pub disk: Disk,
    /// Worked out at the first sign of damage, since that reads the whole file.
    patches: OnceLock<Patches>,
}

impl Bytes {
    pub fn new(path: &Path, file: File) -> io::Result<Bytes> {
        Ok(Bytes { path: path.to_owned(), disk: Disk::new(file)?, patches: OnceLock::new() })
    }

    pub fn trailer(&self) -> Option<Trailer> {
        parity::find_trailer(&self.disk)
    }

    /// Makes later reads give what the parity says. Returns whether that differs from the disk.
    pub fn mend(&self) -> bool {
        let find = || {
            let patches = self.trailer().and_then(|it| Patches::find(&self.disk, it).ok());
            let patches = patches.filter(|it| !it.is_empty());
            patches.as_ref().and(OBSERVER.get()).inspect(|observer| observer(&self.path));
            patches.unwrap_or_default()
        };
        !self.patches.get_or_init(find).is_empty()
    }

    pub fn is_mended(&self) -> bool {
        self.patches.get().is_some_and(|patches| !patches.is_empty())
    }
}

impl Medium for Bytes {
    fn size(&self) -> u64 {
        self.disk.size()
    }

    fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let Some(patches) = self.patches.get().filter(|it| !it.is_empty()) else {
            return self.disk.read(range);
        };
        let mut bytes = self.disk.read_what_is_left(range.clone())?;
        patches.apply(range.start, &mut bytes);
        Ok(bytes)
    }
}
