//! Drops unreachable objects without a grace period, yet takes none from under another git.
//!
//! A git that finds an object does not write it again, and makes its ref only later. So the objects
//! are first hidden, and are gone only if nothing reaches them once every git that could have seen
//! them has ended.

use coppice_repo::{ObjectId, Repository};
use foldhash::HashSet;

use super::{Deadline, Transaction};
use crate::fs::disk;
use crate::odb::{Inventory, Pack, QUICK, Quarantine, local_only, pruned_dir};
use crate::state::{borrowers, reach};
use crate::{Error, Result};

pub(crate) struct Prune<'a> {
    pub transaction: &'a Transaction<'a>,
    pub quarantine: &'a Quarantine,
    pub ids: &'a HashSet<ObjectId>,
    /// Whether it is for a `git gc`, which drops git's own copies, and heeds no borrower. Those keep what they
    /// need through their links.
    pub is_for_gc: bool,
}

impl Prune<'_> {
    /// Fails before anything has changed, in the common case that an object is needed after all.
    pub fn check(&self) -> Result<()> {
        self.require_unreachable(&self.quarantine.repository)
    }

    /// Has `hide` remove every copy that git can see, and gives them back unless all goes well.
    pub fn around(&self, hide: impl FnOnce() -> Result<()>) -> Result<()> {
        let Prune { transaction, quarantine, .. } = *self;
        let Some(pack) = quarantine.pack_all(&Vec::from_iter(self.ids.iter().copied()), &QUICK)?
        else {
            return hide();
        };
        transaction.set_aside(quarantine, &pack)?;
        // A fork notes itself and then looks for what is set aside, so one of us sees the other.
        let hidden = borrowers::require_no_borrowers(transaction.repository, self.is_for_gc)
            .and_then(|()| self.remove_commit_graphs())
            .and_then(|()| hide());
        match hidden.and_then(|()| self.confirm()) {
            Ok(()) => transaction.discard_set_aside(quarantine),
            Err(cause) => transaction.restore_set_aside(quarantine).and(Err(cause)),
        }
    }

    fn confirm(&self) -> Result<()> {
        let (repository, objects) = (self.transaction.repository, &self.transaction.objects.path);
        self.require_unreachable(&self.quarantine.beside(&pruned_dir(objects)))?;
        // A `git gc` may have copied them, and whoever prunes a secret must hear of that.
        let files = Inventory::take(repository)?;
        let files = files.select(|pack, _| match self.is_for_gc {
            true => pack.is_some_and(Pack::is_ours),
            false => pack.is_none_or(Pack::is_removable),
        });
        if let Some(id) = files.ids().find(|id| self.ids.contains(id)) {
            return Err(Error::InUseAgain(id));
        }
        self.remove_commit_graphs()?;
        // A fetch would tell the server that it has each commit in this file.
        if !self.is_for_gc && repository.common_dir().join("shallow").exists() {
            let prune = ["prune", "--expire=never", "--exclude-promisor-objects"];
            local_only(repository).git(prune).run()?;
            repository.hand_over(&repository.common_dir().join("shallow"))?;
        }
        Ok(())
    }

    fn require_unreachable(&self, repository: &Repository) -> Result<()> {
        if self.ids.is_empty() {
            return Ok(());
        }
        let writers = self.transaction.running(|git| !git.only_reads());
        self.transaction.wait_for(writers, Deadline::after(self.transaction.wait))?;
        let reachable = reach::reachable(repository, false)?;
        if let Some(&id) = reachable.intersection(self.ids).next() {
            return Err(Error::InUseAgain(id));
        }
        borrowers::require_no_borrowers(self.transaction.repository, self.is_for_gc)
    }

    fn remove_commit_graphs(&self) -> Result<()> {
        let graphs = ["info/commit-graph", "info/commit-graphs"];
        graphs.iter().try_for_each(|name| disk::remove(&self.transaction.objects.path.join(name)))
    }
}
