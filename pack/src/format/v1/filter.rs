//! A membership filter for the trees that a block's list leaves out. The first release left out the
//! commits' own trees.

use coppice_codec::wire::Reader;
use coppice_repo::ObjectId;

use crate::Result;
use crate::format::limits::COUNT_LIMIT;

/// False-positive rate: one in this many.
const SPREAD: u64 = 4096;

pub(crate) struct Filter(Vec<u64>);

impl Filter {
    pub fn read(reader: &mut Reader) -> Result<Filter> {
        let mut key = 0u64;
        let keys = (0..reader.count(COUNT_LIMIT)?).map(|_| {
            key = key.saturating_add(reader.varint()?);
            Ok(key)
        });
        keys.collect::<Result<_>>().map(Filter)
    }

    pub fn may_hold(&self, id: &ObjectId) -> bool {
        let prefix = id.as_bytes().first_chunk().map_or(0, |&bytes| u64::from_be_bytes(bytes));
        self.0.binary_search(&(prefix % (self.0.len() as u64 * SPREAD).max(1))).is_ok()
    }
}
