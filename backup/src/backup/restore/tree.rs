//! The directory that a restore fills. The backup is not trusted.
//!
//! All directories are made first, for this user alone, and symbolic links last. So no path leads through a link, and
//! nobody else can put one there. Nothing that exists is ever opened or changed.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::Mutex;

use coppice_pack::internal::backup::{Content, Entry};
use coppice_repo::{inode, platform};
use coppice_storage::fs::disk;
use foldhash::{HashMap, HashSet};

use super::super::chains::lock;
use crate::{Error, Result};

/// It is there until all else is.
const MARK: &str = "COPPICE-RESTORE-IS-UNFINISHED";
/// An empty file system has it.
const LOST_AND_FOUND: &str = "lost+found";
const SET_IDS: u32 = 0o6000;
const GROUP_BITS: u32 = 0o070;

/// A path of the backup's, which must stay under the top.
pub fn checked_path(bytes: &[u8]) -> Result<PathBuf> {
    let path = platform::path(bytes);
    let is_plain = path.components().all(|part| matches!(part, Component::Normal(_)))
        && super::to_bytes(&path) == bytes;
    if is_plain { Ok(path) } else { Err(Error::UnsafePath(bytes.to_vec())) }
}

pub struct Tree {
    pub top: PathBuf,
    /// Whether it has made each directory that may be written into.
    dirs: HashMap<PathBuf, bool>,
    /// All that it has made, and what each is to be like.
    made: Mutex<Vec<(PathBuf, Entry)>>,
    /// The first name of each file that has several.
    inodes: Mutex<HashMap<([u8; 8], Content), PathBuf>>,
}

impl Tree {
    /// Fails if there is anything at one of the `wanted` paths. The empty one may be an empty directory.
    pub fn begin(top: &Path, wanted: &[PathBuf], takes_top: bool) -> Result<Tree> {
        let mut dirs = HashMap::default();
        for path in wanted {
            let is_free = match path.as_os_str().is_empty() {
                true => {
                    !top.is_file() && disk::list(top)?.iter().all(|it| it.ends_with(LOST_AND_FOUND))
                }
                false => top
                    .join(path)
                    .symlink_metadata()
                    .is_err_and(|it| it.kind() == ErrorKind::NotFound),
            };
            if !is_free {
                return Err(Error::InTheWay(PathBuf::from_iter(top.iter().chain(path))));
            }
            for dir in path
                .ancestors()
                .skip(1)
                .chain([Path::new(LOST_AND_FOUND)])
                .filter(|it| !it.as_os_str().is_empty())
            {
                match top.join(dir).symlink_metadata() {
                    Ok(found) if found.is_dir() => _ = dirs.insert(dir.to_owned(), false),
                    Ok(_) => return Err(Error::InTheWay(top.join(dir))),
                    Err(_) => {}
                }
            }
        }
        let is_new = !top.exists();
        if is_new {
            fs::create_dir_all(coppice_repo::dir_of(top))
                .and_then(|()| platform::private_dir().create(top))
                .map_err(Error::at(top))?;
        }
        let top = top.canonicalize().map_err(Error::at(top))?;
        if takes_top && !is_new {
            inode::set_owner(&top, platform::user(), u32::MAX);
            let _ = inode::set_mode(&top, 0o700);
        }
        dirs.insert(PathBuf::new(), is_new || takes_top);
        let mark = top.join(MARK);
        platform::create_private_file(&mark).map_err(Error::at(&mark))?;
        Ok(Tree { top, dirs, made: Mutex::default(), inodes: Mutex::default() })
    }

    pub fn add_dir(&mut self, path: &Path) -> Result<()> {
        for dir in Vec::from_iter(path.ancestors().take_while(|it| !self.dirs.contains_key(*it)))
            .into_iter()
            .rev()
        {
            let real = self.top.join(dir);
            platform::private_dir().create(&real).map_err(Error::at(&real))?;
            self.dirs.insert(dir.to_owned(), true);
        }
        Ok(())
    }

    /// Notes that there is something of its own at `path`.
    pub fn note(&self, path: &Path, entry: Entry) {
        if entry.content != Content::Directory || self.dirs.get(path) == Some(&true) {
            lock(&self.made).push((path.to_owned(), entry));
        }
    }

    /// Where `path` is to be made.
    pub fn place(&self, path: &Path) -> Result<PathBuf> {
        match path.parent().is_some_and(|dir| self.dirs.contains_key(dir)) {
            true => Ok(self.top.join(path)),
            false => Err(Error::at(&self.top.join(path))(ErrorKind::NotADirectory.into())),
        }
    }

    /// `fill` hands over its bytes. A file that cannot be whole is not left there.
    pub fn add_file(
        &self,
        path: &Path,
        entry: &Entry,
        fill: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let (real, key) = (self.place(path)?, entry.inode.map(|it| (it, entry.content.clone())));
        let first = key.as_ref().and_then(|key| lock(&self.inodes).get(key).cloned());
        if first.is_none_or(|it| fs::hard_link(it, &real).is_err()) {
            let mut file = platform::create_private_file(&real).map_err(Error::at(&real))?;
            let filled =
                fill(&mut |bytes| write_sparse(&mut file, bytes).map_err(Error::at(&real)));
            let ended = filled.and_then(|()| {
                file.stream_position().and_then(|end| file.set_len(end)).map_err(Error::at(&real))
            });
            ended.inspect_err(|_| drop(fs::remove_file(&real)))?;
            // Another thread may have written the same file meanwhile.
            let first =
                key.map(|key| lock(&self.inodes).entry(key).or_insert(real.clone()).clone());
            let (link, first) =
                (real.with_added_extension("coppice-link"), first.filter(|it| *it != real));
            if first.is_some_and(|it| fs::hard_link(it, &link).is_ok()) {
                fs::rename(&link, &real).map_err(Error::at(&real))?;
            }
        }
        self.note(path, entry.clone());
        Ok(())
    }

    /// A link, a named pipe or a device. No directory may be added afterwards.
    pub fn add_other(&self, path: &Path, entry: &Entry) -> Result<()> {
        let real = self.place(path)?;
        match &entry.content {
            Content::Link(target) => platform::symlink(&platform::path(target), &real),
            Content::Special(device) => inode::create_special(&real, entry.mode, *device),
            _ => return Ok(()),
        }
        .map_err(Error::at(&real))?;
        self.note(path, entry.clone());
        Ok(())
    }

    /// Sets owners, modes and times, the outermost last. Returns for how many it could not.
    pub fn finish(self) -> Result<usize> {
        disk::remove(&self.top.join(MARK))?;
        let mut made = std::mem::take(&mut *lock(&self.made));
        let described = HashSet::from_iter(made.iter().map(|it| &it.0));
        for (dir, _) in self.dirs.iter().filter(|&(dir, &is_made)| {
            is_made && !described.contains(dir) && !dir.as_os_str().is_empty()
        }) {
            let _ = inode::set_mode(&self.top.join(dir), 0o777 & !platform::umask());
        }
        made.sort_by(|a, b| b.0.cmp(&a.0));
        Ok(made.iter().filter(|(path, entry)| !describe(&self.top.join(path), entry)).count())
    }
}

fn write_sparse(file: &mut File, bytes: &[u8]) -> io::Result<()> {
    const BLOCK: usize = 4096;
    if bytes.len() >= BLOCK && bytes.iter().all(|&byte| byte == 0) {
        file.seek(SeekFrom::Current(bytes.len() as i64)).map(drop)
    } else {
        file.write_all(bytes)
    }
}

/// Returns whether all went well. Only root can give a file away, so that does not count.
fn describe(path: &Path, entry: &Entry) -> bool {
    let is_owners = inode::set_owner(path, entry.user, entry.group);
    let has_attributes = entry
        .attributes
        .iter()
        .filter(|(name, value)| inode::set_attribute(path, name, value).is_err())
        .count()
        == 0;
    let mut mode = entry.mode;
    // Those would run as whoever has restored them.
    mode &= if is_owners || entry.content == Content::Directory { !0 } else { !SET_IDS };
    // Another group would get the rights, or the whole group those of an access control list.
    let is_groups = has_attributes
        && (is_owners
            || path.symlink_metadata().is_ok_and(|it| inode::stat(&it).group == entry.group));
    mode &= if is_groups { !0 } else { !GROUP_BITS | (mode & 0o7) << 3 };
    let has_mode = matches!(entry.content, Content::Link(_))
        || inode::set_mode(path, mode).is_ok() && mode == entry.mode;
    inode::set_modified(path, entry.time).is_ok() && has_attributes && has_mode
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn no_path_leads_out() {
        for bad in ["/etc/x", "../x", "a/../../x", "a//b", "./a", "a/", "a/./b"] {
            assert!(checked_path(bad.as_bytes()).is_err(), "{bad}");
        }
        assert_eq!(checked_path(b"a/.git/b").unwrap(), Path::new("a/.git/b"));
    }

    #[test]
    fn nothing_is_written_or_changed_through_a_link() {
        let scratch = tempfile::tempdir().unwrap();
        let outside = scratch.path().join("outside");
        fs::create_dir(&outside).unwrap();
        let before = inode::stat(&outside.metadata().unwrap());
        let entry = |content| Entry {
            path: vec![],
            mode: 0o777,
            user: 0,
            group: 0,
            time: (1, 0),
            stamp: [0; 8],
            inode: None,
            attributes: vec![],
            content,
        };
        let link = entry(Content::Link(platform::bytes(&outside).into()));

        let mut tree = Tree::begin(&scratch.path().join("top"), &["".into()], true).unwrap();
        tree.add_dir("dir".as_ref()).unwrap();
        assert!(tree.add_other("dir".as_ref(), &link).is_err());
        tree.add_other("link".as_ref(), &link).unwrap();
        tree.note("link".as_ref(), entry(Content::Directory));
        assert!(tree.add_other("link/inner".as_ref(), &link).is_err());
        for path in ["link", "link/file"] {
            assert!(
                tree.add_file(path.as_ref(), &entry(Content::Object(vec![])), |write| write(b"x"))
                    .is_err()
            );
        }
        assert!(tree.add_dir("link/dir".as_ref()).is_err());
        tree.finish().unwrap();
        assert_eq!(inode::stat(&outside.metadata().unwrap()), before);
    }
}
