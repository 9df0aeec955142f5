//! Codes the blocks of a plan into a file.

mod blobs;
pub(crate) mod frames;
pub(crate) mod snapshots;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{Read, Write};
use std::io::{Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::OnceLock;

use coppice_codec::History;
use coppice_codec::wire::digest;
use coppice_repo::{ObjectId, show_path};
use foldhash::HashMap;

use crate::Version;
use crate::error::damaged;
use crate::format::commits::Commits;
use crate::format::frame::{self, Cursor};
use crate::format::frame::{Header, Kind};
use crate::format::index;
use crate::format::limits::COUNT_LIMIT;
use crate::format::seeds::SeedList;
use crate::format::summary::{Category, Summary};
use crate::format::trees::{Input, Trees};
use crate::plan::{BlobBlock, Chain, Home, Objects, Plan, Seed, Sort, Source};
use crate::reader::file::FrameFile;
use crate::{Error, Result, parallel};
use blobs::BlockWriter;
use frames::Frames;
pub use frames::add_parity;
pub use snapshots::NewSnapshot;
use snapshots::SnapshotWriter;

pub struct Writer<'a> {
    source: &'a dyn Source,
    plan: &'a Plan,
    frames: Frames<'a>,
    summary: Summary,
    /// The archive that it goes on from.
    earlier: Option<&'a FrameFile>,
    /// The blobs and trees, by number from `first`.
    ids: Vec<ObjectId>,
    first: usize,
    next_seed: usize,
}

impl<'a> Writer<'a> {
    /// Begins with a copy of the archive `earlier`, if any. `path` names `output` in errors.
    pub fn new(
        source: &'a dyn Source,
        plan: &'a Plan,
        earlier: Option<&'a FrameFile>,
        output: &'a mut dyn Write,
        path: &'a Path,
    ) -> Result<Self> {
        let mut frames = Frames::begin(output, path, source.format())?;
        earlier.map_or(Ok(()), |file| frames.copy(file, Kind::Snapshot))?;
        let summary = earlier.map(FrameFile::summary).transpose()?.unwrap_or_default();
        let cursor = earlier.map(FrameFile::cursor).unwrap_or_default();
        Ok(Writer { summary, earlier, ..Writer::with(source, plan, frames, cursor) })
    }

    fn with(source: &'a dyn Source, plan: &'a Plan, frames: Frames<'a>, cursor: Cursor) -> Self {
        let (summary, ids) = (Summary::default(), plan.numbered().collect());
        Writer {
            source,
            plan,
            frames,
            summary,
            earlier: None,
            ids,
            first: cursor.object,
            next_seed: cursor.seed,
        }
    }

    /// Writes a segment of a backup's history, at its own offset in the empty `file`. Returns its summary.
    pub fn segment(
        source: &dyn Source,
        plan: &Plan,
        cursor: Cursor,
        (objects, pack): (&Objects, &mut dyn Read),
        mut file: &File,
    ) -> Result<Summary> {
        let path = std::env::temp_dir();
        let head = frame::head(Version::LATEST, source.format());
        file.write_all(&head)
            .and_then(|()| file.seek(SeekFrom::Start(cursor.offset)))
            .map_err(Error::at(&path))?;
        let mut writer = Writer::with(
            source,
            plan,
            Frames::at(cursor, &mut file, &path, source.format()),
            cursor,
        );
        writer.blobs_and_trees()?;
        writer.commits(objects)?;
        // The backup finds what repeats, and headers would only be in its way.
        let (mut part, count) =
            (Vec::new(), plan.graph.oversized.len() + plan.graph.incomplete.len());
        while pack.take(plan.sizes.pack as u64).read_to_end(&mut part).map_err(Error::at(&path))?
            > 0
        {
            writer.frames.add(Header::new(Kind::Pack, count..count), &std::mem::take(&mut part))?;
        }
        writer.frames.add(Header::new(Kind::Cut, 0..0), &[]).map(|()| writer.summary)
    }

    /// Cuts git's pack by its content, and only names the parts that the file has already.
    fn pack(&mut self, pack: &mut dyn Read) -> Result<()> {
        let Plan { graph, sizes, .. } = self.plan;
        let count = graph.oversized.len() + graph.incomplete.len();
        let mut parts = HashMap::<[u8; 20], usize>::default();
        for file in self.earlier.iter().filter(|_| count > 0) {
            for block in
                file.blocks_of(&[Kind::Pack]).filter(|&it| file.frames[it].header.parent.is_none())
            {
                parts.insert(digest(&file.body(block)?), block);
            }
        }
        let usual = (sizes.pack / 64).clamp(256, 512 << 10) as u32;
        for part in fastcdc::v2020::StreamCDC::new(pack, usual / 4, usual, usual * 4) {
            let part = part.map_err(|cause| Error::at(self.frames.path)(cause.into()))?.data;
            let next = self.frames.count();
            let parent = Some(*parts.entry(digest(&part)).or_insert(next)).filter(|&it| it != next);
            let header = Header { parent, ..Header::new(Kind::Pack, count..count) };
            self.frames.add(header, if parent.is_some() { &[] } else { &part })?;
        }
        Ok(())
    }

    pub fn note_left(&mut self, id: ObjectId, bytes: u64) {
        self.summary.add(Category::Left, id.as_bytes(), bytes);
    }

    /// Adds to a category of the summary that has one entry.
    pub fn note(&mut self, category: Category, count: u64) {
        self.summary.add(category, "", count);
    }

    /// Writes the blobs and trees, and returns the store's name. `root` is the last of
    /// [`Plan::lists`], and `plain_bytes` what git's own files took for them.
    pub fn store(mut self, root: Option<ObjectId>, plain_bytes: u64) -> Result<String> {
        let sizes = self.plan.sizes;
        let pages = index::encode(&self.ids, sizes.list, sizes.index);
        for page in &pages {
            self.summary.add(Category::Class, "index", page.len() as u64);
            let header = Header::new(Kind::Index, pages.len()..pages.len());
            self.frames.add(Header { list: root, ..header }, page)?;
        }
        self.blobs_and_trees()?;
        self.summary.add(Category::PlainBytes, "", plain_bytes);
        let header = Header { list: root, ..Header::new(Kind::End, 0..0) };
        self.frames.add(header, &self.summary.encode())?;
        Ok(self.frames.name())
    }

    /// Writes everything. `pack` is a git pack of the oversized and incomplete objects.
    pub fn archive(
        mut self,
        objects: &Objects,
        pack: &mut dyn Read,
        snapshots: &[NewSnapshot],
    ) -> Result<()> {
        self.blobs_and_trees()?;
        self.commits(objects)?;
        self.pack(pack)?;
        let name = snapshots.first().map_or("", |snapshot| &snapshot.name);
        let mut writer = SnapshotWriter::new(self.source.format(), self.earlier, name)?;
        for snapshot in snapshots {
            let bytes = writer.write(&mut self.frames, snapshot)?;
            self.summary.add(Category::Class, "refs", bytes as u64);
        }
        self.frames.add(Header::new(Kind::End, 0..0), &self.summary.encode())
    }

    fn blobs_and_trees(&mut self) -> Result<()> {
        let of_blobs = self.plan.blob_blocks.iter().flat_map(|block| &block.seeds).map(|it| it.1);
        let of_trees = self.plan.graph.tree_blocks.iter().flat_map(|chains| tree_seeds(chains));
        let seeds = Vec::from_iter(of_blobs.chain(of_trees));
        let store =
            |seed: &Seed| if let Home::Store { name, .. } = seed.home { Some(name) } else { None };
        let stores = Vec::from_iter(BTreeSet::from_iter(seeds.iter().filter_map(store)));
        let mut first = self.next_seed;
        for seeds in seeds.chunks(COUNT_LIMIT) {
            let list =
                SeedList { stores: stores.clone(), ids: seeds.iter().map(|it| it.id).collect() };
            let body = list.encode();
            self.summary.add(Category::Class, "seeds", body.len() as u64);
            self.frames.add(Header::new(Kind::Seeds, first..first + seeds.len()), &body)?;
            first += seeds.len();
        }
        self.blobs()?;
        self.trees()
    }

    /// The numbers of the next block's seeds.
    fn take_seeds(&mut self, count: usize) -> Range<usize> {
        self.next_seed += count;
        self.next_seed - count..self.next_seed
    }

    /// Writes the blobs, and then the parts.
    fn blobs(&mut self) -> Result<()> {
        let (source, plan @ Plan { graph, blob_blocks, parts, .. }) = (self.source, self.plan);
        source.phase(
            "Coding files",
            graph.blobs.iter().chain(&parts.all).map(|blob| blob.size).sum(),
        );
        let primers =
            blob_blocks.iter().filter_map(|block| block.parent).max().map_or(0, |it| it + 1);
        let primers = Vec::from_iter((0..primers).map(|_| OnceLock::<Option<History>>::new()));
        let blobs_of = |number| if number < blob_blocks.len() { &graph.blobs } else { &parts.all };
        let name = |number, block: &BlobBlock| {
            let blobs = block.blobs.iter().map(|&index| &blobs_of(number)[index]);
            format!(
                "the file {}",
                show_path(blobs.max_by_key(|blob| blob.size).map_or(&[], |blob| &blob.path))
            )
        };
        let code = |&(number, block): &(usize, &BlobBlock)| {
            // Whatever happens, those that wait for this block must hear of it.
            let _settle = Settle(primers.get(number));
            let mut writer = BlockWriter::new(source, plan, blobs_of(number), block);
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
        let (first_frame, mut counts) = (self.frames.count(), [self.first, parts.first_number]);
        let numbered = Vec::from_iter(blob_blocks.iter().chain(&parts.blocks).enumerate());
        let cost = |&(number, block): &(usize, &BlobBlock)| match block.sort {
            _ if number < primers.len() => usize::MAX,
            Sort::Pictures => plan.sizes.pictures * 4,
            Sort::Noise | Sort::Photographs | Sort::Digests => 0,
            Sort::Generated => block.new_bytes / 2,
            _ => block.new_bytes,
        };
        let code = |it: &(usize, &BlobBlock)| code(it).map_err(Error::writing(|| name(it.0, it.1)));
        parallel::largest_first(&numbered, cost, code, |&(number, block), (body, summary)| {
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
            let header = Header::new(kind, *count - block.blobs.len()..*count);
            let seeds = self.take_seeds(block.seeds.len());
            self.frames
                .add(Header { parent, seeds, ..header }, &body)
                .map_err(Error::writing(|| name(number, block)))
        })
    }

    fn trees(&mut self) -> Result<()> {
        let (source, graph) = (self.source, &self.plan.graph);
        source.phase("Coding directories", (self.ids.len() - graph.blobs.len()) as u64);
        let numbers: HashMap<ObjectId, usize> =
            self.ids.iter().copied().zip(self.first..).collect();
        let mut end = self.first + graph.blobs.len();
        let blocks = Vec::from_iter(graph.tree_blocks.iter().map(|chains| {
            let first = end;
            end += chains.iter().map(|chain| chain.trees.len()).sum::<usize>();
            (first..end, &chains[..])
        }));
        let code = |(objects, chains): &(Range<usize>, &[Chain])| {
            let (format, first) = (source.format(), objects.start);
            let seeds = tree_seeds(chains).map(|seed| graph.seeds.get(seed));
            let seeds = &seeds.collect::<Result<Vec<_>>>()?;
            let read = &mut source.reader_of(chains.iter().flat_map(Chain::reads).collect());
            let input = Input { format, read, numbers: &numbers, first, seeds };
            let trees = Trees::of(chains.iter().map(|chain| &chain.trees[..]), input);
            source.advance(objects.len() as u64);
            trees.and_then(|trees| trees.encode(format, first, seeds)).map_err(Error::writing(
                || {
                    let largest = chains.iter().max_by_key(|chain| chain.bytes());
                    format!(
                        "the directory /{}",
                        show_path(largest.map_or(&[], |chain| &chain.path))
                    )
                },
            ))
        };
        parallel::in_order(&blocks, code, |(objects, chains), body| {
            self.summary.add(Category::Class, "folders", body.len() as u64);
            let seeds = self.take_seeds(tree_seeds(chains).count());
            self.frames.add(Header { seeds, ..Header::new(Kind::Trees, objects.clone()) }, &body)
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
                (Commits::encoder(source.format(), trees, bytes)?, source.reader_of(ids.to_vec()));
            for id in *ids {
                let pushed = commits.push(*id, objects[id].0, &read(*id)?);
                pushed.map_err(Error::writing(|| format!("the {} {id}", objects[id].0)))?;
                source.advance(1);
            }
            Ok(commits.finish())
        };
        parallel::in_order(&blocks, code, |ids, body| {
            self.summary.add(Category::Class, "commits", body.len() as u64);
            self.frames.add(Header::new(Kind::Commits, 0..ids.len()), &body)
        })
    }
}

fn tree_seeds(chains: &[Chain]) -> impl Iterator<Item = Seed> {
    chains.iter().filter_map(|chain| Some(chain.seed?.0))
}

/// Marks a primer as failed when dropped, unless it has been set.
struct Settle<'a>(Option<&'a OnceLock<Option<History>>>);

impl Drop for Settle<'_> {
    fn drop(&mut self) {
        self.0.map(|primer| primer.get_or_init(|| None));
    }
}
