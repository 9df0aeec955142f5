//! What every bare repository in the mount has.

use std::path::Path;

use super::Listing;

/// All refs are in `packed-refs`.
const FILES: [&str; 3] = ["HEAD", "config", "packed-refs"];
const DIRS: [&str; 6] =
    ["objects", "objects/info", "objects/pack", "refs", "refs/heads", "refs/tags"];

/// What is in `dir`, a path from the top of the repository.
pub(super) fn list(dir: &Path) -> Listing {
    let all = FILES.map(|it| (it, false)).into_iter().chain(DIRS.map(|it| (it, true)));
    let inside = all.filter(|(path, _)| Path::new(path).parent() == Some(dir));
    inside
        .filter_map(|(path, is_dir)| Some((Path::new(path).file_name()?.into(), is_dir)))
        .collect()
}
