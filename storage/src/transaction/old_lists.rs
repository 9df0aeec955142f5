//! The lists of stores that are gone, for the gits that knew them.
//!
//! When a fetch fails, git reads every promisor object that it has an index for. If one of those is
//! gone too, it fetches that, fails, and starts over, until its stack runs out. So lists outlive
//! their store, as plain objects, while a git from before is running.

use std::time::{Duration, UNIX_EPOCH};

use coppice_repo::ObjectId;
use coppice_repo::process::GitProcess;

use super::{Deadline, Transaction, remove_copies};
use crate::odb::{Marks, Pack, QUICK, Quarantine, Role};
use crate::{Result, store};

impl Transaction<'_> {
    /// Copies `ids` to a pack of their own, before the packs that have them go.
    pub fn keep_old_lists(&self, quarantine: &Quarantine, mut ids: Vec<ObjectId>) -> Result<()> {
        ids.sort_unstable();
        ids.dedup();
        let pack = quarantine.pack_all(&ids, &QUICK)?;
        pack.iter()
            .try_for_each(|it| self.objects.install(it, &Marks::kept(Role::OldLists)).map(drop))
    }

    /// Removes the packs of old lists, unless there are readers from before the stores last changed. Returns these.
    pub(super) fn remove_old_lists(&self, wait: Duration) -> Result<Vec<GitProcess>> {
        let mut packs = Pack::list(&self.objects.path)?;
        packs.retain(|pack| pack.role() == Some(Role::OldLists));
        if packs.is_empty() {
            return Ok(Vec::new());
        }
        let changed = store::dir(&self.objects.path).metadata().and_then(|it| it.modified());
        let changed = changed.ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let is_older = |git: &GitProcess| changed.is_none_or(|time| git.began_by(time.as_secs()));
        let readers = self.running(|git| git.is_surely_here && git.only_reads() && is_older(git));
        let readers = self.survivors(readers, wait);
        if readers.is_empty() {
            let _multi_pack_index = self.lock_multi_pack_index(Deadline::after(self.wait))?;
            remove_copies(&self.objects, &packs)?;
        }
        Ok(readers)
    }
}
