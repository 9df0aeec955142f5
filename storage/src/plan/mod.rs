//! Decides what goes into which block, in which order, and against which base.

mod chains;
mod commits;
mod graph;
mod languages;
mod shelves;
mod survey;

use coppice_codec::Language;
use coppice_repo::ObjectId;
use foldhash::HashMap;

pub(crate) use graph::{Graph, TreeBlock};
pub(crate) use shelves::{BlobBlock, Sizes};

use crate::odb::{Facts, Workshop};
use crate::{Progress, Result};

pub(crate) struct Blob {
    pub id: ObjectId,
    pub size: u64,
    /// Where it first appears; empty if in no tree.
    pub path: std::sync::Arc<[u8]>,
    pub language: Option<&'static Language>,
    /// The blob that it replaces there.
    pub base: Option<usize>,
}

pub(crate) struct Plan {
    pub graph: Graph,
    pub blob_blocks: Vec<BlobBlock>,
}

impl Plan {
    /// Plans for `objects`. `is_elsewhere` tells which others count as present.
    pub fn new(
        workshop: &Workshop,
        objects: &HashMap<ObjectId, Facts>,
        is_elsewhere: &dyn Fn(ObjectId) -> bool,
        sizes: Sizes,
        progress: &dyn Progress,
    ) -> Result<Plan> {
        let mut graph = Graph::survey(workshop, objects, is_elsewhere, progress)?;
        languages::apply_attributes(&workshop.repository, &mut graph.blobs);
        let chains = chains::measure(workshop, &graph.blobs, sizes, progress)?;
        Ok(Plan { blob_blocks: shelves::arrange(chains, &graph.blobs, sizes), graph })
    }
}
