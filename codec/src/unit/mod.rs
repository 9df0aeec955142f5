//! One file as one unit: a short header, then blocks that are coded independently, on all cores.

pub(crate) mod block;
mod chunks;
mod container;

use std::fmt;
use std::io::{Read, Write};

use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::budget::Meter;
use crate::error::{Error, Result, ensure};
use crate::frozen::containers::PART_LIMIT;
use crate::frozen::files::{CONTAINER_UNIT, JPEG_UNIT, MORE_BLOCKS, UNIT_MAGIC};
use crate::frozen::limits::{BLOCK_LIMIT, CODED_BLOCK_LIMIT};
use crate::wire::{self, Reader, VERSION, put_sized, put_varint};
use crate::{Fallback, FormatVersion, Language, Model, ModelId};

/// Markup is often piped, so it goes out in smaller blocks.
const STREAMED_BLOCK: usize = 2 << 20;

/// How a file's bytes are modelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    /// Through its syntax tree.
    Tree,
    /// By the same models, as lines of plain text.
    Text,
    /// By PPMd.
    Ppm,
    /// As it is.
    Stored,
    /// As an archive, a compressed stream, a PNG or text with encoded data, each part by its own codec.
    Container,
}

impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(["tree", "text", "ppm", "stored", "container"][*self as usize])
    }
}

/// How to encode.
#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// `None` for plain text. See [`Language::from_path`].
    pub language: Option<&'static Language>,
    /// A shared model to start from. Decoding then needs it too.
    pub model: Option<&'a Model>,
    /// The codec to use if it can be; by default the one that suits the input.
    pub codec: Option<Codec>,
}

/// An encoding and how it came about.
#[derive(Clone, Debug)]
pub struct Encoded {
    /// What [`decode`](crate::decode()) takes.
    pub bytes: Vec<u8>,
    /// The codec that was used.
    pub codec: Codec,
    /// Why there is no tree, unless none was asked for.
    pub fallback: Option<Fallback>,
    /// The coded bytes that went to the tree, formatting, identifiers, comments, strings and text.
    pub classes: Vec<(&'static str, u64)>,
}

impl Encoded {
    pub(crate) fn add_classes(&mut self, classes: &[(&'static str, u64)]) {
        self.classes.extend(classes.iter().skip(self.classes.len()).map(|&(name, _)| (name, 0)));
        for (total, part) in self.classes.iter_mut().zip(classes) {
            total.1 += part.1;
        }
    }
}

/// Encodes `input`. The same input and options always give the same bytes.
pub fn encode(input: &[u8], options: &Options) -> Result<Encoded> {
    let mut bytes = Vec::new();
    let encoded = encode_stream(input, &mut bytes, options)?;
    Ok(Encoded { bytes, ..encoded })
}

/// Like [`encode`], in bounded memory. The bytes go to `output`, not into the result, which
/// names the codec of the first block.
pub fn encode_stream(
    mut input: impl Read,
    mut output: impl Write,
    options: &Options,
) -> Result<Encoded> {
    let is_streamed = options.language.is_some_and(Language::is_scanned);
    let (block_size, longest) =
        if is_streamed { (STREAMED_BLOCK, STREAMED_BLOCK) } else { (BLOCK_LIMIT, PART_LIMIT) };
    let may_open = options.codec.map_or(options.model.is_none(), |it| it == Codec::Container);
    let start = take(&mut input, if may_open { longest + 1 } else { 0 })?;
    let options =
        &Options { codec: options.codec.filter(|&it| it != Codec::Container), ..*options };
    if may_open
        && start.len() <= longest
        && let Some(encoded) = container::encode(&start, options.language)?
        && encoded.bytes.len() < smallest_otherwise(&start, options)?
    {
        output.write_all(&[&UNIT_MAGIC[..], &encoded.bytes].concat())?;
        output.flush()?;
        return Ok(Encoded { bytes: Vec::new(), ..encoded });
    }
    encode_blocks(start.chain(input), output, options, block_size)
}

/// About what `content` would take unopened. Only a short one is tried.
fn smallest_otherwise(content: &[u8], options: &Options) -> Result<usize> {
    Ok(if content.len() <= block::SMALL {
        block::encode(content, options, false)?.bytes.len()
    } else {
        content.len()
    } + 12)
}

fn encode_blocks(
    mut input: impl Read,
    mut output: impl Write,
    options: &Options,
    block_size: usize,
) -> Result<Encoded> {
    let mut header = [&UNIT_MAGIC[..], &[VERSION]].concat();
    ModelId::write_optional(options.model.map(Model::id), &mut header);
    output.write_all(&header)?;

    let (mut pending, mut number, mut more) = (Vec::new(), 0, true);
    let mut summary: Option<Encoded> = None;
    while more {
        let mut batch = Vec::new();
        while more && batch.len() < batch_size(block_size) {
            input
                .by_ref()
                .take((block_size + 1 - pending.len()) as u64)
                .read_to_end(&mut pending)?;
            more = pending.len() > block_size;
            let end = if more {
                chunks::cut(&pending[..block_size], block_size * 7 / 8)
            } else {
                pending.len()
            };
            let rest = pending.split_off(end);
            batch.push((std::mem::replace(&mut pending, rest), number, more));
            number += 1;
        }
        let blocks: Vec<_> = batch
            .par_iter()
            .map(|(content, number, more)| block::encode(content, options, *number > 0 || *more))
            .collect();
        for ((content, number, more), block) in batch.iter().zip(blocks) {
            let block = block?;
            let mut part = Vec::new();
            put_varint(
                &mut part,
                (content.len() as u64) << 1 | if *more { MORE_BLOCKS } else { 0 },
            );
            part.extend(checksum(content, *number, *more));
            put_sized(&mut part, &block.bytes);
            output.write_all(&part)?;
            match &mut summary {
                Some(summary) => summary.add_classes(&block.classes),
                None => summary = Some(Encoded { bytes: Vec::new(), ..block }),
            }
        }
        output.flush()?;
    }
    summary.ok_or(Error::Damaged("it has no block"))
}

/// Decodes what follows a unit's magic number.
pub(crate) fn decode(
    mut input: impl Read,
    mut output: impl Write,
    model: Option<&Model>,
) -> Result<()> {
    let tag = take(&mut input, CONTAINER_UNIT.len())?;
    if tag == CONTAINER_UNIT || tag == JPEG_UNIT {
        output.write_all(&container::decode(&take(&mut input, 2 * PART_LIMIT)?)?)?;
        return Ok(output.flush()?);
    }
    let mut tag = Reader(&tag);
    match tag.format_version()? {
        FormatVersion::V1 => decode_v1(tag.0.chain(input), output, model),
    }
}

/// Decodes what follows a unit's version byte.
fn decode_v1(mut input: impl Read, mut output: impl Write, model: Option<&Model>) -> Result<()> {
    let mut reference = take(&mut input, 1)?;
    if reference == [1] {
        reference.extend(take(&mut input, size_of::<ModelId>())?);
    }
    let model = Model::required(ModelId::read_optional(&mut Reader(&reference))?, model)?;

    let (mut number, mut more, mut last_length, meter) = (0, true, 0, Meter::current());
    while more {
        let mut batch = Vec::new();
        while more && batch.len() < batch_size(last_length) {
            let field = read_varint(&mut input)?;
            more = field & MORE_BLOCKS != 0;
            let expected = take(&mut input, 8)?;
            let (length, size) = (field >> 1, read_varint(&mut input)?);
            ensure(
                length <= BLOCK_LIMIT as u64 && size <= CODED_BLOCK_LIMIT as u64,
                "a block is larger than it may be",
            )?;
            let coded = take(&mut input, size as usize)?;
            ensure(coded.len() as u64 == size, "it ends too early")?;
            last_length = length as usize;
            batch.push((coded, last_length, expected, number, more));
            number += 1;
        }
        let contents = batch.par_iter().map(|(coded, length, expected, number, more)| {
            let content = meter.run(|| block::decode(coded, *length, model))?;
            ensure(
                checksum(&content, *number, *more) == expected[..],
                "the content does not match its hash",
            )?;
            Ok(content)
        });
        for content in contents.collect::<Vec<Result<_>>>() {
            output.write_all(&content?)?;
        }
        output.flush()?;
    }
    ensure(take(&mut input, 1)?.is_empty(), "something follows its end")
}

/// How many blocks of `length` to code at once. A stream should not wait for many.
fn batch_size(length: usize) -> usize {
    rayon::current_num_threads().min(if length <= STREAMED_BLOCK { 4 } else { usize::MAX })
}

/// Covers the block's number too, so that none can be dropped or reordered.
fn checksum(content: &[u8], number: u64, more: bool) -> [u8; 8] {
    xxh3_64_with_seed(content, number << 1 | u64::from(more)).to_le_bytes()
}

/// The next `count` bytes, or as many as there are.
fn take(input: &mut impl Read, count: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(count as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn read_varint(input: &mut impl Read) -> Result<u64> {
    wire::read_varint(|| Reader(&take(input, 1)?).byte())
}
