//! The one step that makes a repository's settings, alternates and kept packs fit its stores.
//!
//! It reads the state and changes only what differs, so it can follow a kill at any point.

use std::path::Path;
use std::time::Duration;

use coppice_repo::alternates::lent_dir;
use coppice_repo::process::GitProcess;
use coppice_repo::{Access, Config, ConfigEdit, Repository, dir_of, file, platform};

use super::wait::READERS_WAIT;
use super::{Transaction, add_late_copies, alternates, lent, notes, unaware_gits, witness};
use crate::fs::{Lock, disk};
use crate::odb::{Canary, Inventory, Marks, Quarantine, Role};
use crate::state::{
    Keep, Settings, State, borrowers, delivered_dir, expiry_note_path, lenders, miss_log_path,
    mounts, push_hook, ref_hook, short_ids,
};
use crate::store::{self, Stores};
use crate::{Error, Refusal, Result};

/// What a repository is to be like.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Goal<'a> {
    /// Git reads every store that is there, the repository's own or a lender's.
    Connected,
    /// Connected, after old files have gone: git has each stored object that it will not fetch.
    Repacked,
    /// A hook that runs this program checks pushes, in place of git.
    CheckingPushes(&'a Path),
    /// It needs no other repository's mount. Every other goal includes this.
    SelfContained,
    /// Nothing of Coppice's is left. Every object must have been restored.
    Plain,
}

pub(crate) struct Reconciled {
    /// As it is afterwards, but for the goals `Repacked` and `Plain`, which end a command.
    pub state: State,
    /// Whether a setting for reading the stores was missing or out of date.
    pub was_disconnected: bool,
    /// The gits that still read the lists of stores that are gone.
    pub old_readers: Vec<GitProcess>,
}

impl Transaction<'_> {
    pub fn reconcile(&self, goal: Goal) -> Result<Reconciled> {
        let Transaction { repository, objects, .. } = self;
        let connects = matches!(goal, Goal::Connected | Goal::Repacked);
        if connects {
            notes::introduce(&objects.path);
        }
        let mut state = State::read(repository)?;
        let follows = connects || goal == Goal::SelfContained && lent::is_parted(&objects.path);
        if follows && self.follow_lenders(&state.stores)? {
            self.arm_canary(
                Canary::read(&objects.path)
                    .and_then(|it| Keep::from_name(&it.keep))
                    .unwrap_or(Keep::None),
            )?;
            state = State::read(repository)?;
        }
        let connects = connects && !state.stores.is_empty();
        let connection = if connects { state.settings.connection() } else { ConfigEdit::default() };
        let was_disconnected = !connection.is_empty();
        if was_disconnected && state.settings.is_name_taken() {
            return Err(Refusal::RemoteNameTaken.into());
        }

        let mut has_changed_packs = self.leave_foreign_mounts(&state.stores.open)?;
        if connects && state.stores.are_all_borrowed() && state.settings.other_promisor().is_none()
        {
            has_changed_packs |= self.leave_only_sentinel(&state.inventory)?;
        }
        if was_disconnected {
            let connect = || self.configure(&connection);
            if state.settings.is_promised() { connect() } else { self.note_unaware_gits(connect) }?;
            state.settings = Settings::read(repository)?;
        }
        if connects
            && state.settings.pinned_length().is_none()
            && state.settings.chosen_length().is_none()
        {
            let count = short_ids::all_objects(repository, &state.stores.open, false)?.len();
            self.pin_short_ids(short_ids::length_for(count))?;
            state.settings = Settings::read(repository)?;
        }
        // While a store is gone or does not open, `git fsck` must go on failing.
        if follows
            && state.stores.failures.is_empty()
            && store::missing(&objects.path, &state.inventory).is_empty()
        {
            self.witness(&state.stores.open)?;
        }
        if let Some(path) = ref_hook::free_place(repository)
            .filter(|_| connects && !state.stores.are_all_borrowed())
        {
            self.write_hook(&path, ref_hook::SCRIPT.as_bytes())?;
        }
        if was_disconnected && state.stores.are_all_borrowed() {
            // Without the trees of the index `git fsck` complains, and nothing worse.
            has_changed_packs |= add_late_copies(repository, objects).unwrap_or(false);
        }

        let old_readers = match goal {
            Goal::Connected => self.remove_old_lists(Duration::ZERO)?,
            Goal::Repacked => {
                let readers = self.remove_old_lists(READERS_WAIT)?;
                // A checkout meanwhile may have put stored trees in the index.
                add_late_copies(repository, objects).map(|_| readers)?
            }
            Goal::CheckingPushes(program) => {
                self.check_pushes(program, &state.settings).map(|()| Vec::new())?
            }
            Goal::SelfContained => Vec::new(),
            Goal::Plain => self.remove_traces(&state)?,
        };
        if has_changed_packs {
            state = State::read(repository)?;
        }
        Ok(Reconciled { state, was_disconnected, old_readers })
    }

    fn configure(&self, edit: &ConfigEdit) -> Result<()> {
        if edit.is_empty() {
            return Ok(());
        }
        disk::step(&self.repository.common_dir().join("config"), || Ok(()))?;
        Ok(Config::Local(self.repository).edit(edit)?)
    }

    /// Keeps short ids at this length, unless the user has chosen one.
    pub fn pin_short_ids(&self, length: usize) -> Result<()> {
        self.configure(&Settings::read(self.repository)?.pinning(length))
    }

    fn write_hook(&self, path: &Path, script: &[u8]) -> Result<()> {
        let access = Access::of(self.repository, self.repository.common_dir())?;
        disk::create_dir(dir_of(path), &access)?;
        file::write_atomically(path, script)?;
        platform::make_executable(path).map_err(Error::at(path))?;
        access.grant(path);
        Ok(())
    }

    /// Writes the hook, and only then turns git's own check off.
    fn check_pushes(&self, program: &Path, settings: &Settings) -> Result<()> {
        if !push_hook::is_installed(self.repository)? {
            self.write_hook(&push_hook::free_place(self.repository)?, &push_hook::script(program))?;
        }
        self.configure(&settings.leaving_pushes_to_hook())
    }

    /// Leaves a borrower that has no store with one promisor pack, of its sentinel. The lender's will
    /// not do, since `git gc` packs only local objects. Returns whether that took any change.
    fn leave_only_sentinel(&self, inventory: &Inventory) -> Result<bool> {
        let (objects, format) = (&self.objects, self.repository.object_format());
        let promisors = inventory.packs.iter().filter(|(pack, _)| pack.is_promisor());
        let (sentinels, others): (Vec<_>, Vec<_>) =
            promisors.partition(|(_, ids)| **ids == [lenders::sentinel_id(objects, format)]);
        others.iter().try_for_each(|(pack, _)| disk::remove(&pack.file("promisor")))?;
        if sentinels.is_empty() {
            let quarantine = Quarantine::inside(self.repository, objects)?;
            let pack = quarantine.add_trees(&[lenders::sentinel(objects, format)])?;
            pack.iter().try_for_each(|pack| objects.install(pack, &Marks::PROMISOR).map(drop))?;
        }
        Ok(sentinels.is_empty() || !others.is_empty())
    }

    /// Returns the gits that still know of the stores.
    fn remove_traces(&self, state: &State) -> Result<Vec<GitProcess>> {
        let Transaction { repository, objects, .. } = self;
        if mounts::has_traces(repository) {
            let _lock = Lock::Mount.exclusive(repository, &objects.access)?;
            alternates::detach(objects)?;
        }
        self.witness([])?;
        self.remove_lent()?;
        self.remove_canary()?;
        self.configure(&state.settings.disconnection())?;
        unaware_gits::forget(repository)?;
        notes::forget_parted(&objects.path);
        let mut files = push_hook::ours(repository)?;
        files.extend(ref_hook::ours(repository));
        files.extend([
            miss_log_path(repository),
            expiry_note_path(repository),
            delivered_dir(repository),
            mounts::meant_path(repository.common_dir()),
            store::dir(&objects.path),
        ]);

        files.iter().try_for_each(|path| disk::remove(path))?;
        let readers = self.remove_old_lists(READERS_WAIT)?;
        self.unkeep(&Role::OldLists)?;
        self.unkeep(&Role::Leftovers)?;
        // Borrowers may have dropped their copies of what was stored, and no ref here need lead to
        // that. And `git gc` would drop what a lender's store has too, whose cache does not last.
        if borrowers::noted(&objects.path)?.is_empty() && state.stores.is_empty() {
            self.unkeep(&Role::Unpack)?;
        }
        Ok(readers)
    }
}

/// Whether [`Goal::Connected`] may call for a change. It takes no lock, and writes nothing.
pub(crate) fn may_need_connecting(repository: &Repository, stores: &Stores) -> Result<bool> {
    Ok(!mounts::foreign_views(repository.objects_dir()).is_empty()
        || stores.are_all_borrowed()
        || lent_dir(repository.objects_dir()).exists()
        || !witness::is_current(repository.objects_dir(), &stores.open)
        || !stores.is_empty() && !Settings::read(repository)?.connection().is_empty())
}
