//! Codes one block of blobs, or of parts.

use coppice_codec::container::{Form, encode_pictures};
use coppice_codec::wire::Reader;
use coppice_codec::{Fallback, History, HistoryWriter, Language, Origin};
use foldhash::HashMap;

use crate::Result;
use crate::format::summary::{Category, Summary};
use crate::format::{binaries, forms};
use crate::plan::{Blob, BlobBlock, Nearness, Parts, Plan, ReadObject, Seeds, Sort, Source};

/// Learning takes as long as coding, for every reader.
const LEARNED_PER_NEW_BYTE: usize = 30;

pub(super) struct BlockWriter<'a> {
    source: &'a dyn Source,
    parts: &'a Parts,
    seeds: &'a Seeds,
    /// How many bytes of its seeds the block learns.
    learned: usize,
    read: ReadObject<'a>,
    /// All blobs, or all parts.
    blobs: &'a [Blob],
    block: &'a BlobBlock,
    body: Vec<u8>,
    summary: Summary,
}

impl<'a> BlockWriter<'a> {
    pub fn new(
        source: &'a dyn Source,
        plan: &'a Plan,
        blobs: &'a [Blob],
        block: &'a BlobBlock,
    ) -> Self {
        let forms = Vec::from_iter(block.blobs.iter().map(|&it| blobs[it].form()));
        let body = if block.sort == Sort::Pictures { Vec::new() } else { forms::encode(&forms) };
        let unopened = block.blobs.iter().map(|&it| &blobs[it]).filter(|blob| blob.node.is_none());
        BlockWriter {
            source,
            parts: &plan.parts,
            seeds: &plan.graph.seeds,
            learned: plan.sizes.learned.min(LEARNED_PER_NEW_BYTE * block.new_bytes),
            read: source.reader_of(unopened.map(|blob| blob.id).collect()),
            blobs,
            block,
            body,
            summary: Summary::default(),
        }
    }

    pub fn finish(self) -> (Vec<u8>, Summary) {
        (self.body, self.summary)
    }

    fn members(&self) -> impl Iterator<Item = (usize, &'a Blob)> + Clone + use<'a> {
        let blobs = self.blobs;
        self.block.blobs.iter().map(move |&number| (number, &blobs[number]))
    }

    fn content(&mut self, blob: &Blob) -> Result<Vec<u8>> {
        self.source.advance(blob.size);
        match blob.node {
            Some((id, _)) => self.parts.content(id),
            None => (self.read)(blob.id),
        }
    }

    pub fn texts(&mut self, primer: Option<&History>) -> Result<History> {
        let learned = if self.block.seeds.is_empty() { 0 } else { self.learned };
        let mut start = match primer {
            Some(primer) => primer.clone(),
            None => {
                // A quarter of the usual tables: clearing them is part of every read.
                let origin = Origin::new((self.block.new_bytes + learned) / 4, self.block.language);
                origin.write(&mut self.body);
                History::new(origin)?
            }
        };
        let (seeds, learned) = self.add_seeds(&mut start)?;
        // Seeds are learned as plain text, which tells more than a tree does until much is new.
        let is_parsed = self.block.new_bytes > 2 * learned;
        let mut writer = HistoryWriter::new(start);
        self.learn_patterns(&mut writer)?;
        let (mut documents, mut previous) = (HashMap::default(), None);
        for (number, blob) in self.members() {
            let base = blob.base.and_then(|base| documents.get(&base).copied().or(previous));
            let base = seeds.get(&number).copied().or(base);
            let content = self.content(blob)?;
            let is_part = blob.container.is_some();
            let language =
                if is_part { Language::of_part(blob.language, &content) } else { blob.language };
            let added = writer.push(&content, language.filter(|_| is_parsed), base)?;
            previous = Some(added.number);
            documents.insert(number, added.number);
            self.account(blob, language.map_or("text", |it| it.name), added.fallback, added.bytes);
        }
        let classes = writer.classes();
        let (coded, history) = writer.finish();
        let in_lines: u64 = classes.iter().map(|(_, bytes)| bytes).sum();
        classes
            .into_iter()
            .for_each(|(class, bytes)| self.summary.add(Category::Class, class, bytes));
        self.summary.add(Category::Class, "edits", (coded.len() as u64).saturating_sub(in_lines));
        self.body.extend(coded);
        Ok(history)
    }

    /// Returns the document of each, by the blob that is coded against it, and the bytes that were learned.
    fn add_seeds(&mut self, history: &mut History) -> Result<(HashMap<usize, usize>, usize)> {
        let (mut nearness, mut seeds) = (Vec::new(), Vec::new());
        let (mut unused, mut path) = (self.block.seeds.iter().peekable(), None);
        for (number, blob) in self.members() {
            if let Some(&(_, seed)) = unused.next_if(|it| it.0 == number) {
                let content = self.seeds.get(seed)?;
                nearness.push(Nearness::new(&content));
                seeds.push((number, content));
                path = Some(&blob.path);
            }
            if let Some(nearness) = nearness.last_mut().filter(|_| path == Some(&blob.path)) {
                nearness.compare(&(self.read)(blob.id)?);
            }
        }
        let (mut documents, mut learned) = (HashMap::default(), 0);
        for ((number, content), lines) in
            seeds.into_iter().zip(Nearness::choose(nearness, self.learned))
        {
            let lengths =
                Vec::from_iter(content.split_inclusive(|&it| it == b'\n').map(<[u8]>::len));
            learned += lines.iter().flat_map(|it| &lengths[it.clone()]).sum::<usize>();
            let start = self.body.len();
            History::describe_seed(&content, &lines, &mut self.body);
            documents.insert(number, history.document_count());
            history.add_seed(&content, &mut Reader(&self.body[start..]))?;
        }
        Ok((documents, learned))
    }

    /// Not from the members of jars: the trials would take longer than coding those.
    fn learn_patterns(&mut self, writer: &mut HistoryWriter) -> Result<()> {
        let is_class =
            |blob: &&Blob| blob.node.is_none() && blob.language == Language::from_name("class");
        let classes = self.members().map(|(_, blob)| blob).filter(is_class);
        let bytes: usize = classes.clone().map(|blob| blob.size as usize).sum();
        let sample = classes.step_by(bytes / HistoryWriter::PATTERN_SAMPLE + 1);
        let sample = sample.map(|blob| (self.read)(blob.id)).collect::<Result<Vec<_>>>()?;
        Ok(writer.learn_patterns(&Vec::from_iter(sample.iter().map(Vec::as_slice)))?)
    }

    pub fn binaries(&mut self) -> Result<()> {
        let (mut encoder, mut ends) =
            (binaries::Encoder::new(!self.block.seeds.is_empty()), vec![0]);
        let mut seeds = self.block.seeds.iter().peekable();
        let indexes: HashMap<usize, usize> = self.block.blobs.iter().copied().zip(0..).collect();
        let is_digests = self.block.sort == Sort::Digests;
        for (index, (number, blob)) in self.members().enumerate() {
            let seed =
                seeds.next_if(|it| it.0 == number).map(|it| self.seeds.get(it.1)).transpose()?;
            let base = blob.base.and_then(|base| index.checked_sub(*indexes.get(&base)?));
            encoder.push(
                self.content(blob)?,
                base.unwrap_or(usize::from(!is_digests)),
                seed.as_deref(),
            );
            ends.push(encoder.len() as u64);
        }
        let (before, coded) = (encoder.len().max(1) as u64, encoder.finish(self.block.care)?);
        for ((_, blob), ends) in self.members().zip(ends.windows(2)) {
            // The compressor does not say what each blob cost, so each gets its share.
            let share = |end: u64| end * coded.len() as u64 / before;
            let (language, class) = match blob.form() {
                None if is_digests => ("digests", "digests"),
                _ if self.block.sort == Sort::Generated => {
                    (blob.language.map_or("text", |it| it.name), "generated")
                }
                None => ("binary", "binaries"),
                Some(Form::Jpeg) => ("jpeg", "photographs"),
                Some(Form::Png) => ("png", "containers"),
                Some(_) => ("containers", "containers"),
            };
            let (bytes, fallback) = (
                share(ends[1]) - share(ends[0]),
                (language == "binary").then_some(Fallback::Binary),
            );
            self.account(blob, language, fallback, bytes);
            self.summary.add(Category::Class, class, bytes);
        }
        self.body.extend(coded);
        Ok(())
    }

    pub fn pictures(&mut self) -> Result<()> {
        let pictures =
            self.members().map(|(_, blob)| self.content(blob)).collect::<Result<Vec<_>>>()?;
        let (coded, costs) = encode_pictures(&Vec::from_iter(pictures.iter().map(Vec::as_slice)))?;
        self.members()
            .zip(costs)
            .for_each(|((_, blob), bytes)| self.account(blob, "png", None, bytes));
        self.summary.add(Category::Class, "pixels", coded.len() as u64);
        self.body.extend(coded);
        Ok(())
    }

    fn account(&mut self, blob: &Blob, language: &str, fallback: Option<Fallback>, bytes: u64) {
        let path = blob.container.as_ref().unwrap_or(&blob.path);
        self.summary.add(Category::Language, language, bytes);
        self.summary.add(Category::Path, &**path, bytes);
        if let Some(reason) = fallback.filter(|&reason| reason != Fallback::NoLanguage) {
            self.summary.add(
                Category::Fallback,
                [format!("{reason}\0").as_bytes(), path].concat(),
                bytes,
            );
        }
    }
}
