//! The bytes of a file, mended in memory where its parity allows.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use coppice_codec::Error::{Damaged, NotEncoded};

use crate::format::envelope::{self, Tail};
use crate::format::frame::{self, HEAD_SIZE};
use crate::format::trailer::Trailer;
use crate::parity::{self, Patches};
use crate::read_at::{Disk, ReadAt};
use crate::{ObjectFormat, Version};

static OBSERVER: OnceLock<fn(&Path)> = OnceLock::new();

/// Has `observer` called whenever this process finds that it must mend a file to read it. Only the
/// first call counts.
pub fn observe_mending(observer: fn(&Path)) {
    OBSERVER.get_or_init(|| observer);
}

pub(crate) struct Bytes {
    path: PathBuf,
    has_frames: bool,
    /// Without any envelope.
    pub disk: Disk,
    /// The whole file, if it has an envelope.
    pub envelope: Option<Disk>,
    /// Worked out at the first sign of damage, since that reads the whole file.
    patches: OnceLock<Patches>,
}

/// The store in `file`, if that has an envelope. Either end of it may be damaged.
fn inside_envelope(file: &Disk) -> io::Result<Option<Disk>> {
    let has_head = |it: &Disk| {
        it.read_what_is_left(0..HEAD_SIZE)
            .map(|it| !matches!(frame::read_head(&it), Err(NotEncoded)))
    };
    if has_head(file)? {
        return Ok(None);
    }
    let start = envelope::HEAD.len() as u64;
    if let Some(tail) = Tail::of(file) {
        return Ok(Some(file.stretch(start..tail.start)));
    }
    let rest = file.stretch(start..file.size());
    Ok(match parity::find_trailer(&rest) {
        Some(trailer) => Some(rest.stretch(0..trailer.end())),
        None => has_head(&rest)?.then_some(rest),
    })
}

impl Bytes {
    pub fn new(path: &Path, file: File) -> io::Result<Bytes> {
        let whole = Disk::new(file)?;
        let inside = inside_envelope(&whole)?;
        let envelope = inside.is_some().then(|| whole.clone());
        Ok(Bytes {
            path: path.to_owned(),
            has_frames: true,
            disk: inside.unwrap_or(whole),
            envelope,
            patches: OnceLock::new(),
        })
    }

    /// For a file of a backup.
    pub fn without_frames(path: &Path, file: File) -> io::Result<Bytes> {
        Ok(Bytes {
            path: path.to_owned(),
            has_frames: false,
            disk: Disk::new(file)?,
            envelope: None,
            patches: OnceLock::new(),
        })
    }

    pub fn trailer(&self) -> Option<Trailer> {
        parity::find_trailer(&self.disk)
    }

    /// Makes later reads give what the parity says. Returns whether that differs from the disk.
    pub fn mend(&self) -> bool {
        let find = || {
            let patches = self.trailer().and_then(|it| self.find_patches(it).ok());
            let patches = patches.filter(|it| !it.is_empty());
            patches.as_ref().and(OBSERVER.get()).inspect(|observer| observer(&self.path));
            patches.unwrap_or_default()
        };
        !self.patches.get_or_init(find).is_empty()
    }

    fn find_patches(&self, trailer: Trailer) -> io::Result<Patches> {
        let mut patches = Patches::find(&self.disk, trailer)?;
        let mut head = self.disk.read_what_is_left(0..HEAD_SIZE)?;
        patches.apply(0, &mut head);
        // Past the parity, any frame tells what the head was, since its checksum covers that.
        if self.has_frames && matches!(frame::read_head(&head), Err(NotEncoded | Damaged(_))) {
            for version in [Version::V2, Version::V3] {
                for format in [ObjectFormat::Sha1, ObjectFormat::Sha256] {
                    if !frame::scan(version, format, &self.disk, HEAD_SIZE)?.is_empty() {
                        patches.set_start(frame::head(version, format));
                    }
                }
            }
        }
        Ok(patches)
    }

    pub fn is_mended(&self) -> bool {
        self.patches.get().is_some_and(|patches| !patches.is_empty())
    }
}

impl ReadAt for Bytes {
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
