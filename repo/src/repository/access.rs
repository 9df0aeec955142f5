//! Who may use the files that Coppice adds to a repository.
//!
//! A new file follows the directory that it is for, and `core.sharedRepository`. It never follows the
//! user who ran the command or their umask, which would let one read by root lock the owner out.

use std::fs;
use std::path::Path;

use crate::platform::{self, Ownership};
use crate::{Audience, Error, Repository, Result};

const SET_GROUP_ID: u32 = 0o2000;

/// The owner, group and permissions for new files in one directory.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    dir: Ownership,
    /// The permissions that a file or directory may have.
    file_mode: u32,
    sharing: Sharing,
}

/// The value of `core.sharedRepository`, as permissions for a file.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Sharing {
    Umask,
    AtLeast(u32),
    Exactly(u32),
}

impl Sharing {
    fn parse(value: &str) -> Sharing {
        match (value, u32::from_str_radix(value, 8)) {
            (_, Ok(0)) => Sharing::Umask,
            ("group", _) | (_, Ok(1)) => Sharing::AtLeast(0o660),
            ("all" | "world" | "everybody", _) | (_, Ok(2)) => Sharing::AtLeast(0o664),
            (_, Ok(mode)) => Sharing::Exactly(mode & 0o666),
            _ if ["true", "yes", "on"].contains(&&*value.to_ascii_lowercase()) => {
                Sharing::AtLeast(0o660)
            }
            _ => Sharing::Umask,
        }
    }

    fn of(repository: &Repository) -> Result<Sharing> {
        let values = repository.config().matching(r"^core\.sharedrepository$")?;
        Ok(values.last().map_or(Sharing::Umask, |(_, value)| Sharing::parse(value)))
    }

    fn apply(self, mode: u32) -> u32 {
        let searchable = |mode: u32| mode | (mode & 0o444) >> 2;
        match self {
            Sharing::Umask => mode,
            Sharing::AtLeast(shared) => mode | searchable(shared),
            Sharing::Exactly(shared) => searchable(shared),
        }
    }
}

impl Access {
    /// For new files in `dir`. Sharing applies inside the git directory only, as in git.
    pub fn of(repository: &Repository, dir: &Path) -> Result<Access> {
        let is_in_git_dir = [repository.common_dir(), repository.objects_dir()]
            .iter()
            .any(|top| dir.starts_with(top));
        let sharing = if is_in_git_dir { Sharing::of(repository)? } else { Sharing::Umask };
        Access::with_sharing(dir, sharing)
    }

    /// For another directory of the same git directory, without asking git again.
    pub fn for_dir(&self, dir: &Path) -> Result<Access> {
        Access::with_sharing(dir, self.sharing)
    }

    fn with_sharing(dir: &Path, sharing: Sharing) -> Result<Access> {
        let dir = platform::ownership(&fs::metadata(dir).map_err(Error::at(dir))?);
        Ok(Access { dir, file_mode: dir.mode, sharing })
    }

    /// Shuts out those who can read none of `files`, if there are any.
    #[must_use]
    pub fn no_wider_than(self, files: impl IntoIterator<Item = impl AsRef<Path>>) -> Access {
        let modes = files.into_iter().filter_map(|file| fs::metadata(file).ok());
        let read = modes.map(|found| platform::ownership(&found).mode & 0o044).reduce(|a, b| a | b);
        let readers = read.map_or(0o777, |read| 0o700 | read | read >> 1 | read >> 2);
        Access { file_mode: self.file_mode & readers, ..self }
    }

    /// Whether files that git itself made for this user might be of no use to the directory's owner.
    pub fn is_for_another_user(&self) -> bool {
        platform::user() != self.dir.user
    }

    /// Whether a file from `dir` would keep its owner and permissions here.
    pub fn is_as_in(&self, dir: &Path) -> bool {
        fs::metadata(dir).is_ok_and(|it| platform::ownership(&it) == self.dir)
    }

    /// Whether `user` may be able to write in the directory.
    pub fn may_admit(&self, user: u32) -> bool {
        user == 0 || user == self.dir.user || self.dir.mode & 0o022 != 0
    }

    /// Gives a file to the directory's users, if it is root's and the directory is not.
    pub fn reclaim(&self, path: &Path) {
        let is_owned_by_root =
            fs::symlink_metadata(path).is_ok_and(|it| platform::ownership(&it).user == 0);
        if is_owned_by_root && self.dir.user != 0 {
            self.grant(path);
        }
    }

    /// Gives a new file to the directory's users, unless its maker's umask should decide.
    pub(crate) fn hand_over(&self, path: &Path) {
        let owner = fs::symlink_metadata(path).map(|found| platform::ownership(&found).user);
        if self.sharing != Sharing::Umask || owner.is_ok_and(|it| it != self.dir.user) {
            self.grant(path);
        }
    }

    /// Gives a file or directory to the directory's users. Only root can give a file away, and some file
    /// systems have no owners or permissions, so it does what it can.
    pub fn grant(&self, path: &Path) {
        let Ok(found) = fs::symlink_metadata(path) else { return };
        let mode = if found.is_dir() {
            let inherits = self.sharing != Sharing::Umask || self.dir.mode & SET_GROUP_ID != 0;
            self.sharing.apply(self.file_mode & 0o777) | if inherits { SET_GROUP_ID } else { 0 }
        } else if found.is_file() {
            // Others may do no more with it than its owner may.
            let owner_bits = platform::ownership(&found).mode >> 6 & 0o7;
            self.sharing.apply(self.file_mode) & (owner_bits * 0o111)
        } else {
            return platform::set_link_owner(path, self.dir);
        };
        platform::set_ownership(path, Ownership { mode, ..self.dir });
    }
}

impl Audience {
    /// For a copy of `repository` at `destination`.
    pub fn of_repository(repository: &Repository, destination: &Path) -> Audience {
        Audience::of_refs_and_objects(
            repository.common_dir(),
            repository.objects_dir(),
            destination,
        )
    }
}

impl Repository {
    /// Hands over a file or directory that was just made, unless its maker owns the directory that it is
    /// in and shares nothing, and so has their own umask to go by.
    pub fn hand_over(&self, path: &Path) -> Result<()> {
        Access::of(self, path.parent().unwrap_or(path))?.hand_over(path);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sharing_is_read_as_git_reads_it() {
        for (values, mode) in [
            (&["umask", "false", "0", "Off", ""][..], 0o700),
            (&["group", "true", "Yes", "1"], 0o770),
            (&["all", "world", "everybody", "2"], 0o775),
            (&["0640", "640"], 0o750),
        ] {
            for value in values {
                assert_eq!(Sharing::parse(value).apply(0o700), mode, "{value}");
            }
        }
        assert_eq!(Sharing::parse("0600").apply(0o755), 0o700);
    }
}
