//! Some objects of a pack as a pack of their own, which is never written.
//!
//! Entries are copied from the origin. Only a delta's distance to its base is written anew, and an object
//! whose base is left out is given whole.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use coppice_codec::wire::{Reader as Bytes, put_sized, put_varint};
use coppice_repo::ObjectId;
use gix_pack::data::{Entry, entry::Header};
use xxhash_rust::xxh3::xxh3_64;

use super::{Origin, VirtualPack};
use crate::budget::lock;
use crate::error::{damaged, ensure};
use crate::git_packs::hash_kind;
use crate::object::Hasher;
use crate::packfile::{Effort, Entries, HEADER_SIZE, IndexEntry, crc, pack_header, pack_index};
use crate::{Result, parallel};

/// Longer than the header of any entry.
const HEAD_LIMIT: u64 = 64;
/// How much of the origin is held at a time.
const STEP: u64 = 1 << 20;
const MISMATCH: &str = "it does not match its layout";

pub struct Excerpt {
    origin: Origin,
    /// From the pack's header to its checksum, each with its offset.
    pieces: Vec<(u64, Piece)>,
    checksum: ObjectId,
    /// Empty if it is all of the origin.
    index: Vec<u8>,
    /// The whole object that was read last, since a large one takes many reads.
    last_whole: Mutex<Option<(ObjectId, Arc<Vec<u8>>)>>,
}

enum Piece {
    Bytes(Box<[u8]>),
    Copy(Range<u64>),
    Whole { id: ObjectId, length: u64, crc: u32 },
}

impl Piece {
    fn length(&self) -> u64 {
        match self {
            Piece::Bytes(bytes) => bytes.len() as u64,
            Piece::Copy(range) => range.end - range.start,
            Piece::Whole { length, .. } => *length,
        }
    }
}

/// An entry of the origin that is shown.
struct Shown {
    id: ObjectId,
    range: Range<u64>,
}

/// How it is shown.
enum Form {
    /// With the index of its base among those shown, if it names one by its offset.
    Copied(Entry, Option<usize>),
    Whole(Vec<u8>),
}

fn whole_entry(origin: &Origin, id: ObjectId) -> Result<Vec<u8>> {
    let (object, mut entries) = (origin.object(id)?, Entries::new(Effort::Best));
    entries.push(id, object.kind, &object.data, None)?;
    Ok(entries.bytes)
}

fn add(pieces: &mut Vec<(u64, Piece)>, piece: Piece) {
    match (pieces.last_mut(), piece) {
        (Some((_, Piece::Copy(last))), Piece::Copy(next)) if last.end == next.start => {
            last.end = next.end
        }
        (last, piece) => {
            let start = last.map_or(0, |(start, last)| *start + last.length());
            pieces.push((start, piece));
        }
    }
}

fn end(pieces: &[(u64, Piece)]) -> u64 {
    pieces.last().map_or(0, |(start, piece)| start + piece.length())
}

impl Excerpt {
    pub fn all_of(pack: Arc<VirtualPack>) -> Excerpt {
        let (pieces, checksum) = (vec![(0, Piece::Copy(0..pack.size()))], pack.checksum());
        Excerpt::new(Origin::Virtual(pack), pieces, checksum, Vec::new())
    }

    fn new(
        origin: Origin,
        pieces: Vec<(u64, Piece)>,
        checksum: ObjectId,
        index: Vec<u8>,
    ) -> Excerpt {
        Excerpt { origin, pieces, checksum, index, last_whole: Mutex::default() }
    }

    /// Reads all that is to be shown. Calls `advance` with counts of objects as it goes.
    pub fn measure(
        origin: Origin,
        is_shown: &(dyn Fn(&ObjectId) -> bool + Sync),
        advance: &dyn Fn(usize),
    ) -> Result<Excerpt> {
        let mut all = origin.entries()?;
        all.sort_unstable_by_key(|entry| entry.offset);
        let ends = all.iter().skip(1).map(|entry| entry.offset).chain([origin.end_of_entries()]);
        let shown = all.iter().zip(ends).filter(|(entry, _)| is_shown(&entry.id));
        let shown = Vec::from_iter(
            shown.map(|(entry, end)| Shown { id: entry.id, range: entry.offset..end }),
        );
        drop(all);
        ensure(shown.iter().all(|it| it.range.start < it.range.end), MISMATCH)?;

        let form = |&Shown { id, ref range }: &Shown| {
            let head = origin.read(range.start..range.end.min(range.start + HEAD_LIMIT), false)?;
            let entry = Entry::from_bytes(&head, range.start, hash_kind(id.format()));
            let entry = entry.map_err(|_| damaged(MISMATCH))?;
            let base = match entry.header {
                Header::OfsDelta { base_distance } => {
                    let offset =
                        entry.checked_base_pack_offset(base_distance).ok_or(damaged(MISMATCH))?;
                    shown.binary_search_by_key(&offset, |it| it.range.start).ok().map(Some)
                }
                Header::RefDelta { base_id } => {
                    ObjectId::from_bytes(base_id.as_bytes()).filter(is_shown).map(|_| None)
                }
                _ => Some(None),
            };
            base.map_or_else(
                || whole_entry(&origin, id).map(Form::Whole),
                |it| Ok(Form::Copied(entry, it)),
            )
        };
        let (mut pieces, mut index) = (Vec::new(), Vec::<IndexEntry>::new());
        let (mut hasher, header) = (Hasher::new(origin.format()), pack_header(shown.len()));
        hasher.update(&header);
        add(&mut pieces, Piece::Bytes(header.into()));
        let mut place = |Shown { id, range }: &Shown, form| -> Result<()> {
            let (id, offset, mut sum) = (*id, end(&pieces), crc32fast::Hasher::new());
            let mut count = |bytes: &[u8]| {
                hasher.update(bytes);
                sum.update(bytes);
            };
            match form {
                Form::Whole(bytes) => {
                    count(&bytes);
                    add(
                        &mut pieces,
                        Piece::Whole { id, length: bytes.len() as u64, crc: crc(&bytes) },
                    );
                }
                Form::Copied(entry, base) => {
                    let moved = base.map(|base| Header::OfsDelta {
                        base_distance: offset - index[base].offset,
                    });
                    let mut rest = range.clone();
                    if let Some(header) = moved.filter(|it| *it != entry.header) {
                        let mut head = Vec::new();
                        header
                            .write_to(entry.decompressed_size, &mut head)
                            .map_err(|_| damaged(MISMATCH))?;
                        count(&head);
                        add(&mut pieces, Piece::Bytes(head.into()));
                        rest.start = entry.data_offset;
                    }
                    for start in rest.clone().step_by(STEP as usize) {
                        count(&origin.read(start..rest.end.min(start + STEP), false)?);
                    }
                    add(&mut pieces, Piece::Copy(rest));
                }
            }
            index.push(IndexEntry { id, offset, crc: sum.finalize() });
            Ok(())
        };
        let is_together =
            |a: &Shown, b: &Shown| origin.part(a.range.start) == origin.part(b.range.start);
        let parts = Vec::from_iter(shown.chunk_by(is_together));
        let forms = |part: &&[Shown]| part.iter().map(form).collect::<Result<Vec<_>>>();
        parallel::in_order(&parts, forms, |part, forms| {
            advance(part.len());
            part.iter().zip(forms).try_for_each(|(it, form)| place(it, form))
        })?;
        let checksum = hasher.finish();
        add(&mut pieces, Piece::Bytes(checksum.as_bytes().into()));
        Ok(Excerpt::new(origin, pieces, checksum, pack_index(index, checksum)))
    }

    /// It has ids and offsets, and none of the objects' content.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = self.checksum.as_bytes().to_vec();
        put_sized(&mut bytes, &self.index);
        for (_, piece) in &self.pieces {
            put_varint(&mut bytes, piece.length());
            match piece {
                Piece::Bytes(own) => bytes.extend([0].iter().chain(own)),
                Piece::Copy(range) => {
                    bytes.extend([1].into_iter().chain(range.start.to_le_bytes()))
                }
                Piece::Whole { id, crc, .. } => {
                    bytes.extend([2].iter().chain(id.as_bytes()).chain(&crc.to_le_bytes()))
                }
            }
        }
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        bytes
    }

    /// Reads what [`Excerpt::to_bytes`] gave for the same origin.
    pub fn parse(origin: Origin, bytes: &[u8]) -> Result<Excerpt> {
        let (bytes, hash) = bytes.split_last_chunk().ok_or(damaged(MISMATCH))?;
        ensure(xxh3_64(bytes).to_le_bytes() == *hash, MISMATCH)?;
        let (mut bytes, mut pieces) = (Bytes(bytes), Vec::new());
        let id = |bytes: &mut Bytes| {
            ObjectId::from_bytes(bytes.bytes(origin.format().id_len())?).ok_or(damaged(MISMATCH))
        };
        let (checksum, length) = (id(&mut bytes)?, bytes.count(usize::MAX)?);
        let index = bytes.bytes(length)?.to_vec();
        while !bytes.0.is_empty() {
            let length = bytes.count(usize::MAX >> 8)?;
            let piece = match bytes.byte()? {
                0 => Piece::Bytes(bytes.bytes(length)?.into()),
                1 => {
                    let start = u64::from_le_bytes(bytes.array()?);
                    Piece::Copy(start..start.saturating_add(length as u64))
                }
                _ => Piece::Whole {
                    id: id(&mut bytes)?,
                    length: length as u64,
                    crc: u32::from_le_bytes(bytes.array()?),
                },
            };
            add(&mut pieces, piece);
        }
        Ok(Excerpt::new(origin, pieces, checksum, index))
    }

    /// What it ends with, and git names a pack after.
    pub fn checksum(&self) -> ObjectId {
        self.checksum
    }

    /// The bytes of its `.idx` file.
    pub fn index(&self) -> &[u8] {
        match &self.origin {
            Origin::Virtual(pack) if self.index.is_empty() => pack.index(),
            _ => &self.index,
        }
    }

    /// In bytes.
    pub fn size(&self) -> u64 {
        end(&self.pieces)
    }

    /// Whether it has no object.
    pub fn is_empty(&self) -> bool {
        self.size() == HEADER_SIZE + self.checksum.as_bytes().len() as u64
    }

    /// The pieces in a stretch, each with its own part of that.
    fn pieces_in(&self, offset: u64, length: usize) -> impl Iterator<Item = (&Piece, Range<u64>)> {
        let first = self.pieces.partition_point(|(start, piece)| start + piece.length() <= offset);
        let end = offset.saturating_add(length as u64);
        let pieces = self.pieces[first..].iter().take_while(move |(start, _)| *start < end);
        pieces.map(move |(start, piece)| {
            (piece, offset.saturating_sub(*start)..piece.length().min(end - start))
        })
    }

    /// Whether [`Self::read`] may have to decode.
    pub fn is_cold(&self, offset: u64, length: usize) -> bool {
        self.pieces_in(offset, length).any(|(piece, part)| match piece {
            Piece::Bytes(_) => false,
            Piece::Copy(range) => {
                self.origin.is_cold(range.start + part.start..range.start + part.end)
            }
            Piece::Whole { .. } => true,
        })
    }

    /// Up to `length` bytes: fewer only at the end.
    pub fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for (piece, Range { start, end }) in self.pieces_in(offset, length) {
            let part = start as usize..end as usize;
            match piece {
                Piece::Bytes(own) => bytes.extend(&own[part]),
                Piece::Copy(range) => {
                    bytes.extend(self.origin.read(range.start + start..range.start + end, true)?)
                }
                &Piece::Whole { id, length, crc: sum } => {
                    let last =
                        lock(&self.last_whole).clone().filter(|it| it.0 == id).map(|it| it.1);
                    let entry = last.map_or_else(
                        || {
                            let entry = whole_entry(&self.origin, id)?;
                            ensure(entry.len() as u64 == length && crc(&entry) == sum, MISMATCH)
                                .map(|()| Arc::new(entry))
                        },
                        Ok,
                    )?;
                    bytes.extend(&entry[part]);
                    *lock(&self.last_whole) = (end < length).then_some((id, entry));
                }
            }
        }
        Ok(bytes)
    }
}
