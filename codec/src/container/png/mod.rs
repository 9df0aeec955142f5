//! PNG files. The one part is the picture; the recipe has the other chunks, and how the rows were
//! filtered and deflated.

mod palette;
mod rows;

use super::{Form, MALFORMED, Opened, Part, Role, encode_pictures, is_noise};
use crate::deflate::{self, Inflated, is_zlib_header};
use crate::error::Result;
use crate::picture::estimated_size;
use crate::wire::{Reader, put_sized, put_varint};
use rows::Layout;

pub(super) const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1A\n";
const DATA: &[u8] = b"IDAT";
/// With corrections of more than one part in this many, only a trial shows whether opening pays.
const SAFE_SHARE: usize = 12;
/// From this size, a picture that deflate hardly shrank must show that the model is worth its time.
const DENSE_FROM: usize = 256 << 10;

/// The next chunk's type and data together, and its checksum.
fn chunk<'a>(reader: &mut Reader<'a>) -> Option<(&'a [u8], [u8; 4])> {
    let mut rest = *reader;
    let length = u32::from_be_bytes(rest.array().ok()?) as usize;
    let found = (rest.bytes(length.checked_add(4)?).ok()?, rest.array().ok()?);
    *reader = rest;
    Some(found)
}

/// The data of the first chunk of this type.
fn find<'a>(chunks: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    let mut reader = Reader(chunks);
    std::iter::from_fn(|| chunk(&mut reader)).find_map(|(it, _)| it.strip_prefix(name))
}

/// Chunks with each checksum XORed with the right one. Doing it twice gives them back.
fn toggle_checksums(chunks: &[u8]) -> Vec<u8> {
    let (mut reader, mut bytes) = (Reader(chunks), chunks.to_vec());
    while let Some((content, checksum)) = chunk(&mut reader) {
        let masked = u32::from_be_bytes(checksum) ^ crc32fast::hash(content);
        bytes[chunks.len() - reader.0.len() - 4..][..4].copy_from_slice(&masked.to_be_bytes());
    }
    bytes
}

pub(super) fn open(bytes: &[u8], room: &mut usize) -> Option<Opened> {
    let chunks = bytes.strip_prefix(SIGNATURE)?;
    let mut reader = Reader(chunks);
    while !reader.0.get(4..)?.starts_with(DATA) {
        chunk(&mut reader)?;
    }
    let head = &chunks[..chunks.len() - reader.0.len()];
    let (layout, mut pieces) = (Layout::of(head)?, Vec::new());
    while reader.0.get(4..8) == Some(DATA) {
        pieces.push(&chunk(&mut reader)?.0[4..]);
    }
    let data = pieces.concat();
    let (&zlib_header, stream) = data.split_first_chunk().filter(|it| is_zlib_header(*it.0))?;
    let stream = stream.split_last_chunk::<4>()?.0;
    let inflated = Inflated::parse(stream, room).filter(|it| !is_noise(&it.plain))?;
    let (filters, picture) = layout.unfilter(&inflated.plain)?;
    let corrections = inflated.corrections(stream, Some(zlib_header))?;
    drop(inflated);
    if corrections.len() > 16 + stream.len() / SAFE_SHARE {
        // The model seldom takes less than two fifths.
        (corrections.len() * 5 < stream.len() * 3 && layout.shape().is_some()).then_some(())?;
        let coded = encode_pictures(&[&picture]).ok()?.0;
        (coded.len() + corrections.len() < stream.len()).then_some(())?;
    } else if stream.len() > DENSE_FROM.max(picture.len() / 6) && layout.shape().is_some() {
        let estimate = estimated_size(&picture).ok()? + corrections.len();
        (estimate < stream.len() / 10 * 9).then_some(())?;
    }

    let mut body = Vec::new();
    put_sized(&mut body, &toggle_checksums(head));
    put_sized(&mut body, &toggle_checksums(reader.0));
    body.extend(zlib_header.iter().chain(&filters));
    put_varint(&mut body, pieces.len() as u64 - 1);
    pieces[..pieces.len() - 1].iter().for_each(|it| put_varint(&mut body, it.len() as u64));
    body.extend(corrections);
    let role = layout.shape().map_or(Role::File, |shape| Role::Picture(shape, stream.len()));
    Some(Opened { form: Form::Png, body, parts: vec![Part::unnamed(picture, role)] })
}

pub(super) fn build(body: &[u8], picture: &[u8]) -> Result<Vec<u8>> {
    let mut body = Reader(body);
    let (head, tail) = (toggle_checksums(body.sized()?), toggle_checksums(body.sized()?));
    let (layout, zlib_header) = (Layout::of(&head).ok_or(MALFORMED)?, body.bytes(2)?);
    let plain = layout.filter(body.bytes(layout.row_count())?, picture).ok_or(MALFORMED)?;
    let lengths = (0..body.count(super::PART_LIMIT / 12)?).map(|_| body.count(usize::MAX));
    let lengths = lengths.collect::<Result<Vec<_>>>()?;
    let checksum = simd_adler32::adler32(&&plain[..]).to_be_bytes();
    let data = [zlib_header, &deflate::rebuild(&plain, body.0)?, &checksum].concat();

    let (mut bytes, mut data) = ([SIGNATURE, &head].concat(), Reader(&data));
    for length in lengths.into_iter().map(Some).chain([None]) {
        let piece = data.bytes(length.unwrap_or(data.0.len()))?;
        bytes.extend((piece.len() as u32).to_be_bytes());
        let start = bytes.len();
        bytes.extend(DATA);
        bytes.extend(piece);
        bytes.extend(crc32fast::hash(&bytes[start..]).to_be_bytes());
    }
    bytes.extend(tail);
    Ok(bytes)
}
