//! The tables of TrueType, OpenType, WOFF and EOT fonts. A web site has one font in several of those, with the same tables.

use super::Role;
use super::segments::Segment;
use crate::deflate::is_zlib_header;

/// A shorter table has less to gain than its number takes.
const SHORTEST: usize = 200;

fn number(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

/// In the order of the file. `None` if it is no font.
pub(super) fn tables(bytes: &[u8]) -> Option<Vec<Segment>> {
    // Where the count of tables is, where their entries begin, the size of each, and where that has the table's offset.
    let (count, start, size, offset) = match bytes.first_chunk()? {
        b"\0\x01\0\0" | b"OTTO" | b"true" => (4, 12, 16, 8),
        b"wOFF" => (12, 44, 20, 4),
        _ => return embedded(bytes),
    };
    let entries = bytes.get(start..)?.get(..size * (number(bytes, count)? >> 16))?;
    let mut tables = Vec::new();
    for entry in entries.chunks(size) {
        let (tag, first, length) =
            (&entry[..4], number(entry, offset)?, number(entry, offset + 4)?);
        let range = first..first.checked_add(length)?;
        let table = bytes.get(range.clone()).filter(|_| tag.is_ascii())?;
        let is_deflated = size == 20 && length < number(entry, 12)?;
        match table.first_chunk() {
            _ if length < SHORTEST => {}
            Some(&header) if is_deflated && is_zlib_header(header) => {
                tables.push((first + 2..range.end - 4, tag.to_vec(), Role::Deflated(Some(header))));
            }
            _ => tables.push((range, tag.to_vec(), Role::File)),
        }
    }
    tables.sort_unstable_by_key(|it| (it.0.start, it.0.end));
    tables.dedup_by(|next, last| next.0.start < last.0.end);
    Some(tables).filter(|it| !it.is_empty())
}

/// An EOT file ends in a whole font.
fn embedded(bytes: &[u8]) -> Option<Vec<Segment>> {
    let length = |at| Some((number(bytes, at)? as u32).swap_bytes() as usize);
    let start = bytes.len().checked_sub(length(4)?).filter(|&it| it > 36)?;
    (length(0)? == bytes.len() && &bytes[34..36] == b"LP")
        .then(|| vec![(start..bytes.len(), Vec::new(), Role::File)])
}
