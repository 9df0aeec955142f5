//! Gives a restored repository its objects, as one pack. Git never runs in that repository.

use std::fs;
use std::path::Path;

use coppice_pack::internal::backup::{Backup, Content, Entry, Snapshot};
use coppice_repo::{ObjectId, inode};
use coppice_storage::ensure;
use coppice_storage::odb::{Pack, pipe};
use foldhash::HashSet;

use super::tree::Tree;
use crate::archive::read::Expanded;
use crate::{Error, Result};

pub const DIRS: [&str; 2] = ["info", "pack"];

/// `objects` is the directory to fill, and `like` its entry.
pub fn restore(
    backup: &Backup,
    expanded: &Expanded,
    snapshot: &Snapshot,
    is_partial: bool,
    tree: &Tree,
    (objects, like): (&Path, &Entry),
) -> Result<()> {
    let roots = backup.roots(snapshot)?;
    let held =
        if snapshot.is_whole { expanded.held(&roots) } else { expanded.held_with_gaps(&roots) }?;
    ensure(held.ids.len() as u64 >= snapshot.objects, "a snapshot lacks some of its objects")?;

    let (git, new) =
        (&expanded.scratch.repository, Pack { path: tree.place(&objects.join("pack/new.pack"))? });
    let pack_objects = git.git(["pack-objects", "--stdout", "-q", "--delta-base-offset"]);
    let index_pack = git.git(["index-pack", "--stdin", "--no-rev-index"]).arg(&new.path);
    let said = pipe(pack_objects, &held.list(&HashSet::default()), index_pack)?;
    let name = ObjectId::parse(said.split(u8::is_ascii_whitespace).nth(1).unwrap_or_default())?;
    if is_partial {
        fs::write(new.file("promisor"), "").map_err(Error::at(&new.path))?;
    }
    for extension in ["pack", "idx"].into_iter().chain(is_partial.then_some("promisor")) {
        let path = objects.join(format!("pack/pack-{name}.{extension}"));
        fs::rename(new.file(extension), tree.place(&path)?).map_err(Error::at(&new.path))?;
        let (mode, content) = (inode::FILE | like.mode & 0o444, Content::Object(Vec::new()));
        let attributes = like
            .attributes
            .iter()
            .filter(|it| it.0 == b"system.posix_acl_access")
            .cloned()
            .collect();
        // `git gc` goes by a pack's age when it drops what is unreachable.
        tree.note(
            &path,
            Entry { mode, content, attributes, time: (crate::now() as i64, 0), ..like.clone() },
        );
    }
    Ok(())
}
