//! The files under a directory, as a list of entries.

use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};

use coppice_codec::wire::digest;
use coppice_pack::internal::backup::{Blob, Content, Entry, Grain, Lane, Sink};
use coppice_pack::internal::{OBJECT_LIMIT, hash};
use coppice_repo::inode::{self, DIRECTORY, FILE, LINK, SOCKET, Stat};
use coppice_repo::{ObjectId, ObjectKind, platform};
use coppice_storage::fs::disk::means_absent;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use crate::{Error, Result};

pub type Stamp = [u8; 8];

/// It matches no other.
pub const UNSURE: Stamp = [0; 8];
const TRIES: usize = 3;
/// Up to this, files are read side by side. A larger one keeps all cores busy by itself.
const SMALL: u64 = 1 << 20;
/// Up to this, git's own files are cut finely.
const FINE_LIMIT: u64 = 16 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    Take,
    /// Takes what it leads to, if it is a link.
    Follow,
    /// Notices a change, and stores nothing.
    Watch,
    /// Likewise, without looking into it.
    Glance,
    Skip,
}

struct Found {
    /// From the top.
    path: PathBuf,
    /// Where it really is, if that is not under the top.
    elsewhere: Option<PathBuf>,
    stat: Stat,
    rule: Rule,
    stamp: Stamp,
}

pub struct Listing {
    top: PathBuf,
    /// Each directory before what is in it.
    found: Vec<Found>,
    problems: Vec<Error>,
}

/// How the bytes of files are stored.
pub struct Storing<'a> {
    pub sink: &'a Sink<'a>,
    /// The entries of the run before.
    pub previous: Vec<Entry>,
    /// The snapshot's objects. A file that is one of those takes no room.
    pub objects: Option<&'a HashSet<ObjectId>>,
    pub is_git_dir: bool,
    /// Whether a file of Git LFS that was there before is the same, whatever is on the disk.
    pub has_placeholders: bool,
}

pub struct Stored {
    pub list: Blob,
    /// In anything but times and owners.
    pub is_changed: bool,
    pub problems: Vec<Error>,
}

/// With `/` between its parts.
pub fn to_bytes(path: &Path) -> Vec<u8> {
    Vec::from_iter(path.iter().map(platform::bytes)).join(&b'/')
}

/// A second change within one tick of the file system's clock would look the same, so a fresh file gets none.
fn stamp(stat: &Stat, now: i128) -> Stamp {
    let Stat { mode, user, group, size, modified, changed, number, .. } = *stat;
    let tick = if changed.1 == 0 { 2_000_000_000 } else { 20_000_000 };
    let words = [
        mode.into(),
        user.into(),
        group.into(),
        size,
        modified.0 as u64,
        modified.1.into(),
        changed.0 as u64,
        changed.1.into(),
        number,
    ];
    match (now - (i128::from(changed.0) * 1_000_000_000 + i128::from(changed.1))).abs() < tick {
        true => UNSURE,
        false => digest(words.map(u64::to_le_bytes).as_flattened()),
    }
}

impl Listing {
    /// `rule` is given each path from `top`, and whether it is a directory.
    pub fn of(top: &Path, rule: &dyn Fn(&Path, bool) -> Rule) -> Listing {
        let mut listing = Listing { top: top.to_owned(), found: Vec::new(), problems: Vec::new() };
        let mut pending = vec![(PathBuf::new(), Rule::Follow)];
        while let Some((path, its_rule)) = pending.pop() {
            match listing.add(&path, its_rule) {
                Ok(inside) => pending.extend(
                    inside
                        .into_iter()
                        .rev()
                        .map(|(it, is_dir)| (rule(&it, is_dir), it))
                        .filter(|it| it.0 != Rule::Skip)
                        .map(|it| (it.1, it.0)),
                ),
                Err(cause) if means_absent(&cause) && !listing.found.is_empty() => {}
                Err(cause) => listing.problems.push(Error::at(&top.join(path))(cause)),
            }
        }
        listing
    }

    /// Adds what `other` has as if it were under `path`, unless it has that already.
    pub fn graft(&mut self, path: &Path, mut other: Listing) {
        let known = HashSet::from_iter(self.found.iter().map(|it| it.path.clone()));
        let moved = other.found.into_iter().map(|it| Found {
            path: PathBuf::from_iter(path.iter().chain(&it.path)),
            elsewhere: Some(PathBuf::from_iter(other.top.iter().chain(&it.path))),
            ..it
        });
        self.found.extend(moved.filter(|it| !known.contains(&it.path)));
        self.problems.append(&mut other.problems);
    }

    /// Returns what is in it, if it is a directory.
    fn add(&mut self, path: &Path, mut rule: Rule) -> io::Result<Vec<(PathBuf, bool)>> {
        let (real, now) = (self.top.join(path), jiff::Timestamp::now().as_nanosecond());
        let followed = (rule == Rule::Follow).then(|| fs::metadata(&real).ok()).flatten();
        rule = if rule == Rule::Follow && followed.is_none() { Rule::Take } else { rule };
        let stat = inode::stat(&followed.map_or_else(|| fs::symlink_metadata(&real), Ok)?);
        // Only the program that listens can make a socket.
        self.found.extend((!stat.is(SOCKET)).then(|| Found {
            path: path.to_owned(),
            elsewhere: None,
            stat,
            rule,
            stamp: stamp(&stat, now),
        }));
        if !stat.is(DIRECTORY) || rule == Rule::Glance {
            return Ok(Vec::new());
        }
        let inside = fs::read_dir(&real)?.map(|it| {
            it.map(|it| (path.join(it.file_name()), it.file_type().is_ok_and(|it| it.is_dir())))
        });
        let mut inside = inside.collect::<io::Result<Vec<_>>>()?;
        inside.sort_unstable();
        Ok(inside)
    }

    /// Stands for all of it, and for `more`.
    pub fn stamp(&self, more: &[u8]) -> Stamp {
        if !self.problems.is_empty() || self.found.iter().any(|it| it.stamp == UNSURE) {
            return UNSURE;
        }
        let mut bytes = more.to_vec();
        self.found
            .iter()
            .for_each(|it| bytes.extend([platform::bytes(&it.path), &it.stamp].concat()));
        digest(&bytes)
    }

    /// Whether any of the files that `test` chooses is not as it was listed.
    pub fn has_changed(&self, test: impl Fn(&Path) -> bool) -> bool {
        let differs = |it: &Found| {
            fs::metadata(self.top.join(&it.path)).is_ok_and(|now| inode::stat(&now) != it.stat)
        };
        self.found.iter().filter(|it| test(&it.path) && !it.stat.is(LINK)).any(differs)
    }

    pub fn has(&self, path: &Path) -> bool {
        self.found.iter().any(|it| it.path == path)
    }

    /// It fails only if the backup does. What cannot be read is a problem.
    pub fn store(&mut self, storing: &Storing) -> Result<Stored> {
        let previous = HashMap::from_iter(storing.previous.iter().map(|it| (&it.path[..], it)));
        let taken = self
            .found
            .iter()
            .enumerate()
            .filter(|(_, it)| matches!(it.rule, Rule::Take | Rule::Follow));
        let (small, large): (Vec<_>, Vec<_>) = taken.partition(|(_, it)| it.stat.size <= SMALL);
        let store = |(index, found): (usize, &Found)| {
            let mut problem = None;
            let entry = storing.entry(
                &self.top,
                found,
                previous.get(&to_bytes(&found.path)[..]).copied(),
                &mut problem,
            )?;
            Ok((index, entry, problem))
        };
        let mut all =
            small.into_par_iter().with_min_len(64).map(store).collect::<Result<Vec<_>>>()?;
        all.extend(large.into_iter().map(store).collect::<Result<Vec<_>>>()?);
        all.sort_unstable_by_key(|it| it.0);

        let (mut entries, mut problems) = (Vec::new(), std::mem::take(&mut self.problems));
        for (_, entry, problem) in all {
            entries.extend(entry);
            problems.extend(problem);
        }
        let essence = |it: &Entry| (it.path.clone(), it.mode, it.content.clone());
        let is_changed = entries.iter().map(essence).ne(storing.previous.iter().map(essence));
        Ok(Stored { list: storing.sink.add_list(&entries)?, is_changed, problems })
    }
}

impl Storing<'_> {
    /// `None` if the file has gone, or cannot be read.
    fn entry(
        &self,
        top: &Path,
        found: &Found,
        previous: Option<&Entry>,
        problem: &mut Option<Error>,
    ) -> Result<Option<Entry>> {
        let is_held = |it: &Entry| match &it.content {
            Content::Object(id) => self
                .objects
                .zip(ObjectId::from_bytes(id))
                .is_some_and(|(all, id)| all.contains(&id)),
            _ => true,
        };
        let is_same = |it: &&Entry| match self.has_placeholders && found.path.starts_with("lfs") {
            true => true,
            false => it.stamp == found.stamp && it.stamp != UNSURE && is_held(it),
        };
        if let Some(entry) = previous.filter(is_same) {
            return Ok(Some(entry.clone()));
        }
        let (mut path, mut stat, mut stamp) = (
            found.elsewhere.clone().unwrap_or_else(|| top.join(&found.path)),
            found.stat,
            found.stamp,
        );
        if found.rule == Rule::Follow {
            path = path.canonicalize().unwrap_or(path);
        }
        let content = match stat.mode & inode::TYPE_BITS {
            DIRECTORY => Ok(Content::Directory),
            LINK => {
                fs::read_link(&path).map(|target| Content::Link(platform::bytes(&target).to_vec()))
            }
            FILE => self.read_at_rest(&path, &found.path)?.map(|(content, now, is_torn)| {
                *problem = is_torn.then(|| Error::Changing(path.clone()));
                (stamp, stat) = (if now == stat { stamp } else { UNSURE }, now);
                content
            }),
            _ => Ok(Content::Special(stat.special)),
        };
        let content = match content {
            Ok(content) => content,
            Err(cause) => {
                *problem = (!means_absent(&cause)).then(|| Error::at(&path)(cause));
                return Ok(None);
            }
        };
        Ok(Some(Entry {
            path: to_bytes(&found.path),
            mode: stat.mode,
            user: stat.user,
            group: stat.group,
            time: stat.modified,
            stamp,
            inode: (stat.is(FILE) && stat.links > 1)
                .then(|| digest([stat.device, stat.number].map(u64::to_le_bytes).as_flattened())),
            attributes: inode::attributes(&path),
            content,
        }))
    }

    /// Reads a file again if it changes meanwhile. Also returns whether it did so every time.
    fn read_at_rest(&self, path: &Path, name: &Path) -> Result<io::Result<(Content, Stat, bool)>> {
        let stat = |file: &File| file.metadata().map(|it| inode::stat(&it));
        let mut tries = 0;
        loop {
            let (file, before) =
                match inode::open(path).and_then(|file| stat(&file).map(|stat| (file, stat))) {
                    Ok((_, stat)) if !stat.is(FILE) => {
                        return Ok(Err(io::Error::other("it is no longer a plain file")));
                    }
                    Ok(opened) => opened,
                    Err(cause) => return Ok(Err(cause)),
                };
            tries += 1;
            match self
                .read(&file, before.size, name)?
                .and_then(|content| Ok((content, stat(&file)?)))
            {
                Ok((content, after)) => {
                    let is_torn = (after.size, after.modified) != (before.size, before.modified);
                    if !is_torn || tries == TRIES {
                        return Ok(Ok((content, before, is_torn)));
                    }
                }
                Err(cause) => return Ok(Err(cause)),
            }
        }
    }

    /// The outer error is the backup's, and the inner the file's.
    fn read(&self, mut file: &File, size: u64, name: &Path) -> Result<io::Result<Content>> {
        if let Some((all, any)) = self
            .objects
            .and_then(|all| Some((all, all.iter().next()?)))
            .filter(|_| size <= OBJECT_LIMIT as u64)
        {
            let mut bytes = Vec::with_capacity(size as usize);
            if let Err(cause) =
                file.take(size + 1).read_to_end(&mut bytes).and_then(|_| file.rewind())
            {
                return Ok(Err(cause));
            }
            let id = hash(any.format(), ObjectKind::Blob, &bytes);
            if size > 0 && all.contains(&id) {
                return Ok(Ok(Content::Object(id.as_bytes().to_vec())));
            }
        }
        // Refs, reflogs and the index change a little each night.
        let is_fine = self.is_git_dir
            && size <= FINE_LIMIT
            && !["lfs", "annex", "objects", "hooks"].iter().any(|it| name.starts_with(it));
        Ok(
            match self.sink.add_stream(
                Lane::Files,
                if is_fine { Grain::Fine } else { Grain::Coarse },
                file,
            )? {
                Ok(chunks) => Ok(Content::File(self.sink.join(Lane::Files, chunks)?)),
                Err(cause) => Err(cause),
            },
        )
    }
}
