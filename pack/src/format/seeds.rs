//! The *seeds* that the next blocks are coded against: objects that a reader has from before.

use coppice_codec::wire::{Reader, put_varint};
use coppice_repo::{ObjectFormat, ObjectId};

use super::limits::EARLIER_STORES_LIMIT;
use crate::Result;
use crate::error::damaged;

#[derive(Default)]
pub(crate) struct SeedList {
    /// The names of the stores that have them. An archive has them itself.
    pub stores: Vec<u128>,
    pub ids: Vec<ObjectId>,
}

impl SeedList {
    pub fn encode(&self) -> Vec<u8> {
        let mut body = Vec::new();
        put_varint(&mut body, self.stores.len() as u64);
        body.extend(self.stores.iter().flat_map(|name| name.to_be_bytes()));
        body.extend(self.ids.iter().flat_map(ObjectId::as_bytes));
        body
    }

    pub fn decode(format: ObjectFormat, body: &[u8]) -> Result<SeedList> {
        let (mut reader, mut list) = (Reader(body), SeedList::default());
        for _ in 0..reader.count(EARLIER_STORES_LIMIT)? {
            list.stores.push(u128::from_be_bytes(reader.array()?));
        }
        while !reader.is_empty() {
            let id = ObjectId::from_bytes(reader.bytes(format.id_len())?);
            list.ids.push(id.ok_or_else(|| damaged("an id has the wrong length"))?);
        }
        Ok(list)
    }
}
