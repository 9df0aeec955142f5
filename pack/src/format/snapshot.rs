//! One snapshot of an archive, as it differs from an earlier one. One routine codes both directions.

use coppice_codec::Records;
use coppice_codec::wire::Reader;
use coppice_repo::{ObjectFormat, ObjectId};

use super::fields::{self, Field};
use super::{Version, refs};
use crate::error::{damaged, ensure};
use crate::{Ref, Result};

/// Those before are the refs' own.
const NUMBERS: Field = 4;
const NAME: Field = 5;
const IS_CLOSED: Field = 6;
const COUNT: Field = 7;
pub const NAME_LIMIT: usize = 255;
pub(crate) const IDS_LIMIT: u64 = 1 << 26;
/// The end of the year 9999.
pub const DATE_LIMIT: u64 = 253_402_300_799;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Record {
    /// Empty if it has none.
    pub name: String,
    /// In seconds since 1970, or 0 for none.
    pub date: u64,
    /// The date of the first snapshot, if that has none itself; or 0.
    pub first_date: u64,
    /// How many it has in all. Both are 0 in format 1.
    pub objects: u64,
    pub refs: u64,
    /// Whether the file has all that its dangling objects lead to.
    pub is_closed: bool,
    /// Refs that are new or have changed, and those that are gone, by name alone.
    pub set: Vec<Ref>,
    pub removed: Vec<Ref>,
    /// The objects that have come to dangle, with nothing in it pointing at them, and those that no
    /// longer do.
    pub now_dangling: Vec<ObjectId>,
    pub dropped: Vec<ObjectId>,
}

/// A name is told from a number by more than digits, and follows the last `#` of an address.
pub fn is_snapshot_name(name: &str) -> bool {
    name.len() <= NAME_LIMIT
        && !name.bytes().all(|byte| byte.is_ascii_digit())
        && !name.chars().any(|it| it == '#' || it.is_control())
}

impl Record {
    pub fn encode(&self, format: ObjectFormat) -> Result<Vec<u8>> {
        let (head, mut records) = fields::encoder((self.set.len() + self.removed.len()) * 16)?;
        self.code(&mut records, format)?;
        Ok([head, records.finish()].concat())
    }

    pub fn decode(version: Version, format: ObjectFormat, body: &[u8]) -> Result<Record> {
        let mut records = fields::decoder(Reader(body))?;
        match version {
            Version::V1 => {
                Ok(Record { set: refs::code(&mut records, format, &[])?, ..Record::default() })
            }
            Version::V2 | Version::V3 => Record::default().code(&mut records, format),
        }
    }

    fn code(&self, records: &mut Records, format: ObjectFormat) -> Result<Record> {
        let set = refs::code(records, format, &self.set)?;
        let removed = refs::code(records, format, &self.removed)?;
        let now_dangling = ids(records, format, &self.now_dangling)?;
        let dropped = ids(records, format, &self.dropped)?;
        let [date, first_date, objects, refs] =
            [self.date, self.first_date, self.objects, self.refs]
                .map(|number| records.number(NUMBERS, [0], number));
        ensure(date.max(first_date) <= DATE_LIMIT, "a snapshot's date is out of range")?;
        let is_closed = records.flag(IS_CLOSED, [0], self.is_closed);
        let name = String::from_utf8(records.text(NAME, NAME_LIMIT, self.name.as_bytes())?).ok();
        let name = name.filter(|it| it.is_empty() || is_snapshot_name(it));
        let name = name.ok_or_else(|| damaged("a snapshot's name is not one that is allowed"))?;
        Ok(Record {
            name,
            date,
            first_date,
            objects,
            refs,
            is_closed,
            set,
            removed,
            now_dangling,
            dropped,
        })
    }
}

fn ids(records: &mut Records, format: ObjectFormat, actual: &[ObjectId]) -> Result<Vec<ObjectId>> {
    let count = records.number(COUNT, [0], actual.len() as u64);
    ensure(count <= IDS_LIMIT, "a snapshot has too many unreachable objects")?;
    let id = |index| {
        records.check()?;
        fields::id(records, format, actual.get(index).copied())
    };
    (0..count as usize).map(id).collect()
}
