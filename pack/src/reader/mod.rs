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

use std::fmt;
use std::path::Path;
use std::sync::{Mutex, OnceLock};

use coppice_repo::{Object, ObjectFormat, ObjectId, ObjectKind};

use crate::budget::lock;
use crate::error::damaged;
use crate::format::frame::Kind;
use crate::format::refs;
use crate::format::summary::Summary;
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

    /// Whether it holds a whole repository, with commits and refs.
    pub fn is_archive(&self) -> bool {
        self.blocks.file.blocks_of(&[Kind::Refs]).next().is_some()
    }

    /// The object with this id, or `None` if the file does not have it.
    pub fn find(&self, id: ObjectId) -> Result<Option<Object>> {
        let Some(Location { block, position }) = self.locate(id)? else {
            let Some(pack) = self.embedded()? else { return Ok(None) };
            let found =
                pack.objects.get(&id).map(|&(offset, _)| pack.read(&self.blocks.file, offset));
            return Ok(found.transpose()?.map(|(object, _)| object));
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
        Ok(self.locate(id)?.is_some() || self.embedded_header(id)?.is_some())
    }

    /// The object's kind. In a store, that takes no decoding.
    pub fn kind(&self, id: ObjectId) -> Result<Option<ObjectKind>> {
        match self.locate(id)?.map(|location| self.blocks.file.kind(location.block)) {
            Some(Kind::Texts | Kind::Binaries) => Ok(Some(ObjectKind::Blob)),
            Some(Kind::Trees) => Ok(Some(ObjectKind::Tree)),
            _ => Ok(self.header(id)?.map(|header| header.kind)),
        }
    }

    /// The object's kind and size. Sizes are not stored, so this costs as much as [`Reader::find`].
    pub fn header(&self, id: ObjectId) -> Result<Option<Header>> {
        if self.locate(id)?.is_none() {
            return self.embedded_header(id);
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
        refs::decode(file.format, &file.body(block)?).map_err(|cause| file.blame(block, cause))
    }

    /// `None` also for an object in an archive's git pack.
    #[doc(hidden)]
    pub fn locate(&self, id: ObjectId) -> Result<Option<Location>> {
        if id.format() != self.object_format() {
            return Ok(None);
        }
        match self.locator.locate(&self.blocks, &id)? {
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

    fn embedded_header(&self, id: ObjectId) -> Result<Option<Header>> {
        Ok(self.embedded()?.and_then(|pack| pack.objects.get(&id)).map(|&(_, header)| header))
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("path", &self.path()).finish_non_exhaustive()
    }
}
