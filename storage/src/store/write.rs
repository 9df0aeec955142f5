//! Codes the blocks of a plan into a file.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use coppice_codec::{Fallback, History, HistoryWriter, Language, Origin};
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};
use foldhash::HashMap;

use super::{Category, Label};
use crate::error::damaged;
use crate::format::frame::{self, Header, Kind};
use crate::format::{binaries, promises, trees};
use crate::odb::{Workshop, hash};
use crate::plan::{Blob, BlobBlock, Plan};
use crate::{Progress, Result, disk, parallel};

pub(crate) struct Writer {
    path: PathBuf,
    file: File,
    format: ObjectFormat,
    /// The headers so far, which stand for the whole file.
    headers: Vec<u8>,
    blocks: usize,
    blobs: usize,
    /// For a store, the trees that list its objects; `None` for an archive.
    promises: Option<Vec<Vec<u8>>>,
    pub label: Label,
}

impl Writer {
    pub fn create(path: &Path, format: ObjectFormat, is_store: bool) -> Result<Writer> {
        let file = disk::step(path, || {
            let mut file = File::create(path)?;
            file.write_all(&frame::head(format))?;
            Ok(file)
        })?;
        Ok(Writer {
            path: path.to_owned(),
            file,
            format,
            headers: Vec::new(),
            blocks: 0,
            blobs: 0,
            promises: is_store.then(Vec::new),
            label: Label::default(),
        })
    }

    /// Adds a block of `count` objects, of which a store promises `listed`.
    pub fn block(
        &mut self,
        kind: Kind,
        parent: Option<usize>,
        count: usize,
        listed: &[ObjectId],
        body: &[u8],
    ) -> Result<()> {
        let promise = self.promises.as_mut().map(|lists| {
            let list =
                if kind == Kind::End { promises::root(listed) } else { promises::list(listed) };
            let id = hash(self.format, ObjectKind::Tree, &list);
            lists.push(list);
            id
        });
        let first = if kind.holds_blobs() { self.blobs } else { 0 };
        let header =
            Header { kind, number: self.blocks, parent, objects: first..first + count, promise }
                .to_bytes(body)?;
        disk::step(&self.path, || {
            self.file.write_all(&header).and_then(|()| self.file.write_all(body))
        })?;
        self.headers.extend(header);
        self.blocks += 1;
        self.blobs += if kind.holds_blobs() { count } else { 0 };
        Ok(())
    }

    /// Adds the blobs and trees of `plan`. Returns the root trees, in the order of the file.
    pub fn blobs_and_trees(
        &mut self,
        workshop: &Workshop,
        plan: &Plan,
        progress: &dyn Progress,
    ) -> Result<Vec<ObjectId>> {
        let blobs = &plan.graph.blobs;
        progress.phase("Coding files", blobs.iter().map(|blob| blob.size).sum());
        let primer_count = plan
            .blob_blocks
            .iter()
            .filter_map(|block| block.parent)
            .max()
            .map_or(0, |last| last + 1);
        let primers: Vec<OnceLock<Option<History>>> =
            (0..primer_count).map(|_| OnceLock::new()).collect();
        let numbered: Vec<(usize, &BlobBlock)> = plan.blob_blocks.iter().enumerate().collect();
        let mut ids = Vec::new();
        let code = |&(number, block): &(usize, &BlobBlock)| {
            if !block.is_text {
                return code_binaries(workshop, blobs, block, progress);
            }
            // Primers are started first, so the wait is short.
            let primer = block.parent.map(|parent| {
                primers[parent].wait().as_ref().ok_or(damaged("a primer could not be coded"))
            });
            let coded = primer
                .transpose()
                .and_then(|primer| code_texts(workshop, blobs, block, primer, progress));
            let (coded, history) = coded.map_or_else(
                |error| (Err(error), None),
                |(body, label, history)| (Ok((body, label)), Some(history)),
            );
            if let Some(primer) = primers.get(number) {
                primer.get_or_init(|| history);
            }
            coded
        };
        parallel::in_order(&numbered, code, |(_, block), (body, label)| {
            let first = ids.len();
            ids.extend(block.blobs.iter().map(|&blob| blobs[blob].id));
            self.label.take_in(label);
            self.block(
                if block.is_text { Kind::Texts } else { Kind::Binaries },
                block.parent,
                block.blobs.len(),
                &ids[first..],
                &body,
            )
        })?;
        drop(primers);
        self.trees(workshop, plan, &ids, progress)
    }

    fn trees(
        &mut self,
        workshop: &Workshop,
        plan: &Plan,
        blob_ids: &[ObjectId],
        progress: &dyn Progress,
    ) -> Result<Vec<ObjectId>> {
        let blocks = &plan.graph.tree_blocks;
        progress
            .phase("Coding folders", blocks.iter().map(|block| block.members.len() as u64).sum());
        let blob_numbers: HashMap<ObjectId, usize> = blob_ids.iter().copied().zip(0..).collect();
        let (format, mut roots) = (self.format, Vec::new());
        let code = |block: &crate::plan::TreeBlock| {
            let mut reader = workshop.reader();
            let mut read = |id| {
                progress.advance(1);
                Ok(reader.require(id)?)
            };
            let input = trees::Input {
                read: &mut read,
                blob_numbers: &blob_numbers,
                pending: block.members.iter().copied().collect(),
            };
            let starts =
                block.roots.iter().copied().chain(block.members.iter().rev().map(|&id| (id, None)));
            let (body, coded) =
                trees::encode(format, input, &|number| Ok(blob_ids[number]), starts, &[])?;
            Ok((body, coded.roots.iter().map(|&root| coded.ids[root]).collect::<Vec<_>>()))
        };
        parallel::in_order(blocks, code, |block, (body, block_roots)| {
            roots.extend(block_roots);
            self.label.add(Category::Class, "folders", body.len() as u64);
            self.block(Kind::Trees, None, block.members.len(), &block.members, &body)
        })?;
        Ok(roots)
    }

    /// Ends and syncs the file. Returns a name for it, and a store's promise trees.
    pub fn finish(mut self) -> Result<(String, Vec<Vec<u8>>)> {
        let lists: Vec<ObjectId> = self
            .promises
            .iter()
            .flatten()
            .map(|list| hash(self.format, ObjectKind::Tree, list))
            .collect();
        self.block(Kind::End, None, 0, &lists, &self.label.to_bytes())?;
        disk::sync(&self.path)?;
        let name = u128::from_be_bytes(coppice_codec::wire::digest(&self.headers));
        Ok((format!("{name:032x}"), self.promises.unwrap_or_default()))
    }
}

fn code_texts(
    workshop: &Workshop,
    blobs: &[Blob],
    block: &BlobBlock,
    primer: Option<&History>,
    progress: &dyn Progress,
) -> Result<(Vec<u8>, Label, History)> {
    let (mut body, mut label) = (Vec::new(), Label::default());
    let start = match primer {
        Some(primer) => primer.clone(),
        None => {
            // Half the usual tables: clearing them is part of every read.
            let origin = Origin::new(block.new_bytes / 2, block.language);
            origin.write(&mut body);
            History::new(origin)?
        }
    };
    let (mut writer, mut reader) = (HistoryWriter::new(start), workshop.reader());
    let classes = block
        .blobs
        .iter()
        .map(|&number| &blobs[number])
        .filter(|blob| blob.language == Language::from_name("class"));
    let stride = classes.clone().map(|blob| blob.size as usize).sum::<usize>()
        / HistoryWriter::PATTERN_SAMPLE
        + 1;
    let sample = classes
        .step_by(stride)
        .map(|blob| reader.require(blob.id))
        .collect::<Result<Vec<_>, _>>()?;
    writer.learn_patterns(&Vec::from_iter(sample.iter().map(Vec::as_slice)))?;
    let mut documents = HashMap::default();
    let mut previous = None;
    for &number in &block.blobs {
        let blob = &blobs[number];
        let base = blob.base.and_then(|base| documents.get(&base).copied().or(previous));
        let added = writer.push(&reader.require(blob.id)?, blob.language, base)?;
        previous = Some(added.number);
        documents.insert(number, added.number);
        account(
            &mut label,
            blob,
            blob.language.map_or("text", |language| language.name),
            added.fallback,
            added.bytes,
        );
        progress.advance(blob.size);
    }
    let classes = writer.classes();
    let (coded, history) = writer.finish();
    let in_lines: u64 = classes.iter().map(|(_, bytes)| bytes).sum();
    classes.into_iter().for_each(|(class, bytes)| label.add(Category::Class, class, bytes));
    label.add(Category::Class, "edits", (coded.len() as u64).saturating_sub(in_lines));
    body.extend(coded);
    Ok((body, label, history))
}

fn code_binaries(
    workshop: &Workshop,
    blobs: &[Blob],
    block: &BlobBlock,
    progress: &dyn Progress,
) -> Result<(Vec<u8>, Label)> {
    let (mut encoder, mut reader, mut ends) =
        (binaries::Encoder::default(), workshop.reader(), vec![0]);
    let places: HashMap<usize, usize> = block.blobs.iter().copied().zip(0..).collect();
    for (place, &number) in block.blobs.iter().enumerate() {
        let base = blobs[number].base.and_then(|base| place.checked_sub(*places.get(&base)?));
        encoder.push(reader.require(blobs[number].id)?, base.unwrap_or(1));
        ends.push(encoder.len() as u64);
        progress.advance(blobs[number].size);
    }
    let (before, body, mut label) =
        (encoder.len().max(1) as u64, encoder.finish()?, Label::default());
    for (&number, ends) in block.blobs.iter().zip(ends.windows(2)) {
        // zstd does not say what each blob cost, so each gets its share.
        account(
            &mut label,
            &blobs[number],
            "binary",
            Some(Fallback::Binary),
            (ends[1] - ends[0]) * body.len() as u64 / before,
        );
    }
    label.add(Category::Class, "binaries", body.len() as u64);
    Ok((body, label))
}

fn account(label: &mut Label, blob: &Blob, language: &str, fallback: Option<Fallback>, bytes: u64) {
    label.add(Category::Language, language, bytes);
    label.add(Category::Path, &*blob.path, bytes);
    if let Some(reason) = fallback.filter(|&reason| reason != Fallback::NoLanguage) {
        label.add(
            Category::Fallback,
            [format!("{reason}\0").as_bytes(), &blob.path].concat(),
            bytes,
        );
    }
}
