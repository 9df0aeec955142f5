//! The parts of containers. They are planned as blobs are, but have no id and their own numbers.

use coppice_codec::container::{Form, NodeId, Opener, Role};
use coppice_codec::{DOCUMENT_LIMIT, Language};
use foldhash::{HashMap, HashSet};

use super::chains::{self, Content, Versions};
use super::pictures::{self, Picture};
use super::{Blob, BlobBlock, Seeds, Sizes, Sort, Source, bins, without_digits};
use crate::error::damaged;
use crate::spool::TemporarySpool;
use crate::{Error, Result};

/// How many digests go in a block.
const DIGESTS: usize = 16_000;
/// Only this much of the end of a part's name is kept.
const NAME_LIMIT: usize = 200;
/// From this size, a part without a name finds its earlier version by its content.
const SKETCHED: usize = 16 << 10;

pub(crate) struct Parts {
    opener: Opener<TemporarySpool>,
    pub all: Vec<Blob>,
    pub blocks: Vec<BlobBlock>,
    /// Empty until the blocks are known.
    numbers: HashMap<NodeId, usize>,
    pub first_number: usize,
}

/// Only the spool does I/O here.
fn blame(cause: coppice_codec::Error) -> Error {
    match cause {
        coppice_codec::Error::Io(source) => Error::at(&std::env::temp_dir())(source),
        cause => cause.into(),
    }
}

fn joined(pieces: &[&[u8]]) -> Vec<u8> {
    let whole = pieces.concat();
    whole[whole.len().saturating_sub(NAME_LIMIT)..].to_vec()
}

/// The parts, as they are met.
#[derive(Default)]
struct Found {
    seen: HashSet<NodeId>,
    others: Vec<Blob>,
    pictures: Vec<Picture>,
    digests: Vec<Blob>,
    /// The latest of `others` by its family, its form and its place among runs.
    latest: HashMap<(Vec<u8>, u8, usize), usize>,
    /// The latest of `others` by the least of its fingerprints.
    by_sketch: HashMap<u64, usize>,
}

impl Parts {
    pub fn new(first_number: usize) -> Parts {
        let opener = Opener::new(TemporarySpool::default());
        Parts {
            opener,
            all: Vec::new(),
            blocks: Vec::new(),
            numbers: HashMap::default(),
            first_number,
        }
    }

    /// What would be stored for a blob with these bytes.
    pub(super) fn open(&self, bytes: Vec<u8>) -> Result<Content> {
        let Some(id) = self.opener.open(&bytes).map_err(blame)? else { return Ok((bytes, None)) };
        self.recipe(id)
    }

    /// Opens a text with its lines folded, if they are long.
    pub(super) fn open_folded(&self, bytes: &[u8]) -> Result<Option<Content>> {
        self.opener.open_folded(bytes).map_err(blame)?.map(|id| self.recipe(id)).transpose()
    }

    pub(super) fn is_folded(&self, id: NodeId) -> Result<bool> {
        Ok(self.opener.node(id)?.is_folded)
    }

    fn recipe(&self, id: NodeId) -> Result<Content> {
        Ok((self.content(id)?, Some((id, self.opener.node(id)?.form))))
    }

    /// Until the blocks are known, a recipe has stand-ins for its numbers. Where that could decide
    /// whether it fits in a block of texts, they are as long as any number.
    pub fn content(&self, id: NodeId) -> Result<Vec<u8>> {
        let is_large = self.opener.node(id)?.size > DOCUMENT_LIMIT / 4;
        let least = if is_large { 100_000_000 } else { 1000 };
        let number = |part| match self.numbers.get(&part) {
            None if self.numbers.is_empty() => {
                Ok(least + (self.opener.node(part)?.key % 9000) as usize)
            }
            number => number.copied().ok_or(coppice_codec::Error::Damaged("a part is in no block")),
        };
        self.opener.content(id, number).map_err(blame)
    }

    /// Puts the parts of `blobs` in blocks.
    pub(super) fn arrange(
        &mut self,
        source: &dyn Source,
        blobs: &[Blob],
        sizes: Sizes,
    ) -> Result<()> {
        let mut found = Found::default();
        for blob in blobs {
            if let Some((id, _)) = blob.node {
                self.gather(&mut found, blob, (id, b"", 0))?;
            }
        }
        let Found { others, pictures, digests, .. } = found;
        // A container needs many of its parts at once, so no primer would save time.
        let sizes = Sizes { primer: 0, text: (3 * sizes.text).min(Sizes::ARCHIVE.text), ..sizes };
        let load = |part: &Blob, _: Versions| {
            Ok((self.content(part.node.ok_or_else(|| damaged("a part is missing"))?.0)?, part.node))
        };
        let chains =
            chains::measure(source, &others, &Seeds::default(), sizes, &|_| Box::new(load))?.0;
        let mut blocks = bins::arrange(chains, &others, sizes);
        let mut all = others;
        let mut digests = digests.into_iter().peekable();
        let digests = std::iter::from_fn(|| {
            digests.peek().is_some().then(|| Vec::from_iter(digests.by_ref().take(DIGESTS)))
        });
        let pictures = pictures::arrange(pictures, sizes, &|id| self.content(id))?;
        for (sort, parts) in pictures
            .into_iter()
            .map(|it| (Sort::Pictures, it))
            .chain(digests.map(|it| (Sort::Digests, it)))
        {
            let blobs = Vec::from_iter(all.len()..all.len() + parts.len());
            blocks.push(BlobBlock { blobs, sort, ..BlobBlock::default() });
            all.extend(parts);
        }
        let in_order = blocks.iter().flat_map(|block| &block.blobs).filter_map(|&it| all[it].node);
        self.numbers = in_order.map(|(id, _)| id).zip(self.first_number..).collect();
        (self.all, self.blocks) = (all, blocks);
        Ok(())
    }

    /// `name` and `place` say where in `blob` the recipe is.
    fn gather(
        &self,
        found: &mut Found,
        blob: &Blob,
        (id, name, place): (NodeId, &[u8], usize),
    ) -> Result<()> {
        let is_encoded = self.opener.node(id)?.form == Some(Form::Runs);
        for (index, (id, own_name)) in self.opener.parts(id).map_err(blame)?.into_iter().enumerate()
        {
            if !found.seen.insert(id) {
                continue;
            }
            let node = self.opener.node(id)?;
            let name = match &own_name[..] {
                _ if is_encoded => joined(&[name, b"/"]),
                [] => name.to_vec(),
                own => joined(&[name, b"/", own]),
            };
            let mut part = Blob {
                size: node.size as u64,
                node: Some((id, node.form)),
                container: Some(blob.path.clone()),
                base: None,
                seed: None,
                demand: 0,
                ..blob.clone()
            };
            if node.role == Role::Digest {
                found.digests.push(part);
                continue;
            }
            // Versions of a library or a document often have a number in their names, and move.
            let file = blob.path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
            let family = joined(&[&without_digits(file), &name]);
            let path = blob.path.strip_suffix(b".gz").unwrap_or(&blob.path);
            part.path = joined(&[path, &name]).into();
            part.language = Language::from_path(&part.path);
            if let Role::Picture(shape, deflated) = node.role {
                found.pictures.push(Picture { part, family, shape, place, deflated });
                continue;
            }
            let place = if is_encoded { place + index } else { place };
            let key = (family, node.form.map_or(0, |form| form as u8), place);
            part.base = found.latest.insert(key, found.others.len());
            if own_name.is_empty()
                && node.form.is_none()
                && node.size >= SKETCHED
                && let Some(sketch) = chains::fingerprints(&self.content(id)?).min()
            {
                part.base = found.by_sketch.insert(sketch, found.others.len()).or(part.base);
            }
            found.others.push(part);
            self.gather(found, blob, (id, &name, place))?;
        }
        Ok(())
    }
}
