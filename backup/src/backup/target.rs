//! Opening a backup, and changing it. A change is new volumes, and last of all a head that names them.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use coppice_pack::internal::backup::{
    Backup, DATA_DIR, Run, Sink, State, Volume, head_name, is_backup,
};
use coppice_repo::{Temporary, inode, platform};
use coppice_storage::fs::{Draft, disk, is_draft};
use coppice_storage::{Error as StorageError, Silent, ensure};
use foldhash::HashSet;

use crate::{Error, Result};

/// An empty file. Only `compact` removes anything, and locks it against all others.
const LOCK: &str = "lock";

/// A backup as it is now, which nothing is removed from while this lasts.
pub(crate) struct Reading {
    pub backup: Backup,
    _lock: Option<File>,
}

impl Reading {
    pub fn open(root: &Path) -> Result<Reading> {
        require_backup(root)?;
        let lock =
            File::open(root.join(DATA_DIR).join(LOCK)).ok().filter(|it| it.lock_shared().is_ok());
        Ok(Reading { backup: Backup::open(root)?, _lock: lock })
    }
}

pub(super) fn require_backup(root: &Path) -> Result<()> {
    for dir in [root, &root.join(DATA_DIR)] {
        match fs::read_dir(dir) {
            Err(cause) if dir == root || !disk::means_absent(&cause) => {
                return Err(Error::at(dir)(cause));
            }
            _ => {}
        }
    }
    if is_backup(root) { Ok(()) } else { Err(Error::NotABackup(root.to_owned())) }
}

/// The finished runs by number, and whether there are later ones that cannot be read.
pub fn runs(root: &Path) -> Result<(Vec<Run>, Option<Error>)> {
    let Reading { backup, .. } = Reading::open(root)?;
    let State { mut runs, head, .. } = backup.last_readable_state()?;
    runs.retain(|it| it.is_finished);
    runs.sort_by_key(|it| it.number);
    Ok((runs, (backup.heads()[0] != head).then(|| Error::RunsLost(root.to_owned()))))
}

/// A backup that is to be changed.
pub(super) struct Target {
    pub root: PathBuf,
    dir: PathBuf,
    /// The volumes that it has added since its last commit.
    published: Mutex<Vec<(String, u64)>>,
    _lock: File,
    /// Keeps all other writers out, where the file system has no locks.
    _stand_in: Option<Draft>,
}

impl Target {
    /// Makes its directory for data, unless that is there. It holds whatever its user can read, so it is theirs alone.
    pub fn create(root: &Path) -> Result<()> {
        let dir = root.join(DATA_DIR);
        disk::step(&dir, || {
            platform::private_dir()
                .create(&dir)
                .or_else(|cause| if dir.is_dir() { Ok(()) } else { Err(cause) })
        })?;
        Ok(disk::sync(root)?)
    }

    pub fn lock(root: &Path, is_alone: bool) -> Result<Target> {
        let (dir, path) = (root.join(DATA_DIR), root.join(DATA_DIR).join(LOCK));
        if !path.exists() && File::create_new(&path).is_ok() {
            follow_dir(&dir, &path);
        }
        let lock = File::options().read(true).write(true).open(&path).map_err(Error::at(&path))?;
        let stand_in = lock.unlock().is_err().then(|| Draft::begin(&path, &Silent)).transpose()?;
        if stand_in.is_none() {
            if lock.try_lock().is_ok() {
                disk::list(&dir)?
                    .iter()
                    .filter(|it| is_draft(it))
                    .try_for_each(|it| disk::remove(it))?;
            }
            lock.unlock()
                .and_then(|()| if is_alone { lock.lock() } else { lock.lock_shared() })
                .map_err(Error::at(&path))?;
        }
        Ok(Target {
            root: root.to_owned(),
            dir,
            published: Mutex::default(),
            _lock: lock,
            _stand_in: stand_in,
        })
    }

    /// No head appears while this is held.
    pub fn turn(&self) -> Result<Draft> {
        Ok(Draft::begin(&self.dir.join("head"), &Silent)?)
    }

    /// With its last state that can be read, or else a first one. The caller has its [turn](Self::turn).
    pub fn read(&self) -> Result<(Backup, State)> {
        let backup = Backup::open(&self.root)?;
        let id = [0, 1].map(|half| RandomState::new().hash_one(half).to_le_bytes());
        let first =
            State { id: coppice_codec::wire::digest(id.as_flattened()), ..State::default() };
        let state = if backup.heads().is_empty() { first } else { backup.last_readable_state()? };
        Ok((backup, state))
    }

    /// Whether another writer has added a head since `backup` was opened.
    pub fn has_moved_on(&self, backup: &Backup) -> bool {
        backup.path_of(&head_name(backup.heads().first().unwrap_or(&0) + 1)).exists()
    }

    /// Has `work` write into a sink for `backup`.
    pub fn writing<T>(
        &self,
        backup: &Backup,
        state: &State,
        work: impl FnOnce(&Sink) -> Result<T>,
    ) -> Result<T> {
        let publish = |file, name: &str| {
            let size = self.install(file, name, true).map_err(|cause| match cause {
                Error::Storage(StorageError::Pack(cause)) => cause,
                Error::Storage(StorageError::Repository(cause)) => cause.into(),
                other => coppice_repo::Error::at(&self.dir)(std::io::Error::other(other)).into(),
            })?;
            self.published
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .push((name.to_owned(), size));
            Ok(())
        };
        work(&Sink::new(backup, state.parity, &publish))
    }

    /// Reads a volume back, and only then gives it its name. Returns its size.
    pub fn install(&self, file: Temporary, name: &str, may_replace: bool) -> Result<u64> {
        let (path, size) = (self.dir.join(name), disk::size(file.path()));
        disk::sync(file.path())?;
        ensure(Volume::open(file.path())?.check()?, "a new file did not come back as it went in")?;
        follow_dir(&self.dir, file.path());
        disk::step(&path, || {
            if may_replace { file.rename(&path) } else { file.rename_if_free(&path) }
        })?;
        Ok(disk::sync(&self.dir).map(|()| size)?)
    }

    /// Makes `state` the latest, with the new volumes, and returns the bytes of those. The caller has its turn.
    pub fn commit(&self, sink: &Sink, state: &mut State) -> Result<u64> {
        let (known, mut bytes) =
            (HashSet::from_iter(state.volumes.iter().map(|it| it.0.clone())), 0);
        let mut replaced = BTreeMap::new();
        sink.flush()?;
        replaced.extend(self.take_published());
        bytes += replaced.values().sum::<u64>();
        // One that was lost may have been written again.
        state
            .volumes
            .iter_mut()
            .for_each(|(name, size)| *size = replaced.remove(name).unwrap_or(*size));
        state.volumes.extend(replaced);
        let manifest = state.write(sink, || {
            let new = Vec::from_iter(
                self.take_published().into_iter().filter(|it| !known.contains(&it.0)),
            );
            bytes += new.iter().map(|it| it.1).sum::<u64>();
            Ok(new)
        })?;
        state.head += 1;
        Ok(bytes + self.install(sink.head(manifest)?, &head_name(state.head), false)?)
    }

    fn take_published(&self) -> Vec<(String, u64)> {
        std::mem::take(&mut self.published.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// Adds to `state` the volumes of `backup` that it does not name: its own head, and any that a killed or
/// unfinished run has left. New data may be found in those.
pub(super) fn count_on(state: &mut State, backup: &Backup) {
    let known = HashSet::from_iter(state.volumes.iter().map(|it| it.0.clone()));
    let others = backup.volumes().filter(|name| !known.contains(*name));
    state.volumes.extend(others.filter_map(|name| Some((name.clone(), backup.size_of(name)?))));
    state.head = state.head.max(backup.heads().first().copied().unwrap_or(0));
}

/// Whoever opens the directory to others opens its later files too.
fn follow_dir(dir: &Path, file: &Path) {
    let Ok(dir) = fs::metadata(dir).map(|it| inode::stat(&it)) else { return };
    inode::set_owner(file, dir.user, dir.group);
    let _ = inode::set_mode(file, dir.mode & 0o666);
}
