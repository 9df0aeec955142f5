//! Codes the blocks of a plan into a file.

mod blobs;
mod frames;

use std::io::{Read, Write};
use std::path::Path;
use std::sync::OnceLock;

use coppice_codec::History;
use coppice_repo::{ObjectId, ObjectKind};
use foldhash::HashMap;

use crate::error::damaged;
use crate::format::commits::Commits;
use crate::format::frame::Kind;
use crate::format::limits::COUNT_LIMIT;
use crate::format::summary::{Category, Summary};
use crate::format::trees::{Input, Trees};
use crate::format::{index, lists, refs};
use crate::object::hash;
use crate::plan::{BlobBlock, Chain, Objects, Plan, Sort, Source};
use crate::{Error, Ref, Result, parallel};
use blobs::BlockWriter;
use frames::Frames;

/// What a store needs beside its file.
pub struct WrittenStore {
    pub name: String,
    /// The trees that list its objects, for a promisor pack. The root comes last.
    pub lists: Vec<Vec<u8>>,
}

pub struct Writer<'a> {
    source: &'a dyn Source,
    plan: &'a Plan,
    frames: Frames<'a>,
    summary: Summary,
    /// The blobs and trees, by number.
    ids: Vec<ObjectId>,
}

impl<'a> Writer<'a> {
    /// `path` names `output` in errors.
    pub fn new(
        source: &'a dyn Source,
        plan: &'a Plan,
        output: &'a mut dyn Write,
        path: &'a Path,
    ) -> Result<Self> {
        let frames = Frames::begin(output, path, source.format())?;
        let (summary, ids) = (Summary::default(), plan.numbered().collect());
        Ok(Writer { source, plan, frames, summary, ids })
    }

    /// Writes the blobs and trees. `plain_bytes` is what git's own files took for them.
    pub fn store(mut self, plain_bytes: u64) -> Result<WrittenStore> {
        let (format, sizes) = (self.source.format(), self.plan.sizes);
        let lists = lists::build(format, &self.ids, sizes.list);
        let root = lists.last().map(|root| hash(format, ObjectKind::Tree, root));
        let pages = index::encode(&self.ids, sizes.list, sizes.index);
        for page in &pages {
            self.summary.add(Category::Class, "index", page.len() as u64);
            self.frames.add(Kind::Index, None, pages.len()..pages.len(), root, page)?;
        }
        self.blobs()?;
        self.trees()?;
        self.summary.add(Category::PlainBytes, "", plain_bytes);
        self.frames.add(Kind::End, None, 0..0, root, &self.summary.encode())?;
        Ok(WrittenStore { name: self.frames.name(), lists })
    }

    /// Writes everything. `pack` is a git pack of the oversized and incomplete objects.
    pub fn archive(mut self, objects: &Objects, refs: &[Ref], pack: &mut dyn Read) -> Result<()> {
        self.blobs()?;
        self.trees()?;
        self.commits(objects)?;
        self.frames.add(
            Kind::Refs,
            None,
            0..0,
            None,
            &refs::encode(self.source.format(), refs)?,
        )?;
        let (mut part, limit) = (Vec::new(), self.plan.sizes.pack as u64);
        while pack.take(limit).read_to_end(&mut part).map_err(Error::at(self.frames.path))? > 0 {
            self.frames.add(Kind::Pack, None, 0..0, None, &std::mem::take(&mut part))?;
        }
        self.frames.add(Kind::End, None, 0..0, None, &self.summary.encode())
    }

    /// Writes the blobs, and then the parts.
    fn blobs(&mut self) -> Result<()> {
        let (source, Plan { graph, blob_blocks, parts, .. }) = (self.source, self.plan);
        source.phase(
            "Coding files",
            graph.blobs.iter().chain(&parts.all).map(|blob| blob.size).sum(),
        );
        let primers =
            blob_blocks.iter().filter_map(|block| block.parent).max().map_or(0, |it| it + 1);
        let primers = Vec::from_iter((0..primers).map(|_| OnceLock::<Option<History>>::new()));
        let code = |&(number, block): &(usize, &BlobBlock)| {
            // Whatever happens, those that wait for this block must hear of it.
            let _settle = Settle(primers.get(number));
            let blobs = if number < blob_blocks.len() { &graph.blobs } else { &parts.all };
            let mut writer = BlockWriter::new(source, parts, blobs, block);
            match block.sort {
                Sort::Text => {
                    // Primers are started first, so the wait is short.
                    let primer = block.parent.map(|parent| primers[parent].wait().as_ref());
                    let primer = primer.map(|it| it.ok_or(damaged("a primer could not be coded")));
                    let history = writer.texts(primer.transpose()?)?;
                    primers.get(number).map(|primer| primer.get_or_init(|| Some(history)));
                }
                Sort::Pictures => writer.pictures()?,
                _ => writer.binaries()?,
            }
            Ok(writer.finish())
        };
        let (first_frame, mut counts) = (self.frames.count(), [0, 0]);
        let numbered = Vec::from_iter(blob_blocks.iter().chain(&parts.blocks).enumerate());
        parallel::in_order(&numbered, code, |&(number, block), (body, summary)| {
            self.summary.merge(summary);
            let has_parts = number >= blob_blocks.len();
            let kind = match (block.sort, has_parts) {
                (Sort::Pictures, _) => Kind::Pictures,
                (Sort::Text, false) => Kind::Texts,
                (Sort::Text, true) => Kind::TextParts,
                (_, false) => Kind::Binaries,
                (_, true) => Kind::BinaryParts,
            };
            let count = &mut counts[usize::from(has_parts)];
            *count += block.blobs.len();
            let parent = block.parent.map(|it| first_frame + it);
            self.frames.add(kind, parent, *count - block.blobs.len()..*count, None, &body)
        })
    }

    fn trees(&mut self) -> Result<()> {
        let (source, graph) = (self.source, &self.plan.graph);
        source.phase("Coding folders", (self.ids.len() - graph.blobs.len()) as u64);
        let numbers: HashMap<ObjectId, usize> = self.ids.iter().copied().zip(0..).collect();
        let mut end = graph.blobs.len();
        let blocks = Vec::from_iter(graph.tree_blocks.iter().map(|chains| {
            let first = end;
            end += chains.iter().map(|chain| chain.trees.len()).sum::<usize>();
            (first..end, &chains[..])
        }));
        let code = |(objects, chains): &(std::ops::Range<usize>, &[Chain])| {
            let (format, first) = (source.format(), objects.start);
            let input = Input { format, read: &mut source.reader(), numbers: &numbers, first };
            let trees = Trees::of(chains.iter().map(|chain| &chain.trees[..]), input)?;
            source.advance(objects.len() as u64);
            trees.encode(format, first)
        };
        parallel::in_order(&blocks, code, |(objects, _), body| {
            self.summary.add(Category::Class, "folders", body.len() as u64);
            self.frames.add(Kind::Trees, None, objects.clone(), None, &body)
        })
    }

    fn commits(&mut self, objects: &Objects) -> Result<()> {
        let (source, plan) = (self.source, self.plan);
        source.phase("Coding commits", plan.graph.commits.len() as u64);
        let (mut count, mut bytes) = (0, 0);
        let ends_block = |id: &ObjectId| {
            (count, bytes) = (count + 1, bytes + objects[id].1);
            let is_full = count >= COUNT_LIMIT / 2 || bytes >= plan.sizes.commits as u64;
            (count, bytes) = if is_full { (0, 0) } else { (count, bytes) };
            is_full
        };
        let blocks = Vec::from_iter(plan.graph.commits.split_inclusive(ends_block));
        let trees = &self.ids[plan.graph.blobs.len()..];
        let code = |ids: &&[ObjectId]| {
            let bytes = ids.iter().map(|id| objects[id].1 as usize).sum();
            let (mut commits, mut read) =
                (Commits::encoder(source.format(), trees, bytes)?, source.reader());
            for id in *ids {
                commits.code(Some((objects[id].0, &read(*id)?)))?;
                source.advance(1);
            }
            Ok(commits.finish())
        };
        parallel::in_order(&blocks, code, |ids, body| {
            self.summary.add(Category::Class, "commits", body.len() as u64);
            self.frames.add(Kind::Commits, None, 0..ids.len(), None, &body)
        })
    }
}

/// Marks a primer as failed when dropped, unless it has been set.
struct Settle<'a>(Option<&'a OnceLock<Option<History>>>);

impl Drop for Settle<'_> {
    fn drop(&mut self) {
        self.0.map(|primer| primer.get_or_init(|| None));
    }
}
