//! Decides what goes into which block, in which order, and against which base.

mod bins;
mod chains;
mod commits;
mod directories;
mod graph;
mod sizes;
mod survey;

use std::sync::Arc;

use coppice_codec::Language;
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};
use foldhash::HashMap;

pub(crate) use bins::BlobBlock;
pub(crate) use directories::Chain;
pub use graph::Graph;
pub use sizes::Sizes;

use crate::Result;

/// Gives the bytes of an object that must exist.
pub type ReadObject<'a> = Box<dyn FnMut(ObjectId) -> Result<Vec<u8>> + 'a>;

/// Where the objects to write come from, and who hears how far that is.
pub trait Source: Sync {
    fn format(&self) -> ObjectFormat;
    /// Each job takes its own.
    fn reader(&self) -> ReadObject<'_>;
    /// May change the languages that the paths suggest.
    fn choose_languages(&self, _blobs: &mut [Blob]) {}
    /// A phase of `total` steps begins, and the one before it ends.
    fn phase(&self, _name: &'static str, _total: u64) {}
    fn advance(&self, _steps: u64) {}
}

/// The kind and size of each object to write.
pub type Objects = HashMap<ObjectId, (ObjectKind, u64)>;

pub struct Blob {
    pub id: ObjectId,
    pub size: u64,
    /// Where it first appears; empty if in no tree.
    pub path: Arc<[u8]>,
    pub language: Option<&'static Language>,
    /// The blob that it replaces there.
    pub(crate) base: Option<usize>,
    /// How many of a sample of commits have it, and so how likely it is to be read.
    pub(crate) demand: u32,
}

pub struct Plan {
    pub graph: Graph,
    pub(crate) blob_blocks: Vec<BlobBlock>,
    pub(crate) sizes: Sizes,
}

impl Plan {
    /// Plans for `objects`. `is_elsewhere` tells which others count as present.
    pub fn new(
        source: &dyn Source,
        objects: &Objects,
        is_elsewhere: &dyn Fn(ObjectId) -> bool,
        sizes: Sizes,
    ) -> Result<Plan> {
        let mut graph = Graph::survey(source, objects, is_elsewhere, sizes)?;
        source.choose_languages(&mut graph.blobs);
        let chains = chains::measure(source, &graph.blobs, sizes)?;
        Ok(Plan { blob_blocks: bins::arrange(chains, &graph.blobs, sizes), graph, sizes })
    }

    /// The blobs and then the trees, in the order that numbers them.
    pub fn numbered(&self) -> impl Iterator<Item = ObjectId> {
        let blobs = self.blob_blocks.iter().flat_map(|block| &block.blobs);
        blobs.map(|&blob| self.graph.blobs[blob].id).chain(self.graph.trees())
    }
}
