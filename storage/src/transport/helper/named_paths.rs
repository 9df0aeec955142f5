//! Follows the paths on the reader's command line, so that `git show COMMIT:PATH` has one miss in
//! place of one for each level. It is only a guess at what git will ask for next.

use coppice_pack::internal::Location;
use coppice_repo::process::GitProcess;
use coppice_repo::{ObjectId, platform, tree_entries};

use crate::store::Store;

/// These read the file that they are given. Others may want only its id.
const READ_FILES: [&str; 4] = ["annotate", "blame", "cat-file", "show"];
/// Only the last few arguments are tried.
const ARGUMENTS: usize = 4;

/// The stored objects on the way from `root` to each path, with the indexes of their stores.
pub(super) fn objects(
    stores: &[Store],
    root: ObjectId,
    reader: &GitProcess,
) -> Vec<(usize, Location)> {
    let locate =
        |id| stores.iter().enumerate().find_map(|(index, it)| Some((index, it.locate(id).ok()??)));
    let follow = |argument: &[u8]| {
        let path = memchr::memchr(b':', argument).map_or(argument, |colon| &argument[colon + 1..]);
        let (mut id, mut found) = (root, Vec::new());
        for name in path.split(|&byte| byte == b'/') {
            let tree = stores[locate(id)?.0].find(id).ok()??.data;
            let entries = tree_entries(&tree, id.format())?;
            let entry = entries.iter().find(|entry| entry.name() == name)?;
            id = entry.id;
            found.extend(locate(id).filter(|_| entry.is_dir() || reader.runs(&READ_FILES)));
        }
        Some(found)
    };
    let arguments = reader.line.arguments.iter().rev().take(ARGUMENTS);
    let paths = arguments.map(platform::bytes).filter(|it| !it.starts_with(b"-"));
    paths.filter_map(follow).flatten().collect()
}
