//! The refs that a repository offers to those who clone it, and whether they may have changed.

use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use coppice_pack::{ObjectFormat, ObjectId, Ref};
use coppice_repo::{Error, Result};

use super::config::git_in;
use crate::files::Identity;

/// Git replaces each of these, or a file in it, whenever it changes a ref.
const PLACES: [&str; 6] = ["HEAD", "config", "packed-refs", "refs", "reftable", "shallow"];
/// Two changes within this time may leave a file with one date; or within the second, on a file system
/// that counts no finer.
const TICK: Duration = Duration::from_millis(20);
const COARSE_TICK: Duration = Duration::from_secs(2);

/// HEAD, and every ref that is not hidden. Git's own server lists them, so its rules decide.
pub(super) fn offered(git_dir: &Path) -> Result<(Vec<Ref>, ObjectFormat)> {
    let format = git_in(git_dir, &["rev-parse", "--show-object-format"]).output()?;
    let unexpected = |line: &[u8]| Error::Unexpected(line.escape_ascii().to_string());
    let format = ObjectFormat::from_name(format.trim_ascii()).ok_or_else(|| unexpected(&format))?;
    let branch = git_in(git_dir, &["symbolic-ref", "-q", "HEAD"]).optional()?.unwrap_or_default();
    let mut refs = vec![Ref::new(b"HEAD".to_vec(), None, branch.trim_ascii().to_vec())];
    // From outside the repository, whose configuration could send a client elsewhere.
    let list =
        git_in(git_dir, &["ls-remote", "--upload-pack=git -c safe.directory='*' upload-pack"]);
    let list =
        list.env("GIT_DIR", "/dev/null").env("GIT_ALLOW_PROTOCOL", "file").arg(git_dir.join("."));
    for line in list.output()?.split(|&byte| byte == b'\n').filter(|line| !line.is_empty()) {
        let tab = line.iter().position(|&byte| byte == b'\t').ok_or_else(|| unexpected(line))?;
        match (ObjectId::parse(&line[..tab])?, &line[tab + 1..]) {
            (id, b"HEAD") => refs[0].id = Some(id),
            (id, name) => Ref::new(name.to_vec(), Some(id), Vec::new()).add_to(&mut refs),
        }
    }
    Ok((refs, format))
}

/// The files and directories that hold a repository's refs, as they were at one moment.
pub(super) struct Stamp {
    places: Vec<(PathBuf, Option<Identity>)>,
    /// The one that changed last.
    pub latest: Metadata,
    /// Whether any later change would show.
    is_settled: bool,
}

impl Stamp {
    /// Fails on a directory that cannot be read, which git would pass over without a word.
    pub fn take(git_dir: &Path) -> io::Result<Stamp> {
        let (mut pending, now) =
            (Vec::from(PLACES.map(|name| git_dir.join(name))), SystemTime::now());
        let (mut places, mut latest) = (Vec::new(), fs::metadata(git_dir.join("HEAD"))?);
        while let Some(path) = pending.pop() {
            let found = fs::metadata(&path).ok();
            let entries = found.iter().filter(|it| it.is_dir()).map(|_| fs::read_dir(&path));
            // Git removes a directory with its last ref.
            for entries in entries
                .filter(|it| !it.as_ref().is_err_and(|it| it.kind() == io::ErrorKind::NotFound))
            {
                let dirs =
                    entries?.flatten().filter(|it| it.file_type().is_ok_and(|it| it.is_dir()));
                pending.extend(dirs.map(|entry| entry.path()));
            }
            places.push((path, found.as_ref().map(Identity::of)));
            latest =
                found.filter(|it| it.modified().ok() > latest.modified().ok()).unwrap_or(latest);
        }
        let tick = if latest.mtime_nsec() == 0 { COARSE_TICK } else { TICK };
        let age = now.duration_since(latest.modified()?).unwrap_or_else(|ahead| ahead.duration());
        Ok(Stamp { places, latest, is_settled: age > tick })
    }

    pub fn holds(&self) -> bool {
        let is_same = |(path, then): &(PathBuf, _)| {
            fs::metadata(path).ok().map(|it| Identity::of(&it)) == *then
        };
        self.is_settled && self.places.iter().all(is_same)
    }
}
