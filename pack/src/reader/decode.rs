//! Decodes the bodies of blocks, each once for as long as the budget keeps it.

use std::any::Any;
use std::sync::{Arc, Mutex};

use coppice_codec::budget::charge;
use coppice_codec::container::{decode_pictures, pictures_size};
use coppice_codec::wire::Reader;
use coppice_codec::{Documents, History, HistoryReader, Origin};
use coppice_repo::{ObjectId, ObjectKind};

use super::file::FrameFile;
use crate::budget::{Cache, Key, lock};
use crate::error::{damaged, ensure};
use crate::format::binaries::{Binaries, Cursor};
use crate::format::commits::Unlinked;
use crate::format::forms::Forms;
use crate::format::frame::Kind;
use crate::format::index::Page;
use crate::format::limits::{EXPANDED_LIMIT, PRIMERS_LIMIT};
use crate::format::trees::Trees;
use crate::format::v1;
use crate::{MemoryBudget, Result};

/// What decoding takes for each coded byte, as measured on source code: the tables of the line
/// coder, up to their largest size; and the edits of trees.
const TEXT_GROWTH: usize = 400;
const TEXT_MEMORY: std::ops::RangeInclusive<usize> = 4 << 20..=128 << 20;
const TREES_GROWTH: usize = 100;
/// The tables of the model of pixels.
const PICTURES_MEMORY: usize = 8 << 20;

pub(super) struct Decoder {
    pub cache: Cache,
    /// For each block, held while it is decoded, so that other threads wait for the result. It
    /// counts how often its objects or parts were.
    turns: Vec<Mutex<usize>>,
    primers: Vec<usize>,
    /// A block of commits that waits for its trees. The blocks between would push it out of the cache.
    ahead: Mutex<Option<(usize, Arc<Unlinked>)>>,
}

/// The first blobs of a block of texts.
pub(super) struct Texts {
    documents: Documents,
    /// How many documents are its primer's, or its seeds.
    first: usize,
    /// Whether decoding again would give no more, whatever the header says.
    is_whole: bool,
}

impl Texts {
    pub fn content(&self, position: usize) -> Result<Vec<u8>> {
        Ok(self.documents.content(self.first + position)?)
    }

    pub fn base(&self, position: usize) -> Option<usize> {
        self.documents.base(self.first + position)?.checked_sub(self.first)
    }
}

/// A block of the parts of containers.
pub(super) struct PartBlock {
    pub forms: Arc<Forms>,
    contents: Contents,
}

enum Contents {
    Texts(Arc<Texts>),
    Whole(Arc<Vec<Arc<Vec<u8>>>>),
}

impl PartBlock {
    pub fn content(&self, position: usize) -> Result<Arc<Vec<u8>>> {
        match &self.contents {
            Contents::Texts(texts) => texts.content(position).map(Arc::new),
            Contents::Whole(parts) => Ok(parts[position].clone()),
        }
    }
}

/// Gives the seeds of a block. That may decode others, so no memory is reserved meanwhile.
type Seeds<'a> = &'a dyn Fn() -> Result<Vec<Vec<u8>>>;

pub(super) type CommitsAndTags = Vec<(ObjectKind, Vec<u8>)>;

fn text_memory(body: &[u8]) -> usize {
    body.len().saturating_mul(TEXT_GROWTH).clamp(*TEXT_MEMORY.start(), *TEXT_MEMORY.end())
}

impl Decoder {
    pub fn new(file: &FrameFile, budget: &MemoryBudget) -> Decoder {
        let parents = file.frames.iter().filter_map(|it| file.block_numbered(it.header.parent?));
        let mut primers = Vec::from_iter(parents);
        primers.retain(|&it| {
            let header = &file.frames[it].header;
            header.kind == Kind::Texts && header.parent.is_none() && header.seeds.is_empty()
        });
        primers.sort_unstable();
        primers.dedup();
        primers.truncate(PRIMERS_LIMIT);
        let turns = file.frames.iter().map(|_| Mutex::default()).collect();
        Decoder { cache: Cache::new(budget), turns, primers, ahead: Mutex::default() }
    }

    /// `decode` gives a value with its size. It may use only blocks before this one, so that no two
    /// threads can wait for each other.
    fn once<T: Any + Send + Sync>(
        &self,
        file: &FrameFile,
        (key, block): (Key, usize),
        is_enough: impl Fn(&T) -> bool,
        decode: impl FnOnce(&[u8]) -> Result<(usize, T)>,
    ) -> Result<Arc<T>> {
        let cached = || self.cache.get::<T>(key).filter(|value| is_enough(value));
        if let Some(value) = cached() {
            return Ok(value);
        }
        let mut turn = lock(&self.turns[block]);
        if let Some(value) = cached() {
            return Ok(value);
        }
        let is_commits = file.kind(block) == Kind::Commits;
        *turn +=
            usize::from(key == if is_commits { Key::Unlinked(block) } else { Key::Block(block) });
        let body = file.body(block)?;
        let decoded = file.meter.run(|| {
            charge(body.len(), body.len() / 256)?;
            decode(&body)
        });
        let (bytes, value) = decoded.map_err(|cause| file.blame(block, cause))?;
        Ok(self.cache.insert(key, bytes, value))
    }

    pub fn is_primer(&self, block: usize) -> bool {
        self.primers.contains(&block)
    }

    pub fn times_decoded(&self, block: usize) -> usize {
        *lock(&self.turns[block])
    }

    fn whole<T: Any + Send + Sync>(
        &self,
        file: &FrameFile,
        block: usize,
        decode: impl FnOnce(&[u8]) -> Result<(usize, T)>,
    ) -> Result<Arc<T>> {
        self.once(file, (Key::Block(block), block), |_| true, decode)
    }

    fn primer(&self, file: &FrameFile, block: usize) -> Result<Arc<(usize, History)>> {
        let decode = |body: &[u8]| {
            let _memory = self.cache.reserve(text_memory(body));
            let mut reader = Reader(Forms::split(file.version, body)?.1);
            let start = History::new(Origin::read(&mut reader)?)?;
            let mut history = HistoryReader::new(start, reader.0)?.finish_at(file.count(block))?;
            let bytes = history.memory();
            Ok((bytes, (bytes, history)))
        };
        self.once(file, (Key::Primer(block), block), |_| true, decode)
    }

    /// At least the first `count` blobs.
    pub fn texts(
        &self,
        file: &FrameFile,
        block: usize,
        count: usize,
        seeds: Seeds,
    ) -> Result<Arc<Texts>> {
        let is_enough =
            |texts: &Texts| texts.is_whole || texts.documents.count() >= texts.first + count;
        // Whoever comes back for more will likely want the rest too.
        let count = match self.cache.get::<Texts>(Key::Block(block)) {
            Some(texts) if is_enough(&texts) => return Ok(texts),
            Some(_) => file.count(block),
            None => count,
        };
        let is_decoded = || self.cache.get::<(usize, History)>(Key::Primer(block)).is_some();
        if self.primers.contains(&block) && (count == file.count(block) || is_decoded()) {
            let documents = self.primer(file, block)?.1.documents();
            let bytes = documents.memory();
            return Ok(self.cache.insert(
                Key::Block(block),
                bytes,
                Texts { documents, first: 0, is_whole: true },
            ));
        }
        self.once(file, (Key::Block(block), block), is_enough, |body| {
            let primer = file.frames[block].header.parent.map(|parent| {
                let parent = file.block_numbered(parent).filter(|it| self.primers.contains(it));
                let primer = parent.and_then(|parent| self.primer(file, parent).ok());
                primer.ok_or_else(|| damaged("the block that it goes on from is damaged"))
            });
            let (primer, mut reader) =
                (primer.transpose()?, Reader(Forms::split(file.version, body)?.1));
            let seeds = seeds()?;
            let tables = primer.as_ref().map_or(text_memory(body), |it| it.0);
            let _memory =
                self.cache.reserve(tables + 2 * seeds.iter().map(Vec::len).sum::<usize>());
            let mut start = match primer {
                Some(primer) => charge(primer.0, primer.0 / 512).map(|()| primer.1.clone())?,
                None => History::new(Origin::read(&mut reader)?)?,
            };
            seeds.into_iter().try_for_each(|seed| start.add_seed(&seed, &mut reader))?;
            let first = start.document_count();
            let history = HistoryReader::new(start, reader.0)?.finish_at(first + count)?;
            let documents = history.into_documents();
            let is_whole = documents.count() < first + count;
            Ok((documents.memory(), Texts { documents, first, is_whole }))
        })
    }

    pub fn binaries(&self, file: &FrameFile, block: usize, seeds: Seeds) -> Result<Arc<Binaries>> {
        self.whole(file, block, |body| {
            let (body, seeds) = (Forms::split(file.version, body)?.1, seeds()?);
            let _memory = self.cache.reserve(Binaries::decoded_size(body)?);
            Binaries::decode(body, seeds).map(|binaries| (binaries.memory(), binaries))
        })
    }

    pub fn forms(&self, file: &FrameFile, block: usize) -> Result<Arc<Forms>> {
        let decode =
            |body: &[u8]| Forms::split(file.version, body).map(|(it, _)| (it.memory(), it));
        self.once(file, (Key::Forms(block), block), |_| true, decode)
    }

    /// All of them, since recipes name them in any order.
    fn binary_parts(&self, file: &FrameFile, block: usize) -> Result<Arc<Vec<Arc<Vec<u8>>>>> {
        self.whole(file, block, |body| {
            let body = Forms::split(file.version, body)?.1;
            let _memory = self.cache.reserve(2 * Binaries::decoded_size(body)?);
            let (binaries, mut cursor, mut bytes) =
                (Binaries::decode(body, Vec::new())?, Cursor::default(), 0);
            let parts = (0..file.count(block)).map(|_| {
                let part = binaries.next(&mut cursor)?.0;
                bytes += part.len();
                charge(part.len() + 64, part.len() / 256)?;
                ensure(bytes <= EXPANDED_LIMIT, "a block is larger than it may be").map(|()| part)
            });
            let parts = parts.collect::<Result<Vec<_>>>()?;
            Ok((bytes + 64 * parts.len(), parts))
        })
    }

    fn pictures(&self, file: &FrameFile, block: usize) -> Result<Arc<Vec<Arc<Vec<u8>>>>> {
        self.whole(file, block, |body| {
            let bytes = pictures_size(body, file.count(block))?;
            let _memory = self.cache.reserve(bytes + PICTURES_MEMORY);
            Ok((
                bytes,
                decode_pictures(body, file.count(block))?.into_iter().map(Arc::new).collect(),
            ))
        })
    }

    pub fn parts(&self, file: &FrameFile, block: usize) -> Result<PartBlock> {
        Ok(match file.kind(block) {
            Kind::Pictures => PartBlock {
                forms: Arc::default(),
                contents: Contents::Whole(self.pictures(file, block)?),
            },
            kind => PartBlock {
                forms: self.forms(file, block)?,
                contents: match kind {
                    Kind::BinaryParts => Contents::Whole(self.binary_parts(file, block)?),
                    _ => Contents::Texts(
                        self.texts(file, block, file.count(block), &|| Ok(Vec::new()))?,
                    ),
                },
            },
        })
    }

    pub fn trees(&self, file: &FrameFile, block: usize, seeds: Seeds) -> Result<Arc<Trees>> {
        self.whole(file, block, |body| {
            let seeds = seeds()?;
            let _memory = self.cache.reserve(body.len().saturating_mul(TREES_GROWTH));
            Trees::decode(file.format, body, file.numbers(block), &seeds)
                .map(|it| (it.memory(), it))
        })
    }

    /// `blob_id` may decode, so nothing is reserved.
    pub fn v1_trees(
        &self,
        file: &FrameFile,
        block: usize,
        blob_id: &mut dyn FnMut(usize) -> Result<ObjectId>,
    ) -> Result<Arc<v1::Trees>> {
        self.whole(file, block, |body| {
            let trees = v1::Trees::decode(file.format, body, file.count(block), blob_id)?;
            charge(trees.memory(), 0)?;
            Ok((trees.memory(), trees))
        })
    }

    /// `trees` gives those that a commit may name by index.
    pub fn commits(
        &self,
        file: &FrameFile,
        block: usize,
        trees: impl FnOnce() -> Result<Vec<ObjectId>>,
    ) -> Result<Arc<CommitsAndTags>> {
        if let Some(commits) = self.cache.get(Key::Block(block)) {
            return Ok(commits);
        }
        let trees = trees().map_err(|cause| file.blame(block, cause))?;
        let ahead = lock(&self.ahead).take_if(|it| it.0 == block);
        let unlinked = ahead.map_or_else(|| self.unlinked(file, block), |it| Ok(it.1))?;
        self.cache.remove(Key::Unlinked(block));
        self.whole(file, block, |_| {
            Ok((unlinked.memory(), unlinked.link(|it| trees.get(it).copied())?))
        })
    }

    /// Does most of the work of [`Self::commits`]. What fails here fails again there.
    pub fn decode_ahead(&self, file: &FrameFile, block: usize) {
        let unlinked = self.unlinked(file, block).ok();
        self.cache.remove(Key::Unlinked(block));
        *lock(&self.ahead) = unlinked.map(|it| (block, it));
    }

    fn unlinked(&self, file: &FrameFile, block: usize) -> Result<Arc<Unlinked>> {
        let decode = |body: &[u8]| {
            let _memory = self.cache.reserve(text_memory(body));
            Unlinked::decode(file.format, body, file.count(block)).map(|it| (it.memory(), it))
        };
        self.once(file, (Key::Unlinked(block), block), |_| true, decode)
    }

    pub fn page(&self, file: &FrameFile, block: usize) -> Result<Arc<Page>> {
        self.whole(file, block, |body| Page::decode(body).map(|page| (page.memory(), page)))
    }
}
