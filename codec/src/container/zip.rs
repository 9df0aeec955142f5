//! Zip files, and so jars, wheels and office documents.
//!
//! The recipe is the file without its members' data. Fields that repeat others, or follow from the
//! data, are XORed with what they are expected to be. So they are zeros, and stay so when a member
//! changes, and any odd value still comes back.

use super::{Form, MALFORMED, Opened, Part, Role};
use crate::error::Result;
use crate::wire::{Reader, put_sized, put_varint};

const LOCAL: &[u8] = b"PK\x03\x04";
const CENTRAL: &[u8] = b"PK\x01\x02";
const END: &[u8] = b"PK\x05\x06";
const END_64: &[u8] = b"PK\x06\x06";
const DESCRIPTOR: &[u8] = b"PK\x07\x08";
const LOCAL_SIZE: usize = 30;
const CENTRAL_SIZE: usize = 46;
const END_SIZE: usize = 22;
/// Zip64 puts a record of its own before that, and then one that says where this is.
const END_64_SIZE: usize = 56 + 20;
/// A local header's flag that its checksum and sizes follow the data.
const HAS_DESCRIPTOR: u8 = 8;
const DEFLATED: usize = 8;

/// Where a member's local header, its data and what follows those begin.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Member {
    header: usize,
    data: usize,
    end: usize,
}

/// A little-endian number of `size` bytes.
fn field(bytes: &[u8], at: usize, size: usize) -> Option<usize> {
    let bytes = bytes.get(at..)?.get(..size)?;
    Some(bytes.iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte)))
}

/// Where the entry of the central directory at `at` ends.
fn central_end(bytes: &[u8], at: usize) -> Option<usize> {
    bytes.get(at..)?.starts_with(CENTRAL).then_some(())?;
    let lengths =
        [28, 30, 32].into_iter().map(|it| field(bytes, at + it, 2)).sum::<Option<usize>>()?;
    Some(at + CENTRAL_SIZE + lengths).filter(|&end| end <= bytes.len())
}

/// The compressed size and the offset in the entry at `at`. Zip64 has those that are all ones in an extra field.
fn size_and_offset(bytes: &[u8], at: usize) -> Option<(usize, usize)> {
    let mut extra =
        &bytes[at + CENTRAL_SIZE + field(bytes, at + 28, 2)?..][..field(bytes, at + 30, 2)?];
    while field(extra, 0, 2).is_some_and(|name| name != 1) {
        extra = field(extra, 2, 2).and_then(|length| extra.get(4 + length..)).unwrap_or_default();
    }
    let mut wide = (4..).step_by(8).map(|at| field(extra, at, 8));
    let [_, size, offset] = [24, 20, 42].map(|it| match field(bytes, at + it, 4)? {
        0xFFFF_FFFF => wide.next()?,
        value => Some(value),
    });
    size.zip(offset)
}

/// Where the central directory is, and the members in the order of the file.
fn members(bytes: &[u8]) -> Option<(usize, Vec<Member>)> {
    // Without a comment, it may follow anything, such as a script that runs it.
    let longest_comment = if bytes.starts_with(LOCAL) { usize::from(u16::MAX) } else { 0 };
    let last = bytes.len().saturating_sub(END_SIZE + longest_comment);
    let end = last + memchr::memmem::rfind(&bytes[last..], END)?;
    let (end, size, stated) =
        match end.checked_sub(END_64_SIZE).filter(|&it| bytes[it..].starts_with(END_64)) {
            Some(end) => (end, field(bytes, end + 40, 8)?, field(bytes, end + 48, 8)?),
            None => (end, field(bytes, end + 12, 4)?, field(bytes, end + 16, 4)?),
        };
    let directory =
        if central_end(bytes, stated).is_some() { stated } else { end.checked_sub(size)? };
    let (shift, mut at, mut members) = (directory.checked_sub(stated)?, directory, Vec::new());
    while let Some(next) = central_end(bytes, at) {
        let (size, offset) = size_and_offset(bytes, at)?;
        let header = offset.checked_add(shift)?;
        bytes.get(header..)?.starts_with(LOCAL).then_some(())?;
        let data =
            header + LOCAL_SIZE + field(bytes, header + 26, 2)? + field(bytes, header + 28, 2)?;
        members.push(Member { header, data, end: data.checked_add(size)? });
        at = next;
    }
    members.sort_unstable();
    let is_apart = members.windows(2).all(|pair| pair[0].end <= pair[1].header);
    (is_apart && members.last()?.end <= directory).then_some((directory, members))
}

fn xor(bytes: &mut [u8], at: usize, mask: &[u8]) {
    bytes.iter_mut().skip(at).zip(mask).for_each(|(byte, mask)| *byte ^= mask);
}

/// Masks the central directory, or unmasks it. The rest of the file must be unmasked.
fn toggle_directory(bytes: &mut [u8], directory: usize, members: &[Member]) {
    let ((front, entries), mut at) = (bytes.split_at_mut(directory), 0);
    for member in members {
        let Some(next) = central_end(entries, at) else { return };
        let (entry, header) = (&mut entries[at..next], &front[member.header..member.data]);
        xor(entry, 6, &header[4..26]);
        if header[6] & HAS_DESCRIPTOR != 0 {
            let descriptor =
                front[member.end..].strip_prefix(DESCRIPTOR).unwrap_or(&front[member.end..]);
            xor(entry, 16, &descriptor[..descriptor.len().min(12)]);
        }
        xor(entry, 42, &(member.header as u32).to_le_bytes());
        xor(entry, CENTRAL_SIZE, &header[LOCAL_SIZE..]);
        at = next;
    }
}

/// Masks a member's compressed size, or unmasks it. Its flags must be unmasked.
fn toggle_size(front: &mut [u8], member: Member) {
    let size = ((member.end - member.data) as u32).to_le_bytes();
    if front[member.header + 6] & HAS_DESCRIPTOR == 0 {
        xor(front, member.header + 18, &size);
    } else if front[member.end..].starts_with(DESCRIPTOR) {
        xor(front, member.end + 8, &size);
    }
}

/// Masks a member's time with that of the one before, or unmasks it.
fn toggle_time(front: &mut [u8], pair: &[Member]) {
    let time: [u8; 4] = std::array::from_fn(|index| front[pair[0].header + 10 + index]);
    xor(front, pair[1].header + 10, &time);
}

pub(super) fn may_open(bytes: &[u8]) -> bool {
    members(bytes).is_some()
}

pub(super) fn open(bytes: &[u8]) -> Option<Opened> {
    let (directory, members) = members(bytes)?;
    let mut masked = bytes.to_vec();
    toggle_directory(&mut masked, directory, &members);
    members.iter().for_each(|&member| toggle_size(&mut masked[..directory], member));
    members.windows(2).rev().for_each(|pair| toggle_time(&mut masked, pair));

    let (mut body, mut parts, mut done) = (Vec::new(), Vec::new(), 0);
    for &Member { header, data, end } in &members {
        put_varint(&mut body, (header - done) as u64);
        put_sized(&mut body, &masked[done..data]);
        let name = bytes[header + LOCAL_SIZE..][..field(bytes, header + 26, 2)?].to_vec();
        let is_deflated = field(bytes, header + 8, 2)? == DEFLATED;
        let role = if is_deflated { Role::Deflated(None) } else { Role::File };
        parts.push(Part { bytes: bytes[data..end].to_vec(), name, role });
        done = end;
    }
    put_sized(&mut body, &masked[done..directory]);
    body.extend(&masked[directory..]);
    Some(Opened { form: Form::Zip, body, parts })
}

pub(super) fn build(body: &[u8], parts: &[&[u8]]) -> Result<Vec<u8>> {
    let (mut body, mut bytes, mut members) = (Reader(body), Vec::new(), Vec::new());
    for part in parts {
        let header = bytes.len() + body.count(body.0.len())?;
        bytes.extend(body.sized()?);
        let data =
            Some(bytes.len()).filter(|&data| header + LOCAL_SIZE <= data).ok_or(MALFORMED)?;
        bytes.extend(*part);
        members.push(Member { header, data, end: bytes.len() });
    }
    bytes.extend(body.sized()?);
    let directory = bytes.len();
    members.windows(2).for_each(|pair| toggle_time(&mut bytes, pair));
    members.iter().for_each(|&member| toggle_size(&mut bytes, member));
    bytes.extend(body.0);
    toggle_directory(&mut bytes, directory, &members);
    Ok(bytes)
}
