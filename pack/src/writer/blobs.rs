//! Codes one block of blobs.

use coppice_codec::{Fallback, History, HistoryWriter, Language, Origin};
use foldhash::HashMap;

use crate::Result;
use crate::format::binaries;
use crate::format::summary::{Category, Summary};
use crate::plan::{Blob, BlobBlock, Source};

pub(super) fn code_texts(
    source: &dyn Source,
    blobs: &[Blob],
    block: &BlobBlock,
    primer: Option<&History>,
) -> Result<(Vec<u8>, Summary, History)> {
    let (mut body, mut summary) = (Vec::new(), Summary::default());
    let start = match primer {
        Some(primer) => primer.clone(),
        None => {
            // Half the usual tables: clearing them is part of every read.
            let origin = Origin::new(block.new_bytes / 2, block.language);
            origin.write(&mut body);
            History::new(origin)?
        }
    };
    let (mut writer, mut read) = (HistoryWriter::new(start), source.reader());
    let classes = block
        .blobs
        .iter()
        .map(|&number| &blobs[number])
        .filter(|blob| blob.language == Language::from_name("class"));
    let stride = classes.clone().map(|blob| blob.size as usize).sum::<usize>()
        / HistoryWriter::PATTERN_SAMPLE
        + 1;
    let sample =
        classes.step_by(stride).map(|blob| read(blob.id)).collect::<Result<Vec<_>, _>>()?;
    writer.learn_patterns(&Vec::from_iter(sample.iter().map(Vec::as_slice)))?;
    let mut documents = HashMap::default();
    let mut previous = None;
    for &number in &block.blobs {
        let blob = &blobs[number];
        let base = blob.base.and_then(|base| documents.get(&base).copied().or(previous));
        let added = writer.push(&read(blob.id)?, blob.language, base)?;
        previous = Some(added.number);
        documents.insert(number, added.number);
        account(
            &mut summary,
            blob,
            blob.language.map_or("text", |language| language.name),
            added.fallback,
            added.bytes,
        );
        source.advance(blob.size);
    }
    let classes = writer.classes();
    let (coded, history) = writer.finish();
    let in_lines: u64 = classes.iter().map(|(_, bytes)| bytes).sum();
    classes.into_iter().for_each(|(class, bytes)| summary.add(Category::Class, class, bytes));
    summary.add(Category::Class, "edits", (coded.len() as u64).saturating_sub(in_lines));
    body.extend(coded);
    Ok((body, summary, history))
}

pub(super) fn code_binaries(
    source: &dyn Source,
    blobs: &[Blob],
    block: &BlobBlock,
) -> Result<(Vec<u8>, Summary)> {
    let (mut encoder, mut read, mut ends) =
        (binaries::Encoder::default(), source.reader(), vec![0]);
    let indexes: HashMap<usize, usize> = block.blobs.iter().copied().zip(0..).collect();
    for (index, &number) in block.blobs.iter().enumerate() {
        let base = blobs[number].base.and_then(|base| index.checked_sub(*indexes.get(&base)?));
        encoder.push(read(blobs[number].id)?, base.unwrap_or(1));
        ends.push(encoder.len() as u64);
        source.advance(blobs[number].size);
    }
    let (before, body, mut summary) =
        (encoder.len().max(1) as u64, encoder.finish()?, Summary::default());
    for (&number, ends) in block.blobs.iter().zip(ends.windows(2)) {
        // zstd does not say what each blob cost, so each gets its share.
        account(
            &mut summary,
            &blobs[number],
            "binary",
            Some(Fallback::Binary),
            (ends[1] - ends[0]) * body.len() as u64 / before,
        );
    }
    summary.add(Category::Class, "binaries", body.len() as u64);
    Ok((body, summary))
}

fn account(
    summary: &mut Summary,
    blob: &Blob,
    language: &str,
    fallback: Option<Fallback>,
    bytes: u64,
) {
    summary.add(Category::Language, language, bytes);
    summary.add(Category::Path, &*blob.path, bytes);
    if let Some(reason) = fallback.filter(|&reason| reason != Fallback::NoLanguage) {
        summary.add(
            Category::Fallback,
            [format!("{reason}\0").as_bytes(), &blob.path].concat(),
            bytes,
        );
    }
}
