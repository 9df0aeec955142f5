//! How large blocks are. None of this is part of the format.

use std::str::FromStr;

use super::Sort;
use crate::format::streams::PPM_TRIED;

/// In percent, the most of an archive's text that is in one block. Its other blocks then keep a second core as busy, and the
/// archive grows by about 1.5%.
const LARGEST_SHARE: usize = 55;

/// What a block may hold, which bounds the time to read one object.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    /// New bytes in the block that the other text blocks of a language go on from.
    pub(crate) primer: usize,
    /// New bytes in other blocks of blobs.
    pub(crate) text: usize,
    pub(crate) binary: usize,
    /// The most new bytes of binaries, in all, that are worth the time of context mixing. Without any, generated text
    /// gets less time too.
    pub(crate) mixed: usize,
    /// The most bytes of its seeds that a block of texts learns.
    pub(crate) learned: usize,
    /// What the pictures of a block took in their files.
    pub(crate) pictures: usize,
    /// Entries that a block of trees adds, changes and removes.
    pub(crate) trees: usize,
    /// Bytes of commits, and of one part of git's pack, in an archive.
    pub(crate) commits: usize,
    pub(crate) pack: usize,
    /// Objects in one list of ids, and in one page of the index.
    pub(crate) list: usize,
    pub(crate) index: usize,
}

impl Sizes {
    /// A read decodes a primer and a block at most, in well under half a second.
    pub const STORE: Sizes = Sizes {
        primer: 60_000,
        text: 300_000,
        binary: 16 << 20,
        mixed: 0,
        learned: 100_000,
        pictures: 500_000,
        trees: 16_000,
        commits: 8 << 20,
        pack: 32 << 20,
        list: 256,
        index: 32_000,
    };

    /// An archive is read whole, so its blocks only need to share out among cores.
    pub const ARCHIVE: Sizes = Sizes {
        primer: 0,
        text: 6 << 20,
        mixed: 24 << 20,
        learned: 200_000,
        pictures: 3 << 20,
        trees: 32_000,
        ..Sizes::STORE
    };

    /// Applies settings such as `text=900,trees=20`. `None` if one is unknown or out of range.
    pub fn with(mut self, settings: &str) -> Option<Sizes> {
        for setting in settings.split(',').filter(|it| !it.is_empty()) {
            let (name, value) = setting.split_once('=')?;
            let (size, range) = match name {
                "primer" => (&mut self.primer, 0..=1 << 20),
                "text" => (&mut self.text, 1..=Sizes::ARCHIVE.text),
                "binary" => (&mut self.binary, 1..=Sizes::STORE.binary),
                "learned" => (&mut self.learned, 0..=Sizes::ARCHIVE.text),
                "pictures" => (&mut self.pictures, 1..=Sizes::ARCHIVE.pictures),
                "trees" => (&mut self.trees, 1..=Sizes::ARCHIVE.trees),
                "commits" => (&mut self.commits, 1..=Sizes::STORE.commits),
                "pack" => (&mut self.pack, 1..=Sizes::STORE.pack),
                "list" => (&mut self.list, 2..=1 << 16),
                "index" => (&mut self.index, 1..=1 << 20),
                _ => return None,
            };
            *size = usize::from_str(value).ok().filter(|value| range.contains(value))?;
        }
        Some(self)
    }

    /// An archive has no primers, and a small one would have all its text in one block, for one core.
    pub(super) fn shared_out(self, text: usize) -> Sizes {
        let share = (text / 100 * LARGEST_SHARE).max(Sizes::STORE.text);
        Sizes { text: if self.primer == 0 { self.text.min(share) } else { self.text }, ..self }
    }

    pub(super) fn block(self, sort: Sort) -> usize {
        match sort {
            Sort::Text => self.text,
            Sort::Structured if self.mixed > 0 => self.binary.min(PPM_TRIED / 2),
            Sort::Structured => self.binary.min(4 * self.text).min(PPM_TRIED / 2),
            Sort::Photographs => self.binary.min(Sizes::STORE.pictures),
            _ => self.binary,
        }
    }

    /// The new bytes at which a chain that begins with a version of `length` ends. Each new chain repeats
    /// a whole version, so that must stay a small part of it.
    pub(super) fn chain(self, sort: Sort, length: usize) -> usize {
        const LARGEST: usize = 24 << 20;
        // With one more version, a block of binaries is still within its limit.
        let largest = if sort == Sort::Text {
            LARGEST
        } else {
            (length + LARGEST / 2).clamp(LARGEST, 60 << 20)
        };
        self.block(sort).max(length.saturating_mul(3).min(largest))
    }
}
