//! Who may read a file that is made from others: only those who may read all of those.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::alternates::object_dirs;
use crate::platform::{self, Ownership};

const READ: u32 = 0o4;
const SEARCH: u32 = 0o1;

/// The users who can surely read some files. Whoever runs this can, too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Audience {
    Everyone,
    /// This user and the members of this group, if there are such.
    Only {
        user: Option<u32>,
        group: Option<u32>,
    },
}

impl Audience {
    /// None but whoever runs this.
    pub const NOBODY: Audience = Audience::Only { user: None, group: None };

    /// For a copy of `sources` at `destination`. The directories above a source count, unless they
    /// are above the destination too. What cannot be looked at, such as a pipe, is private.
    pub fn of(sources: impl IntoIterator<Item = impl AsRef<Path>>, destination: &Path) -> Audience {
        let mut search = Search::towards(destination);
        for source in sources {
            search.add(source.as_ref());
        }
        search.audience
    }

    /// For a copy of the refs in `git_dir` and of `objects`, with those that it borrows.
    pub fn of_refs_and_objects(git_dir: &Path, objects: &Path, destination: &Path) -> Audience {
        let mut search = Search::towards(destination);
        for name in ["HEAD", "packed-refs", "refs", "reftable"] {
            search.add_all(&git_dir.join(name), &|_| true);
        }
        // Git makes some of the files beside its objects private, whatever the umask.
        let has_objects = |path: &Path| match path.extension() {
            Some(extension) => extension == "pack" || extension == "store",
            None => path.parent().and_then(Path::file_name).is_some_and(|dir| dir.len() == 2),
        };
        for dir in object_dirs(objects) {
            search.add(&dir);
            search.add_all(&dir, &has_objects);
        }
        search.audience
    }

    /// Those who have the permission `wanted` on one file or directory.
    fn with_permission(path: &Path, wanted: u32) -> io::Result<Audience> {
        let Ownership { user, group, mode } = platform::ownership(&fs::metadata(path)?);
        let has = |bits: u32| bits & wanted == wanted;
        let is_for_group = has(mode >> 3) && platform::acl_permissions(path).into_iter().all(has);
        Ok(match is_for_group && has(mode) {
            true => Audience::Everyone,
            false => Audience::Only { user: Some(user), group: is_for_group.then_some(group) },
        })
    }

    /// Those who are in both.
    #[must_use]
    pub fn and(self, other: Audience) -> Audience {
        match (self, other) {
            (Audience::Everyone, only) | (only, Audience::Everyone) => only,
            (Audience::Only { user, group }, Audience::Only { user: second, group: other }) => {
                Audience::Only {
                    user: user.filter(|_| user == second),
                    group: group.filter(|_| group == other),
                }
            }
        }
    }

    /// Opens a private `file` or directory, which is to be at `path`, to as many as the one that it
    /// replaces there or else the umask allows, but to none outside this audience.
    ///
    /// Returns false if others can read it all the same, as on a disk that has no permissions.
    pub fn grant(self, file: &File, path: &Path) -> io::Result<bool> {
        let new = file.metadata()?;
        let old =
            fs::metadata(path).ok().filter(|it| it.is_file()).map(|it| platform::ownership(&it));
        let mode = if new.is_dir() { 0o777 } else { 0o666 } & !platform::umask();
        let own = platform::ownership(&new);
        // A directory passes its group on by that bit.
        let usual = old.map_or(Ownership { mode: mode | own.mode & 0o2000, ..own }, |it| {
            Ownership { mode: it.mode & 0o777, ..it }
        });
        let Audience::Only { user, group } = self else {
            if old.is_some() {
                platform::set_acl(file, platform::acl(path).as_deref());
            }
            platform::set_owner(file, usual.user, usual.group);
            platform::set_mode(file, usual.mode);
            return Ok(true);
        };
        let dir_owner = fs::metadata(dir_of(path)).ok().map(|it| platform::ownership(&it).user);
        let user = user.filter(|&it| Some(it) == old.map(|it| it.user).or(dir_owner));
        let group =
            group.filter(|&it| old.is_none_or(|old| old.group == it || old.mode & READ != 0));
        platform::set_acl(file, None);
        platform::set_owner(file, user.unwrap_or(own.user), group.unwrap_or(own.group));
        let is_groups = Some(platform::ownership(&file.metadata()?).group) == group;
        let outsiders = if is_groups { 0o007 } else { 0o077 };
        platform::set_mode(file, usual.mode & !outsiders);
        Ok(platform::ownership(&file.metadata()?).mode & outsiders & 0o044 == 0)
    }

    /// Shuts those outside this audience out of the file at `path`.
    pub fn narrow(self, path: &Path) -> io::Result<()> {
        if self == Audience::Everyone {
            Ok(())
        } else {
            self.grant(&File::open(path)?, path).map(drop)
        }
    }

    /// Makes a directory for this audience, unless there is one.
    pub fn create_dir(self, path: &Path) -> io::Result<()> {
        match platform::private_dir().create(path) {
            Err(_) if path.is_dir() => Ok(()),
            made => made.and_then(|()| self.grant_dir(path)),
        }
    }

    /// [`Self::grant`] for a directory that is in its place.
    pub fn grant_dir(self, path: &Path) -> io::Result<()> {
        if cfg!(unix) { self.grant(&File::open(path)?, path).map(drop) } else { Ok(()) }
    }
}

/// The directory that has `path`, also if that is a bare name.
pub fn dir_of(path: &Path) -> &Path {
    path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(".".as_ref())
}

struct Search {
    audience: Audience,
    /// The directories that have been counted, or need not be.
    passed: HashSet<PathBuf>,
}

impl Search {
    fn towards(destination: &Path) -> Search {
        let real = destination.canonicalize().or_else(|_| std::path::absolute(destination));
        let real = real.unwrap_or_default();
        let dir = real.ancestors().skip(1).find_map(|it| it.canonicalize().ok());
        let passed = dir.iter().flat_map(|it| it.ancestors()).map(Path::to_owned).collect();
        Search { audience: Audience::Everyone, passed }
    }

    fn add(&mut self, source: &Path) {
        let found = self.look_at(source).unwrap_or(Audience::NOBODY);
        self.audience = self.audience.and(found);
    }

    fn look_at(&mut self, source: &Path) -> io::Result<Audience> {
        let source = source.canonicalize()?;
        let wanted = if source.is_dir() { READ | SEARCH } else { READ };
        let mut audience = Audience::with_permission(&source, wanted)?;
        for dir in source.ancestors().skip(1).take_while(|&it| self.passed.insert(it.to_owned())) {
            audience = audience.and(Audience::with_permission(dir, SEARCH)?);
        }
        Ok(audience)
    }

    /// Adds each file at or under `path` that `is_source`. Git may remove any of them meanwhile.
    fn add_all(&mut self, path: &Path, is_source: &dyn Fn(&Path) -> bool) {
        match fs::read_dir(path) {
            Ok(entries) => entries.flatten().for_each(|it| self.add_all(&it.path(), is_source)),
            Err(_) if is_source(path) => match self.look_at(path) {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
                found => self.audience = self.audience.and(found.unwrap_or(Audience::NOBODY)),
            },
            Err(_) => {}
        }
    }
}
