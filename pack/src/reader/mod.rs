//! One store or archive file.

pub(crate) mod block_entries;
pub(crate) mod blocks;
pub(crate) mod bytes;
pub(crate) mod check;
mod damage;
mod decode;
mod embedded;
pub(crate) mod file;
mod lists;
mod locate;
pub(crate) mod open;
pub(crate) mod part_spool;
mod parts;
pub(crate) mod reach;
pub(crate) mod salvage;
mod seeds;
pub(crate) mod snapshots;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use coppice_repo::{Object, ObjectFormat, ObjectId, ObjectKind};

use crate::format::frame::Kind;
use crate::format::summary::Summary;
use crate::{Ref, Result, Snapshot, Version, parallel};
use blocks::{Blocks, Location};

/// An object's kind and size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// Commit, tree, blob or tag.
    pub kind: ObjectKind,
    /// In bytes.
    pub size: u64,
}

/// One store or archive, in any released format. Threads can share it, and so do its clones.
///
/// Every object is checked against its id before it is returned. "Not there" is said only when that
/// is certain: if damage could be hiding the object, the answer is an error.
///
/// A *store* holds the trees and blobs of a repacked repository, and lies in `objects/coppice/`.
/// With the lists of ids in the packs beside it, a lookup takes about a millisecond and a read
/// decodes one block. An *archive* holds a whole repository and no ids, so the first lookup decodes
/// it as far as that object. So does a store that was moved away from its packs. The ids found in
/// that way, and those of any format 1 store, take about 100 bytes each outside the budget.
///
/// Damage that the file's parity covers is mended in memory. A store that depends on earlier ones
/// opens those too, from the same directory.
#[derive(Clone)]
pub struct Reader {
    blocks: Arc<Blocks>,
}

enum Place {
    Block(Location),
    Embedded(Header),
}

impl Reader {
    /// The path that it was opened by.
    pub fn path(&self) -> &Path {
        &self.blocks.file.path
    }

    /// The format that it is in.
    pub fn version(&self) -> Version {
        self.blocks.file.version
    }

    /// The hash function of its ids.
    pub fn object_format(&self) -> ObjectFormat {
        self.blocks.file.format
    }

    /// Whether it holds a whole repository, with commits and refs. False too if damage has taken
    /// all of those, which [`Reader::refs`] reports.
    pub fn is_archive(&self) -> bool {
        self.blocks.file.is_archive()
    }

    /// Whether anything that was read so far had to be mended from the parity. The file on the disk
    /// is then still damaged.
    pub fn is_mended(&self) -> bool {
        self.blocks.file.is_mended()
    }

    /// The object with this id, or `None` if the file does not have it.
    pub fn find(&self, id: ObjectId) -> Result<Option<Object>> {
        match self.place(id)? {
            None => Ok(None),
            Some(Place::Embedded(_)) => self.blocks.embedded()?.read(&self.blocks.file, id),
            Some(Place::Block(location)) => self.blocks.object(id, location).map(Some),
        }
    }

    /// Whether the file has this object. In a store, that takes no decoding.
    pub fn contains(&self, id: ObjectId) -> Result<bool> {
        Ok(self.place(id)?.is_some())
    }

    /// The object's kind. In a store, that takes no decoding.
    pub fn kind(&self, id: ObjectId) -> Result<Option<ObjectKind>> {
        let Some(place) = self.place(id)? else { return Ok(None) };
        match place {
            Place::Block(it) if self.blocks.file.kind(it.block).holds_blobs() => {
                Ok(Some(ObjectKind::Blob))
            }
            Place::Block(it) if self.blocks.file.kind(it.block) == Kind::Trees => {
                Ok(Some(ObjectKind::Tree))
            }
            _ => Ok(self.header(id)?.map(|header| header.kind)),
        }
    }

    /// The object's kind and size. Sizes are not stored, so this costs as much as [`Reader::find`].
    pub fn header(&self, id: ObjectId) -> Result<Option<Header>> {
        if let Some(Place::Embedded(header)) = self.place(id)? {
            return Ok(Some(header));
        }
        Ok(self.find(id)?.map(|object| Header { kind: object.kind, size: object.size }))
    }

    /// The id of every object, each once. Reading them in this order decodes each block once.
    pub fn ids(&self) -> Result<Vec<ObjectId>> {
        self.blocks.file.require_all_frames()?;
        let mut ids = Vec::new();
        for stage in self.blocks.file.stages() {
            ids.extend(parallel::map(&stage, |&block| self.blocks.ids(block))?.concat());
        }
        ids.extend(self.blocks.packed_ids()?);
        Ok(ids)
    }

    /// The HEAD of an archive's last snapshot, and then its refs by name. A store has none.
    pub fn refs(&self) -> Result<Vec<Ref>> {
        let file = &self.blocks.file;
        let Some(block) = file.blocks_of(&[Kind::Snapshot]).next_back() else {
            return file.require_all_frames().map(|()| Vec::new());
        };
        file.require_last(block)?;
        Ok(file.roots(block)?.refs)
    }

    /// An archive's snapshots, oldest first. A store has none.
    pub fn snapshots(&self) -> Result<Vec<Snapshot>> {
        self.blocks.file.require_all_frames()?;
        self.blocks.file.snapshots().into_iter().collect()
    }

    /// The HEAD and refs of the snapshot with this number.
    pub fn snapshot_refs(&self, number: usize) -> Result<Vec<Ref>> {
        let file = &self.blocks.file;
        Ok(file.roots(file.select(&number.to_string())?)?.refs)
    }

    /// `None` also for an object in an archive's git pack.
    #[doc(hidden)]
    pub fn locate(&self, id: ObjectId) -> Result<Option<Location>> {
        let is_possible = id.format() == self.object_format();
        match is_possible
            .then(|| self.blocks.locator.locate(&self.blocks, &id))
            .transpose()?
            .flatten()
        {
            None => self.blocks.file.require_all_frames().map(|()| None),
            found => Ok(found),
        }
    }

    #[doc(hidden)]
    pub fn blocks(&self) -> &Blocks {
        &self.blocks
    }

    #[doc(hidden)]
    pub fn summary(&self) -> Result<Summary> {
        self.blocks.file.summary()
    }

    fn place(&self, id: ObjectId) -> Result<Option<Place>> {
        let located = self.locate(id);
        if let Ok(Some(location)) = located {
            return Ok(Some(Place::Block(location)));
        }
        // Damage elsewhere does not hide what the git pack has.
        match self.blocks.embedded()?.header(id) {
            Some(header) => Ok(Some(Place::Embedded(header))),
            None => located.map(|_| None),
        }
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("path", &self.path()).finish_non_exhaustive()
    }
}
