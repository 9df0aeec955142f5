//! Reads a repacked repository through git without filling its cache.

use coppice_repo::Repository;
use foldhash::HashSet;

use crate::odb::{Effort, Inventory, Quarantine};
use crate::repack::Keep;
use crate::store::{self, Store};
use crate::{Progress, Result};

/// A repository together with a temporary folder of objects from its stores.
pub struct View {
    quarantine: Quarantine,
    stores: Vec<Store>,
}

impl View {
    /// Shows the trees and files of HEAD and the index; `None` if there is no store.
    pub fn of_heads(repository: &Repository) -> Result<Option<View>> {
        let stores = store::open_visible(repository)?.into_iter().collect::<Result<Vec<_>>>()?;
        if stores.is_empty() {
            return Ok(None);
        }
        let quarantine = Quarantine::outside(repository)?;
        let at_hand = HashSet::from_iter(Inventory::take(repository)?.ids());
        store::materialize_ref_targets(&quarantine, &stores, |id| at_hand.contains(id))?;
        Keep::Head.list(false, &quarantine, &stores)?;
        Ok(Some(View { quarantine, stores }))
    }

    /// Shows every stored object.
    pub fn widen(&self, progress: &dyn Progress) -> Result<()> {
        store::expand_into(&self.quarantine, &Vec::from_iter(&self.stores), Effort::Fast, progress)
            .map(drop)
    }

    /// The repository, with what has been shown so far. It never fetches.
    pub fn repository(&self) -> &Repository {
        &self.quarantine.repository
    }
}
