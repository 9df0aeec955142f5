//! A pack that an excerpt is taken from.

use std::ops::Range;
use std::sync::Arc;

use coppice_repo::{Object, ObjectFormat, ObjectId};
use gix_pack::index;

use super::VirtualPack;
use crate::Result;
use crate::error::damaged;
use crate::git_packs::hash_kind;
use crate::object::hash;
use crate::packfile::IndexEntry;
use crate::plain_objects::PlainPack;

#[derive(Clone)]
pub enum Origin {
    Virtual(Arc<VirtualPack>),
    Plain(Arc<PlainPack>, ObjectFormat),
}

impl Origin {
    pub(super) fn format(&self) -> ObjectFormat {
        match self {
            Origin::Virtual(pack) => pack.checksum.format(),
            Origin::Plain(_, format) => *format,
        }
    }

    /// Whether libgit2 cannot read it as it is.
    pub fn is_version_3(&self) -> bool {
        matches!(self, Origin::Plain(pack, _) if pack.is_version_3())
    }

    /// What its index says, in the order of the ids.
    pub fn entries(&self) -> Result<Vec<IndexEntry>> {
        let convert = |entry: index::Entry| {
            let id = ObjectId::from_bytes(entry.oid.as_bytes())?;
            Some(IndexEntry { id, offset: entry.pack_offset, crc: entry.crc32.unwrap_or(0) })
        };
        Ok(match self {
            Origin::Plain(pack, _) => pack.0.index.iter().filter_map(convert).collect(),
            Origin::Virtual(pack) => {
                let index = index::File::from_data(
                    pack.index(),
                    Default::default(),
                    hash_kind(self.format()),
                );
                index
                    .map_err(|_| damaged("its index does not parse"))?
                    .iter()
                    .filter_map(convert)
                    .collect()
            }
        })
    }

    pub(super) fn end_of_entries(&self) -> u64 {
        match self {
            Origin::Virtual(pack) => pack.end_of_entries(),
            Origin::Plain(pack, _) => pack.0.pack.pack_end() as u64,
        }
    }

    /// Offsets with the same number are decoded together.
    pub(super) fn part(&self, offset: u64) -> u64 {
        const PLAIN_PART: u64 = 8 << 20;
        match self {
            Origin::Virtual(pack) => pack.segments_in(offset, 1).next().unwrap_or(0) as u64,
            Origin::Plain(..) => offset / PLAIN_PART,
        }
    }

    pub(super) fn is_cold(&self, range: Range<u64>) -> bool {
        matches!(self, Origin::Virtual(pack) if pack.is_cold(range.start, (range.end - range.start) as usize))
    }

    /// With `decodes_ahead`, it guesses that a walk through history is under way.
    pub(super) fn read(&self, range: Range<u64>, decodes_ahead: bool) -> Result<Vec<u8>> {
        match self {
            Origin::Virtual(pack) => pack.read_range(range, decodes_ahead),
            Origin::Plain(pack, _) => {
                let bytes = pack.0.pack.entry_slice(range).map(<[u8]>::to_vec);
                bytes.ok_or_else(|| pack.unreadable("it does not match its index"))
            }
        }
    }

    /// One of its objects, checked against its id.
    pub(super) fn object(&self, id: ObjectId) -> Result<Object> {
        match self {
            Origin::Virtual(pack) => {
                pack.reader.find(id)?.ok_or(damaged("it does not match its layout"))
            }
            Origin::Plain(pack, format) => {
                let object = pack.find(id, &mut gix_pack::cache::Never)?;
                let object = object.filter(|it| hash(*format, it.kind, &it.data) == id);
                object.ok_or_else(|| pack.unreadable(format_args!("object {id} is damaged")))
            }
        }
    }
}
