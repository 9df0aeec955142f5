//! One store or archive file: opening it, and finding objects in it.

mod check;
mod label;
mod read;
mod set;
mod write;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use coppice_codec::History;
use coppice_codec::wire::Reader;
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind, ObjectReader};
use foldhash::HashMap;

pub(crate) use label::{Category, Label};
pub(crate) use read::Choice;
pub(crate) use set::{folder, lists, missing, open_all, open_visible, path};
pub(crate) use write::Writer;

use crate::error::{damaged, ensure};
use crate::format::PRIMERS_LIMIT;
use crate::format::frame::{self, Frame, Kind};
use crate::format::promises;
use crate::format::sieve::Sieve;
use crate::format::trees::Trees;
use crate::odb::hash;
use crate::{Error, Result};

pub(crate) struct Block {
    pub frame: Frame,
    /// The ids that its list in git's pack gives, if that was found.
    pub promised: Option<Vec<ObjectId>>,
    /// The ids that decoding gave.
    decoded: OnceLock<Vec<ObjectId>>,
    /// For trees, those of them that an archive's commits count through.
    roots: OnceLock<Vec<ObjectId>>,
    sieve: OnceLock<Option<Sieve>>,
    /// Set up only for a block that others go on from.
    primer: Option<OnceLock<std::result::Result<History, String>>>,
}

pub(crate) struct Store {
    pub path: PathBuf,
    pub format: ObjectFormat,
    /// The blocks whose frames were found.
    pub blocks: Vec<Block>,
    file: Mutex<File>,
    /// The block of each promised object.
    places: HashMap<ObjectId, usize>,
    /// The tree block that was decoded last.
    last_trees: Mutex<Option<(usize, Arc<Trees>)>>,
}

impl Block {
    pub fn kind(&self) -> Kind {
        self.frame.header.kind
    }

    pub fn count(&self) -> usize {
        self.frame.header.objects.len()
    }
}

impl Store {
    /// Reads the frames' headers. Damage further in shows when a block is read.
    pub fn open(path: &Path) -> Result<Store> {
        let file = File::open(path).map_err(Error::at(path))?;
        let unreadable = |cause: String| Error::Unreadable { path: path.to_owned(), cause };
        let format = frame::read_head(&file).map_err(|cause| match cause {
            Error::Codec(coppice_codec::Error::NotEncoded) => {
                unreadable("this is not a Coppice store or archive".into())
            }
            Error::Codec(coppice_codec::Error::NewerFormat(_)) => {
                unreadable(format!("{cause}; upgrade Coppice"))
            }
            cause => unreadable(cause.to_string()),
        })?;
        let frames = frame::scan(&file).map_err(Error::at(path))?;
        let mut parents: Vec<usize> =
            frames.iter().filter_map(|frame| frame.header.parent).collect();
        parents.sort_unstable();
        parents.dedup();
        parents.truncate(PRIMERS_LIMIT);
        let blocks = frames.into_iter().map(|frame| Block {
            primer: (frame.header.parent.is_none() && parents.contains(&frame.header.number))
                .then(OnceLock::new),
            frame,
            promised: None,
            decoded: OnceLock::new(),
            roots: OnceLock::new(),
            sieve: OnceLock::new(),
        });
        Ok(Store {
            path: path.to_owned(),
            format,
            blocks: blocks.collect(),
            file: Mutex::new(file),
            places: HashMap::default(),
            last_trees: Mutex::default(),
        })
    }

    /// Loads the lists of ids from git. Where one is missing, its block is decoded instead.
    pub fn attach(&mut self, git: &mut ObjectReader) {
        for (index, block) in
            self.blocks.iter_mut().enumerate().filter(|(_, block)| block.kind() != Kind::End)
        {
            let Some(id) = block.frame.header.promise else { continue };
            let list =
                git.require(id).ok().filter(|list| hash(self.format, ObjectKind::Tree, list) == id);
            block.promised = list.and_then(|list| promises::read(&list, self.format));
            self.places.extend(block.promised.iter().flatten().map(|&id| (id, index)));
        }
    }

    pub fn name(&self) -> String {
        self.path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn object_count(&self) -> usize {
        self.blocks.iter().map(Block::count).sum()
    }

    /// The trees that list its objects.
    pub fn promise_trees(&self) -> impl Iterator<Item = ObjectId> {
        self.blocks.iter().filter_map(|block| block.frame.header.promise)
    }

    /// See [`promises::sentinel`].
    pub fn sentinel(&self) -> Option<Vec<u8>> {
        let end = self.blocks.last().filter(|block| block.kind() == Kind::End)?;
        end.frame.header.promise.map(promises::sentinel)
    }

    /// The block that lists `id`. Quick, but blind to sieved trees and to unlisted blocks.
    pub fn promising(&self, id: &ObjectId) -> Option<usize> {
        self.places.get(id).copied()
    }

    /// The block that holds `id`, as far as blocks can be read.
    pub fn find(&self, id: &ObjectId) -> Option<usize> {
        self.promising(id).or_else(|| {
            let may_hold = |&index: &usize| {
                let block = &self.blocks[index];
                let sieve = || {
                    block
                        .sieve
                        .get_or_init(|| Sieve::read(&mut Reader(&self.body(index).ok()?)).ok())
                };
                match block.kind() {
                    Kind::Trees if block.promised.is_some() => {
                        sieve().as_ref().is_some_and(|sieve| sieve.may_hold(id))
                    }
                    _ => block.promised.is_none() && block.count() > 0,
                }
            };
            (0..self.blocks.len())
                .filter(may_hold)
                .find(|&index| self.decoded_ids(index).is_ok_and(|ids| ids.contains(id)))
        })
    }

    /// The ids of a block's objects, worked out from their bytes.
    pub fn decoded_ids(&self, index: usize) -> Result<&[ObjectId]> {
        let decoded = &self.blocks[index].decoded;
        if decoded.get().is_none() && self.blocks[index].kind() == Kind::Trees {
            self.trees(index).map_err(|cause| self.blame(index, cause))?;
        } else if decoded.get().is_none() {
            self.read(index, Choice::All, &mut |_| Ok(()))?;
        }
        Ok(decoded.get().map_or(&[], |ids| ids))
    }

    /// The ids of a block's blobs, in order.
    fn blob_ids(&self, index: usize) -> Result<&[ObjectId]> {
        match &self.blocks[index].promised {
            Some(ids) => Ok(ids),
            None => self.decoded_ids(index),
        }
    }

    fn blob_id(&self, number: usize) -> Result<ObjectId> {
        let index = self.blocks.partition_point(|block| {
            block.kind().holds_blobs() && block.frame.header.objects.end <= number
        });
        let block = self.blocks.get(index).filter(|block| block.kind().holds_blobs());
        let place = block.and_then(|block| number.checked_sub(block.frame.header.objects.start));
        let id = place
            .map(|place| self.blob_ids(index).map(|ids| ids.get(place).copied()))
            .transpose()?;
        id.flatten().ok_or(damaged("a tree names a blob whose block is missing"))
    }

    /// A block's body, checked against its checksum.
    pub fn body(&self, index: usize) -> Result<Vec<u8>> {
        let frame = &self.blocks[index].frame;
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let mut body = Vec::new();
        let read = file.seek(SeekFrom::Start(frame.body.start)).and_then(|_| {
            file.by_ref().take(frame.body.end - frame.body.start).read_to_end(&mut body)
        });
        read.map_err(|cause| self.blame(index, coppice_codec::Error::from(cause).into()))?;
        ensure(frame.matches(&body), "it does not match its checksum")
            .map_err(|cause| self.blame(index, cause))?;
        Ok(body)
    }

    /// Names the block that a decoder's complaint is about.
    pub fn blame(&self, index: usize, cause: Error) -> Error {
        match cause {
            Error::Codec(cause) => Error::DamagedBlock {
                path: self.path.clone(),
                block: self.blocks[index].frame.header.number,
                cause: cause.to_string(),
            },
            other => other,
        }
    }

    /// The blocks of objects, in three groups: each needs the ids of the one before.
    pub fn stages(&self) -> [Vec<usize>; 3] {
        [&[Kind::Texts, Kind::Binaries][..], &[Kind::Trees], &[Kind::Commits]]
            .map(|kinds| self.blocks_of(kinds).collect())
    }

    pub fn blocks_of(&self, kinds: &[Kind]) -> impl Iterator<Item = usize> {
        (0..self.blocks.len()).filter(|&index| kinds.contains(&self.blocks[index].kind()))
    }
}
