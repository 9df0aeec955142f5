//! Reads a repacked repository through git without filling its cache.

use coppice_pack::internal::Effort;
use coppice_repo::Repository;
use foldhash::HashSet;

use crate::odb::{Inventory, Quarantine};
use crate::state::Keep;
use crate::store::{self, Store, Stores};
use crate::{Progress, Result};

/// A repository together with a temporary directory of objects from its stores.
pub struct Overlay {
    quarantine: Quarantine,
    stores: Vec<Store>,
}

impl Overlay {
    /// Shows the trees and files of HEAD and the index; `None` if there is no store.
    pub fn of_heads(repository: &Repository) -> Result<Option<Overlay>> {
        let stores = Stores::visible(repository)?.require_all()?;
        if stores.is_empty() {
            return Ok(None);
        }
        let quarantine = Quarantine::outside(repository)?;
        let at_hand = HashSet::from_iter(Inventory::take(repository)?.ids());
        store::materialize_ref_targets(&quarantine, &stores, |id| at_hand.contains(id))?;
        Keep::Head.list(&quarantine, &stores)?;
        Ok(Some(Overlay { quarantine, stores }))
    }

    /// Shows every stored object.
    pub fn show_all(&self, progress: &dyn Progress) -> Result<()> {
        store::expand_into(&self.quarantine, &Vec::from_iter(&self.stores), Effort::Fast, progress)
            .map(drop)
    }

    /// The repository, with what has been shown so far. It never fetches.
    pub fn repository(&self) -> &Repository {
        &self.quarantine.repository
    }
}
