//! Follows the paths on the reader's command line, so that `git show COMMIT:PATH` has one miss in
//! place of one for each level. It is only a guess at what git will ask for next.

use coppice_pack::internal::{Location, tree_entries};
use coppice_repo::{ObjectId, platform};

use crate::processes::GitProcess;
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
            let entry = entries.iter().find(|entry| entry.mode_and_name().1 == name)?;
            id = entry.id;
            let is_directory = entry.label.starts_with(b"4");
            found.extend(
                locate(id).filter(|_| is_directory || READ_FILES.contains(&&*reader.command)),
            );
        }
        Some(found)
    };
    let arguments = reader.arguments.iter().skip(1).rev().take(ARGUMENTS);
    let paths = arguments.map(platform::bytes).filter(|it| !it.starts_with(b"-"));
    paths.filter_map(follow).flatten().collect()
}
