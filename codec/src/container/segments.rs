//! Containers that are just parts with other bytes between them: gzip, PDF, tar and fonts.

use std::ops::Range;

use memchr::{memchr, memmem};

use super::{Form, Opened, Part, Role, fonts};
use crate::deflate::{Inflated, is_zlib_header};
use crate::error::Result;
use crate::wire::{Reader, put_sized};

const GZIP: &[u8] = b"\x1F\x8B\x08";
const PDF: &[u8] = b"%PDF-";
const TAR_BLOCK: usize = 512;

/// Where a part is, its name, and what it is.
pub(super) type Segment = (Range<usize>, Vec<u8>, Role);

pub(super) fn may_open(bytes: &[u8]) -> bool {
    bytes.starts_with(GZIP)
        || bytes.starts_with(PDF)
        || fonts::tables(bytes).is_some()
        || !tar(bytes).is_empty()
}

pub(super) fn open(bytes: &[u8], room: &mut usize) -> Option<Opened> {
    // The streams are inflated here only to find their ends, and are paid for when they are opened.
    let mut spare = *room;
    let segments = match bytes {
        _ if bytes.starts_with(GZIP) => gzip(bytes, &mut spare),
        _ if bytes.starts_with(PDF) => pdf(bytes, &mut spare),
        _ => fonts::tables(bytes).unwrap_or_else(|| tar(bytes)),
    };
    if spare == 0 {
        *room = 0;
    }
    let (mut body, mut parts, mut end) = (Vec::new(), Vec::new(), 0);
    for (range, name, role) in segments {
        put_sized(&mut body, bytes.get(end..range.start)?);
        end = range.end;
        parts.push(Part { bytes: bytes.get(range)?.to_vec(), name, role });
    }
    body.extend(&bytes[end..]);
    (!parts.is_empty()).then_some(Opened { form: Form::Segments, body, parts })
}

pub(super) fn build(body: &[u8], parts: &[&[u8]]) -> Result<Vec<u8>> {
    let (mut body, mut bytes) = (Reader(body), Vec::new());
    for part in parts {
        bytes.extend(body.sized()?);
        bytes.extend(*part);
    }
    bytes.extend(body.0);
    Ok(bytes)
}

fn stream_at(bytes: &[u8], start: usize, room: &mut usize) -> Option<Range<usize>> {
    Some(start..start + Inflated::parse(bytes.get(start..)?, room)?.consumed)
}

/// The members of RFC 1952.
fn gzip(bytes: &[u8], room: &mut usize) -> Vec<Segment> {
    let mut at = 0;
    let member = || {
        let mut header = Reader(bytes.get(at..)?.strip_prefix(GZIP)?);
        let flags = header.bytes(7).ok()?[0];
        if flags & 4 != 0 {
            let length = u16::from_le_bytes(header.array().ok()?);
            header.bytes(length.into()).ok()?;
        }
        // A name, a comment and a checksum.
        for _ in 0..(flags & 24).count_ones() {
            header.bytes(memchr(0, header.0)? + 1).ok()?;
        }
        header.bytes(usize::from(flags & 2)).ok()?;
        let stream = stream_at(bytes, bytes.len() - header.0.len(), room)?;
        at = stream.end + 8;
        Some((stream, Vec::new(), Role::Deflated(None)))
    };
    std::iter::from_fn(member).collect()
}

/// The zlib streams after the word `stream`, whatever their dictionaries say.
fn pdf(bytes: &[u8], room: &mut usize) -> Vec<Segment> {
    let mut segments = Vec::<Segment>::new();
    for word in memmem::find_iter(bytes, b"stream") {
        let rest = &bytes[word + 6..];
        let rest = rest.strip_prefix(b"\r").unwrap_or(rest);
        let Some(&[b'\n', first, second]) = rest.first_chunk() else { continue };
        if *room > 0
            && is_zlib_header([first, second])
            && segments.last().is_none_or(|last| last.0.end <= word)
            && let Some(stream) = stream_at(bytes, bytes.len() - rest.len() + 3, room)
        {
            let name = segments.len().to_string().into_bytes();
            segments.push((stream, name, Role::Deflated(Some([first, second]))));
        }
    }
    segments
}

/// The plain files of a POSIX or GNU archive.
fn tar(bytes: &[u8]) -> Vec<Segment> {
    let mut at = 0;
    let entry = || {
        let header = bytes.get(at..at + TAR_BLOCK).filter(|it| it[257..].starts_with(b"ustar"))?;
        let text =
            |field: Range<usize>| header[field].split(|&byte| byte == 0).next().unwrap_or_default();
        let size = usize::from_str_radix(str::from_utf8(text(124..136)).ok()?.trim(), 8).ok()?;
        let data =
            at + TAR_BLOCK..(at + TAR_BLOCK).checked_add(size).filter(|&end| end <= bytes.len())?;
        at = data.end.next_multiple_of(TAR_BLOCK);
        let is_file = size > 0 && matches!(header[156], 0 | b'0');
        Some(is_file.then(|| (data, text(0..100).to_vec(), Role::File)))
    };
    std::iter::from_fn(entry).flatten().collect()
}
