//! The earlier objects that new ones are coded against.

use coppice_pack::internal::{Earlier, Home, OBJECT_LIMIT, ReadSeed};
use coppice_repo::ObjectId;

use super::Store;
use crate::odb::Quarantine;

pub struct SeedSource<'a> {
    pub quarantine: &'a Quarantine,
    /// These have the ones that git does not.
    pub stores: Vec<&'a Store>,
    pub is_at_hand: Box<dyn Fn(ObjectId) -> bool + Sync + 'a>,
    pub home: Box<dyn Fn(ObjectId) -> Option<Home> + Sync + 'a>,
}

impl Earlier for SeedSource<'_> {
    fn home(&self, id: ObjectId) -> Option<Home> {
        (self.home)(id)
    }

    fn reader(&self) -> ReadSeed<'_> {
        let mut reader = self.quarantine.reader();
        Box::new(move |id| {
            if (self.is_at_hand)(id) {
                let object = reader.read_start(id, OBJECT_LIMIT)?;
                return Ok(object.filter(|it| it.size == it.data.len() as u64));
            }
            self.stores.iter().find_map(|store| store.find(id).transpose()).transpose()
        })
    }
}
