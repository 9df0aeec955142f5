//! Tells git of a mount of the repository's stores, or of none.

use std::path::{Path, PathBuf};

use coppice_repo::alternates::MOUNTS;
use coppice_repo::{Repository, platform};

use super::connect::connect;
use crate::fs::{Guard, Lock, disk};
use crate::odb::{ObjectDir, checks_objects};
use crate::state::mounts::{self, answers, own_views};
use crate::store::Stores;
use crate::transaction::{Goal, Transaction, add_late_copies, alternates};
use crate::{Error, Result, Silent};

/// The right to mount or unmount a repository. Others wait for it.
pub struct Mounting {
    repository: Repository,
    objects: ObjectDir,
    _lock: Guard,
}

/// Shows to any process, in any container, that a mount is alive.
pub struct Serving {
    _lock: Guard,
}

/// A mount of nothing is of use only to a repository that could not be repacked without it.
pub fn require_mountable(repository: &Repository) -> Result<()> {
    let is_needed_first = checks_objects(repository, "fetch.fsckObjects")?
        || checks_objects(repository, "receive.fsckObjects")?;
    if !connect(repository)? && !is_needed_first && Stores::visible(repository)?.is_empty() {
        return Err(Error::NothingToMount);
    }
    Ok(())
}

impl Mounting {
    /// Waits for any other `mount` or `unmount` here to finish.
    pub fn begin(repository: &Repository) -> Result<Mounting> {
        if !mounts::foreign_views(repository.objects_dir()).is_empty() {
            Transaction::begin(repository, &Silent)?.reconcile(Goal::SelfContained)?;
        }
        Mounting::beside_others(repository)
    }

    /// Begins without leaving the mounts of other repositories, which a copy names. Readers of the copy then
    /// have no moment without a mount.
    pub fn beside_others(repository: &Repository) -> Result<Mounting> {
        let objects = ObjectDir::of(repository)?;
        let _lock = Lock::Mount.exclusive(repository, &objects.access)?;
        Ok(Mounting { repository: repository.clone(), objects, _lock })
    }

    /// The `objects/` directory whose stores are to be shown.
    pub fn objects(&self) -> &Path {
        &self.objects.path
    }

    /// Where this user may mount this repository, the best first. They need not exist.
    ///
    /// The second does not outlast a restart. It is for a home directory that root cannot enter, as on NFS
    /// with `root_squash`: users mount through a program that runs as root.
    pub fn points(&self) -> Vec<PathBuf> {
        let tops = [platform::state_dir(), platform::runtime_dir()].into_iter().flatten();
        let point = |top: PathBuf| {
            Some(top.canonicalize().unwrap_or(top).join(MOUNTS).join(mounts::name(self.objects())?))
        };
        tops.filter_map(point).filter(|it| !platform::bytes(it).contains(&b'\n')).collect()
    }

    /// The mount points that git has been told of, by any user.
    pub fn attached(&self) -> Vec<PathBuf> {
        own_views(self.objects()).iter().filter_map(|it| Some(it.parent()?.to_owned())).collect()
    }

    /// Whether a mount that git has been told of answers, to this user or to another.
    pub fn is_live(&self) -> Result<bool> {
        let is_served =
            Lock::Server.try_exclusive(&self.repository, &self.objects.access)?.is_none();
        Ok(is_served && own_views(self.objects()).iter().any(|view| answers(view)))
    }

    /// Tells git of the mount at `point`.
    pub fn attach(&self, point: &Path) -> Result<Serving> {
        let _lock = Lock::Server.shared(&self.repository, &self.objects.access)?;
        alternates::attach(&self.objects, point).map(|()| Serving { _lock })
    }

    /// Has git read through the mount of all repositories under `top`, which shows this one at `point`.
    pub fn attach_with_others(&self, top: &Path, point: &Path) -> Result<Serving> {
        let note = mounts::meant_path(self.repository.common_dir());
        if mounts::meant_to_serve(self.repository.common_dir()).as_deref() != Some(top) {
            disk::replace(&note, platform::bytes(top), &self.objects.access)?;
        }
        // After a restart the line is still there, and as good as a new one.
        if self.attached() == [point] {
            return Ok(Serving {
                _lock: Lock::Server.shared(&self.repository, &self.objects.access)?,
            });
        }
        self.attach(point)
    }

    /// Undoes [`Self::attach_with_others`].
    pub fn detach_from_others(&self) -> Result<()> {
        self.detach()?;
        disk::remove(&mounts::meant_path(self.repository.common_dir()))
    }

    /// Tells git of no mount. Stock git then reads the store through the helper.
    pub fn detach(&self) -> Result<()> {
        let was_attached = !self.attached().is_empty();
        alternates::detach(&self.objects)?;
        // A damaged store must not keep a mount in place.
        if was_attached {
            let _ = add_late_copies(&self.repository, &self.objects);
        }
        Ok(())
    }
}
