//! Keeps the [canary](Canary) in place, and the record of what is unreachable.

use std::fs;
use std::time::{Duration, UNIX_EPOCH};

use coppice_repo::{ObjectKind, platform};

use super::Transaction;
use crate::Result;
use crate::fs::disk;
use crate::odb::{Canary, local_only};
use crate::state::Keep;
use crate::state::unreachable::{Unreachable, record_path};

/// The year 2100, which every file system can hold.
const DATE: Duration = Duration::from_secs(4_102_444_800);

impl Transaction<'_> {
    /// Sees to a loose canary, and notes what is kept with git.
    pub fn arm_canary(&self, keep: Keep) -> Result<()> {
        let (objects, access) = (&self.objects.path, &self.objects.access);
        let old = Canary::read(objects);
        let id = match &old {
            Some(old) if old.path(objects).exists() => old.id,
            // Git writes no object that it has in a pack, be that a lender's.
            _ => {
                let last = old.as_ref().map(Canary::note).unwrap_or_default();
                let unique = coppice_codec::wire::digest(
                    &[platform::bytes(objects), last.as_bytes()].concat(),
                );
                let text = format!(
                    "Tells Coppice of git gc --prune=now. {:016x}\n",
                    u64::from_be_bytes(unique)
                );
                local_only(self.repository).write_object(ObjectKind::Blob, text.as_bytes())?
            }
        };
        let canary = Canary { id, keep: keep.name().to_owned() };
        let path = canary.path(objects);
        // Another user's has its date already. With today's date it only goes sooner.
        let _ = coppice_repo::platform::set_modified(&path, UNIX_EPOCH + DATE);
        if old.is_some_and(|old| old.note() == canary.note()) {
            return Ok(());
        }
        access.grant(&path);
        // If it were lost, the next repack would take that for a prune.
        if path.exists() {
            disk::sync(&path)?;
        }
        disk::create_dir(&objects.join("info"), access)?;
        disk::replace(&Canary::note_path(objects), canary.note().as_bytes(), access)
    }

    pub(super) fn remove_canary(&self) -> Result<()> {
        let objects = &self.objects.path;
        let path = Canary::read(objects).map(|it| it.path(objects));
        path.iter()
            .chain(&[record_path(objects), Canary::note_path(objects)])
            .try_for_each(|it| disk::remove(it))?;
        let _ = path.as_deref().and_then(|it| it.parent()).map(fs::remove_dir);
        Ok(())
    }

    /// Notes since when objects have been unreachable, for a later repack.
    pub fn record_unreachable(&self, found: &Unreachable, is_pruned: bool) -> Result<()> {
        let left = found.since.iter().filter(|(id, _)| !is_pruned || !found.expired.contains(id));
        let (text, path) = (
            String::from_iter(left.map(|(id, time)| format!("{id} {time}\n"))),
            record_path(&self.objects.path),
        );
        if text.is_empty() {
            return disk::remove(&path);
        }
        disk::create_dir(&self.objects.path.join("info"), &self.objects.access)?;
        disk::replace(&path, text.as_bytes(), &self.objects.access)
    }
}
