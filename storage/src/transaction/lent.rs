//! A borrower's hard links to what its lenders have stored, or across file systems its copies.
//!
//! Git parts a borrower from its lender with `git repack -a`, which copies no stored object, and maybe none
//! from a kept pack. So the borrower has the packs of commits among its own, and the stores and their lists
//! out of git's sight. It takes those for its own once no lender has what it needs.

use std::path::{Path, PathBuf};

use coppice_repo::ObjectId;
use coppice_repo::alternates::{lenders, lent_dir};
use foldhash::HashSet;

use super::{Deadline, Transaction, remove_copies};
use crate::Result;
use crate::fs::disk;
use crate::odb::{Inventory, Marks, Pack, Quarantine, Role};
use crate::state::unreachable::{Unreachable, Walker};
use crate::state::{State, borrowers, requirements};
use crate::store::{self, Store, Stores};

/// Whether the repository with these `objects` has such links, and no lender any more.
pub(crate) fn is_parted(objects: &Path) -> bool {
    lent_dir(objects).exists() && lenders(objects).is_empty()
}

fn lent_packs(objects: &Path) -> Result<Vec<(Pack, String)>> {
    let packs = Pack::with_file(objects, "keep")?.into_iter();
    Ok(packs
        .filter_map(|pack| {
            if let Some(Role::Lent(name)) = pack.role() { Some((pack, name)) } else { None }
        })
        .collect())
}

fn in_dir(dir: &Path, file: &Path) -> PathBuf {
    dir.join(file.file_name().unwrap_or_default())
}

/// What becomes of links to stores that no lender has any more.
enum Fate {
    Dropped,
    /// A lender has unpacked what is needed of them, into packs that `git repack -a` may pass over.
    Kept,
    Adopted,
}

impl Transaction<'_> {
    /// Makes the links fit the lenders' stores, which are among `visible`. Returns whether this repository
    /// has got stores of its own by that.
    pub(super) fn follow_lenders(&self, visible: &Stores) -> Result<bool> {
        let (objects, lent) = (&self.objects.path, lent_dir(&self.objects.path));
        if is_parted(objects) {
            self.adopt_lent()?;
            // Otherwise it only goes later.
            let _ = self.expire_unreachable();
            return Ok(true);
        }
        if requirements::require_lenders(self.repository).is_err() || !visible.failures.is_empty() {
            return Ok(false);
        }
        let is_own = |name: &str| store::path(objects, name).exists();
        let borrowed =
            Vec::from_iter(visible.open.iter().filter(|it| it.is_borrowed && !is_own(&it.name())));
        let mut lists = Vec::new();
        for store in &borrowed {
            lists.extend(self.link_store(store)?);
        }
        let mut orphans = Stores::in_dirs(self.repository, std::slice::from_ref(&lent))?.open;
        orphans.retain(|it| borrowed.iter().all(|store| store.name() != it.name()));
        match self.fate(&orphans, &visible.open)? {
            Fate::Kept => return Ok(false),
            Fate::Adopted => return self.adopt_lent().map(|()| true),
            Fate::Dropped => {}
        }
        if borrowed.is_empty() {
            return self.remove_lent().map(|()| false);
        }
        let is_stale = |name: &String| borrowed.iter().all(|store| store.name() != *name);
        self.remove_lent_packs(is_stale)?;
        let mut stale_lists = Pack::list(&lent)?.into_iter().filter(|it| !lists.contains(&it.path));
        stale_lists.try_for_each(|pack| pack.remove())?;
        orphans.iter().try_for_each(|store| disk::remove(store.path())).map(|()| false)
    }

    /// Returns the links to its lender's packs of lists.
    fn link_store(&self, store: &Store) -> Result<Vec<PathBuf>> {
        let (objects, lent) = (&self.objects, lent_dir(&self.objects.path));
        let Some(home) = store.home() else { return Ok(Vec::new()) };
        for dir in [objects.packs(), lent.clone(), lent.join("pack"), store::dir(&lent)] {
            disk::create_dir(&dir, &objects.access)?;
        }
        let link =
            |from: &Path, dir: &Path| disk::link_or_copy(from, &in_dir(dir, from), &objects.access);
        link(store.path(), &store::dir(&lent))?;
        let mut lists = Vec::new();
        for pack in Pack::list(&home)? {
            let own = Pack { path: in_dir(&objects.packs(), &pack.path) };
            let role = Role::Lent(store.name());
            let dir = if pack.is_beside_store() && pack.is_promisor() {
                lent.join("pack")
            } else if pack.owner() == Some(store.name())
                && (own.role() == Some(role.clone()) || !own.path.exists())
            {
                if !own.is_kept() {
                    disk::replace(&own.file("keep"), role.note().as_bytes(), &objects.access)?;
                }
                objects.packs()
            } else {
                continue;
            };
            ["pack", "idx"]
                .into_iter()
                .try_for_each(|extension| link(&pack.file(extension), &dir))?;
            lists.push(in_dir(&dir, &pack.path));
        }
        Ok(lists)
    }

    fn fate(&self, orphans: &[Store], visible: &[Store]) -> Result<Fate> {
        if orphans.is_empty() {
            return Ok(Fate::Dropped);
        }
        let format = self.repository.object_format();
        let mut gone =
            HashSet::<ObjectId>::from_iter(orphans.iter().flat_map(|it| it.promised().0));
        for (pack, name) in lent_packs(&self.objects.path)? {
            if orphans.iter().any(|it| it.name() == name) {
                gone.extend(pack.ids_unless_gone(format)?.unwrap_or_default());
            }
        }
        let dirs =
            borrowers::lender_dirs(&self.objects.path).map(|dir| Inventory::of_dir(&dir, format));
        let files = dirs.collect::<Result<Vec<_>>>()?;
        let kept = files.iter().flat_map(|it| &it.packs).filter(|(pack, _)| pack.is_beside_store());
        let lasting = kept
            .flat_map(|(_, ids)| ids.iter().copied())
            .chain(visible.iter().flat_map(|it| it.promised().0));
        lasting.for_each(|id| _ = gone.remove(&id));
        if !gone.is_empty() {
            let reached = Walker::new(self.repository, visible.iter().chain(orphans))?.reach.ids;
            gone.retain(|id| reached.contains(id));
        }
        if gone.is_empty() {
            return Ok(Fate::Dropped);
        }
        let unpacked = files
            .iter()
            .flat_map(|it| &it.packs)
            .filter(|(pack, _)| pack.role() == Some(Role::Unpack));
        unpacked.flat_map(|(_, ids)| ids.iter()).for_each(|id| _ = gone.remove(id));
        Ok(if gone.is_empty() { Fate::Kept } else { Fate::Adopted })
    }

    /// Makes all that was lent the repository's own. After a kill it can be done again.
    fn adopt_lent(&self) -> Result<()> {
        let (objects, lent) = (&self.objects, lent_dir(&self.objects.path));
        let (own, access) = (store::dir(&objects.path), &objects.access);
        disk::create_dir(&own, access)?;
        for store in Stores::in_dirs(self.repository, std::slice::from_ref(&lent))?.require_all()? {
            disk::link_or_copy(store.path(), &in_dir(&own, store.path()), access)?;
        }
        for (pack, name) in lent_packs(&objects.path)? {
            disk::replace(&pack.file("keep"), Role::Store(name).note().as_bytes(), access)?;
            disk::sync(&pack.file("keep"))?;
        }
        // Each is a promise to git, and so comes last.
        Pack::list(&lent)?
            .iter()
            .try_for_each(|pack| self.install_link(pack, &Marks::kept_promisor(Role::Lists)))?;
        disk::remove(&lent)
    }

    /// Has the next repack drop what nothing leads to now. Git would not have copied that from the lender.
    fn expire_unreachable(&self) -> Result<()> {
        let (inventory, stores) = State::read(self.repository)?.require_stores(self.repository)?;
        let mut found = Unreachable::find(self.repository, &inventory, &stores, 0)?;
        // With `gc.pruneExpire=never` the cutoff is 0.
        found.since.values_mut().for_each(|time| *time = 1);
        self.record_unreachable(&found, false)
    }

    /// Installs a hard link to `pack`, or else a copy.
    pub fn install_link(&self, pack: &Pack, marks: &Marks) -> Result<()> {
        let quarantine = Quarantine::inside(self.repository, &self.objects)?;
        let link = Pack { path: in_dir(quarantine.path(), &pack.path) };
        for extension in ["pack", "idx"] {
            disk::link_or_copy(&pack.file(extension), &link.file(extension), &self.objects.access)?;
        }
        self.objects.install(&link, marks).map(drop)
    }

    fn remove_lent_packs(&self, goes: impl Fn(&String) -> bool) -> Result<()> {
        let packs = lent_packs(&self.objects.path)?.into_iter().filter(|(_, name)| goes(name));
        let packs = Vec::from_iter(packs.map(|(pack, _)| pack));
        if packs.is_empty() {
            return Ok(());
        }
        let _multi_pack_index = self.lock_multi_pack_index(Deadline::after(self.wait))?;
        remove_copies(&self.objects, &packs)
    }

    pub(super) fn remove_lent(&self) -> Result<()> {
        self.remove_lent_packs(|_| true)?;
        disk::remove(&lent_dir(&self.objects.path))
    }
}
