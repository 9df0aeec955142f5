//! Decides what goes into which block, in which order, and against which base.

mod bins;
mod chains;
mod commits;
mod directories;
mod generated;
mod graph;
mod left;
mod noise;
mod parts;
mod pictures;
mod seeds;
mod sizes;
mod survey;
mod trees_ahead;

use std::sync::Arc;

use coppice_codec::Language;
use coppice_codec::container::{Form, NodeId};
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};
use foldhash::HashMap;

pub(crate) use bins::BlobBlock;
use chains::{Content, Versions};
pub(crate) use directories::Chain;
pub use graph::Graph;
pub use left::{LARGE_KEPT, OnDisk};
pub(crate) use parts::Parts;
pub use seeds::{Earlier, Home, ReadSeed};
pub(crate) use seeds::{Nearness, Seed, Seeds};
pub use sizes::Sizes;

use crate::format::frame::Cursor;
use crate::format::lists;
use crate::spool::SeedSpool;
use crate::{Result, delta};

/// Gives the bytes of an object that must exist.
pub type ReadObject<'a> = Box<dyn FnMut(ObjectId) -> Result<Vec<u8>> + 'a>;

/// Where the objects to write come from, and who hears how far that is.
pub trait Source: Sync {
    fn format(&self) -> ObjectFormat;
    /// Each job takes its own.
    fn reader(&self) -> ReadObject<'_>;
    /// One that is quicker if it is asked for `ids` in this order.
    fn reader_of(&self, _ids: Vec<ObjectId>) -> ReadObject<'_> {
        self.reader()
    }
    /// What new objects may be coded against.
    fn earlier(&self) -> Option<&dyn Earlier> {
        None
    }
    /// May change the languages that the paths suggest.
    fn choose_languages(&self, _blobs: &mut [Blob]) {}
    /// A phase of `total` steps begins, and the one before it ends.
    fn phase(&self, _name: &'static str, _total: u64) {}
    fn advance(&self, _steps: u64) {}
}

/// The kind and size of each object to write.
pub type Objects = HashMap<ObjectId, (ObjectKind, u64)>;

/// A blob, or a part of one.
#[derive(Clone)]
pub struct Blob {
    pub id: ObjectId,
    pub size: u64,
    /// Where it first appears; empty if in no tree.
    pub path: Arc<[u8]>,
    pub language: Option<&'static Language>,
    /// The blob that it replaces there.
    pub(crate) base: Option<usize>,
    /// Or else the earlier object that it replaces there.
    pub(crate) seed: Option<Seed>,
    /// How many of a sample of commits have it, and so how likely it is to be read.
    pub(crate) demand: u32,
    /// What the opener has for it, if it is a container or a part.
    pub(crate) node: Option<(NodeId, Option<Form>)>,
    /// For a part, the path of the first blob that has it.
    pub(crate) container: Option<Arc<[u8]>>,
}

impl Blob {
    pub(crate) fn form(&self) -> Option<Form> {
        self.node?.1
    }
}

/// What a block is of. Each sort has blocks of its own.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sort {
    Pictures,
    Digests,
    /// The recipes of JPEG files. They look like noise, and are slow to rebuild.
    Photographs,
    /// What is compressed or encrypted already.
    Noise,
    Binary,
    /// Text that is [generated], and so is coded as binaries are.
    Generated,
    /// Binaries that PPMd or context mixing may pay for. Those are slow, so their blocks are small.
    Structured,
    #[default]
    Text,
}

fn without_digits(path: &[u8]) -> Vec<u8> {
    path.iter().copied().filter(|byte| !byte.is_ascii_digit()).collect()
}

/// What is stored for a blob. A seed has neither parts nor folds to share, so a file that differs
/// little from one is better left closed.
fn content(parts: &Parts, bytes: Vec<u8>, versions: Versions) -> Result<Content> {
    let edit = versions.closed.map(|base| delta::cost(&delta::pieces(base, &bytes, 16)));
    // Folding costs one whole version, and makes the others' edits cheaper.
    let fold_pays = edit.is_none_or(|edit| edit.saturating_mul(versions.left) > bytes.len());
    if versions.are_many
        && fold_pays
        && !(versions.hastens && generated::is_generated(&bytes))
        && let Some(folded) = parts.open_folded(&bytes)?
    {
        return Ok(folded);
    }
    if edit.is_some_and(|edit| edit <= bytes.len() / 3) {
        Ok((bytes, None))
    } else {
        parts.open(bytes)
    }
}

pub struct Plan {
    pub graph: Graph,
    pub(crate) blob_blocks: Vec<BlobBlock>,
    pub(crate) parts: Parts,
    pub(crate) sizes: Sizes,
}

impl Plan {
    /// Reads every blob of `graph`, and opens those that are containers. Its blocks are to go on
    /// from `after`.
    pub fn new(source: &dyn Source, mut graph: Graph, sizes: Sizes, after: Cursor) -> Result<Plan> {
        source.choose_languages(&mut graph.blobs);
        source.earlier().map_or(Ok(()), |it| graph.seeds.fetch_all(it, &mut graph.blobs))?;
        let mut parts = Parts::new(after.part);
        let (chains, recipes) =
            chains::measure(source, &graph.blobs, &graph.seeds, sizes, &|ids| {
                let (mut read, parts) = (source.reader_of(ids), &parts);
                Box::new(move |blob, versions| content(parts, read(blob.id)?, versions))
            })?;
        for (blob, node) in recipes {
            let blob = &mut graph.blobs[blob];
            blob.node = Some(node);
            if parts.is_folded(node.0)? {
                blob.language = None;
            }
        }
        parts.arrange(source, &graph.blobs, sizes)?;
        Ok(Plan { blob_blocks: bins::arrange(chains, &graph.blobs, sizes), graph, parts, sizes })
    }

    /// The bytes of all that it is coded against.
    pub fn seeds(&self) -> Arc<SeedSpool> {
        self.graph.seeds.0.clone()
    }

    /// The trees that list a store's objects, for a promisor pack. The root comes last.
    pub fn lists(&self, format: ObjectFormat) -> Vec<Vec<u8>> {
        lists::build(format, &Vec::from_iter(self.numbered()), self.sizes.list)
    }

    /// The blobs and then the trees, in the order that numbers them.
    pub fn numbered(&self) -> impl Iterator<Item = ObjectId> {
        let blobs = self.blob_blocks.iter().flat_map(|block| &block.blobs);
        blobs.map(|&blob| self.graph.blobs[blob].id).chain(self.graph.trees())
    }
}
