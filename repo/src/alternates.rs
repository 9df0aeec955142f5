//! The object directories that a repository borrows from, as `objects/info/alternates` names them.

use std::fs;
use std::path::{Path, PathBuf};

use crate::platform;
use crate::quote::unquote;

/// Git follows no longer chain.
const DEPTH_LIMIT: usize = 6;

/// The directory in which `git coppice mount` makes a repository's mount point.
pub const MOUNTS: &str = "coppice/mounts";

/// The directory in which `git coppice mount --recursive` makes one for all of a directory's repositories.
pub const TREES: &str = "coppice/trees";
const WITNESS_EXTENSION: &str = "coppice";

/// Whether this is a *view*, a directory in a mount point that shows a repository's stores. It goes by the
/// name alone, since a mount may be dead, slow, or served by the process that asks.
pub fn is_view(dir: &Path) -> bool {
    [(2, MOUNTS), (3, TREES)]
        .into_iter()
        .any(|(up, top)| dir.ancestors().nth(up).is_some_and(|it| it.ends_with(top)))
}

/// The *witness* of `objects`: a directory beside it, in which `git fsck` finds the stores as packs.
pub fn witness_dir(objects: &Path) -> PathBuf {
    objects
        .canonicalize()
        .unwrap_or_else(|_| objects.to_owned())
        .with_added_extension(WITNESS_EXTENSION)
}

/// The second name of the store at `path`, if that is in an object directory.
pub fn witness_of(path: &Path) -> Option<PathBuf> {
    let name = path.file_name()?.to_str()?.strip_suffix(".store")?;
    Some(witness_dir(path.parent()?.parent()?).join(format!("pack/pack-{name}.pack")))
}

pub fn is_witness(dir: &Path) -> bool {
    dir.extension().is_some_and(|it| it == WITNESS_EXTENSION)
}

/// Whether an alternate has another repository's objects, and does not just show stores again.
pub fn is_lender(dir: &Path) -> bool {
    !is_view(dir) && !is_witness(dir)
}

/// The directories that `objects` itself borrows from, whether or not they are there.
pub fn lenders(objects: &Path) -> Vec<PathBuf> {
    alternates(objects).into_iter().filter(|it| is_lender(it)).collect()
}

/// Where a borrower has links to its lenders' stores. It is laid out as `objects` is.
pub fn lent_dir(objects: &Path) -> PathBuf {
    objects.join("coppice-lent")
}

/// The views that `objects` names.
pub fn views(objects: &Path) -> Vec<PathBuf> {
    alternates(objects).into_iter().filter(|it| is_view(it)).collect()
}

/// When a view was made, in milliseconds since 1970. That is its name.
pub fn view_time(view: &Path) -> Option<u64> {
    view.file_name()?.to_str()?.parse().ok()
}

/// The directories that `objects` itself names.
pub fn alternates(objects: &Path) -> Vec<PathBuf> {
    let text = fs::read(alternates_path(objects)).unwrap_or_default();
    text.split(|&byte| byte == b'\n').filter_map(|line| alternate(objects, line)).collect()
}

pub fn alternates_path(objects: &Path) -> PathBuf {
    objects.join("info/alternates")
}

/// The directory that a line of the file in `objects` names.
pub fn alternate(objects: &Path, line: &[u8]) -> Option<PathBuf> {
    let is_comment = line.first().is_none_or(|&first| first == b'#');
    (!is_comment).then(|| objects.join(platform::path(&unquote(line))))
}

/// `objects`, and then every directory that it borrows from, directly or not. Like git, it passes over
/// one that is not there.
pub fn object_dirs(objects: &Path) -> Vec<PathBuf> {
    let (mut dirs, mut level) = (vec![objects.to_owned()], 0);
    let mut seen = Vec::from_iter(objects.canonicalize());
    for _ in 0..DEPTH_LIMIT {
        let borrowers = dirs[level..].to_vec();
        level = dirs.len();
        for borrower in borrowers {
            let mut named = lenders(&borrower);
            // One that has been parted from its lenders still needs what they had stored.
            named.extend(named.is_empty().then(|| lent_dir(&borrower)));
            for lender in named.into_iter().filter_map(|it| it.canonicalize().ok()) {
                if !seen.contains(&lender) {
                    seen.push(lender.clone());
                    dirs.push(lender);
                }
            }
        }
    }
    dirs
}
