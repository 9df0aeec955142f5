//! One store or archive file.

#[allow(missing_docs)]
pub(crate) mod blocks;
#[allow(missing_docs)]
pub(crate) mod check;
mod decode;
mod embedded;
#[allow(missing_docs)]
pub(crate) mod file;
mod lists;
mod locate;
#[allow(missing_docs)]
pub(crate) mod part_spool;
mod parts;

use std::fmt;
use std::path::Path;
use std::sync::{Mutex, OnceLock};

use coppice_repo::{Object, ObjectFormat, ObjectId, ObjectKind};

use crate::budget::lock;
use crate::error::damaged;
use crate::format::frame::Kind;
use crate::format::refs;
use crate::format::summary::Summary;
use crate::packfile::IndexEntry;
use crate::{MemoryBudget, Ref, Result, Version, parallel};
use blocks::{Blocks, Location};
use embedded::EmbeddedPack;
use locate::Locator;

/// An object's kind and size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// Commit, tree, blob or tag.
    pub kind: ObjectKind,
    /// In bytes.
    pub size: u64,
}

/// One store or archive, in any released format. Threads can share it.
///
/// Every object is checked against its id before it is returned. "Not there" is said only when that
/// is certain: if damage could be hiding the object, the answer is an error.
///
/// A *store* holds the trees and blobs of a repacked repository, and lies in `objects/coppice/`.
/// With the lists of ids in the packs beside it, a lookup takes about a millisecond and a read
/// decodes one block. An *archive* holds a whole repository and no ids, so the first lookup decodes
/// it as far as that object. So does a store that was moved away from its packs. The ids found in
/// that way, and those of any format 1 store, take about 100 bytes each outside the budget.
pub struct Reader {
    blocks: Blocks,
    locator: Locator,
    embedded: OnceLock<Option<EmbeddedPack>>,
    opening_embedded: Mutex<()>,
}

enum Place<'a> {
    Block(Location),
    /// With its offset there.
    Embedded(&'a EmbeddedPack, u64, Header),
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
        Ok(Reader {
            blocks: Blocks::open(path, objects, budget)?,
            locator: Locator::default(),
            embedded: OnceLock::new(),
            opening_embedded: Mutex::default(),
        })
    }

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
        self.blocks.file.blocks_of(&[Kind::Commits, Kind::Refs]).next().is_some()
    }

    /// The object with this id, or `None` if the file does not have it.
    pub fn find(&self, id: ObjectId) -> Result<Option<Object>> {
        let Location { block, position } = match self.place(id)? {
            None => return Ok(None),
            Some(Place::Embedded(pack, offset, _)) => {
                return Ok(Some(pack.read(&self.blocks.file, offset)?.0));
            }
            Some(Place::Block(location)) => location,
        };
        let mut found = None;
        self.blocks.read(block, &[position], &mut |object| {
            found = (object.id == id).then(|| Object::new(object.kind, object.data.to_vec()));
            Ok(())
        })?;
        let mismatch = || self.blocks.file.blame(block, damaged("an object does not match its id"));
        found.map(Some).ok_or_else(mismatch)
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
        if let Some(Place::Embedded(.., header)) = self.place(id)? {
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
        let embedded = self.embedded()?.into_iter().flat_map(|pack| &pack.objects);
        let mut embedded = Vec::from_iter(embedded.map(|(&id, &(offset, _))| (offset, id)));
        embedded.sort_unstable();
        ids.extend(embedded.into_iter().map(|(_, id)| id));
        Ok(ids)
    }

    /// An archive's HEAD, and then its refs by name. A store has none.
    pub fn refs(&self) -> Result<Vec<Ref>> {
        let file = &self.blocks.file;
        let Some(block) = file.blocks_of(&[Kind::Refs]).next() else {
            return file.require_all_frames().map(|()| Vec::new());
        };
        if file.version == Version::V1 {
            file.gaps(block + 1).into_iter().next().map_or(Ok(()), Err)?;
        }
        refs::decode(file.format, &file.body(block)?).map_err(|cause| file.blame(block, cause))
    }

    /// `None` also for an object in an archive's git pack.
    #[doc(hidden)]
    pub fn locate(&self, id: ObjectId) -> Result<Option<Location>> {
        let is_possible = id.format() == self.object_format();
        match is_possible.then(|| self.locator.locate(&self.blocks, &id)).transpose()?.flatten() {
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
        let file = &self.blocks.file;
        let Some(block) = file.blocks_of(&[Kind::End]).next() else {
            return Ok(Summary::default());
        };
        Summary::decode(&file.body(block)?).map_err(|cause| file.blame(block, cause))
    }

    fn embedded(&self) -> Result<Option<&EmbeddedPack>> {
        let _turn = self.embedded.get().is_none().then(|| lock(&self.opening_embedded));
        let pack = match self.embedded.get() {
            Some(pack) => pack,
            None => {
                let pack = EmbeddedPack::open(&self.blocks.file)?;
                self.embedded.get_or_init(|| pack)
            }
        };
        Ok(pack.as_ref())
    }

    /// What an archive's git pack has, with offsets from its first entry.
    pub(crate) fn embedded_index(&self) -> Result<Vec<IndexEntry>> {
        Ok(EmbeddedPack::open(&self.blocks.file)?.map_or(Vec::new(), |pack| pack.index))
    }

    fn place(&self, id: ObjectId) -> Result<Option<Place<'_>>> {
        let located = self.locate(id);
        if let Ok(Some(location)) = located {
            return Ok(Some(Place::Block(location)));
        }
        // Damage elsewhere does not hide what the git pack has.
        let pack = self.embedded()?;
        match pack.and_then(|pack| Some((pack, *pack.objects.get(&id)?))) {
            Some((pack, (offset, header))) => Ok(Some(Place::Embedded(pack, offset, header))),
            None => located.map(|_| None),
        }
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("path", &self.path()).finish_non_exhaustive()
    }
}
