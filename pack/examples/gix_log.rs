//! Walks an archive's history through gitoxide, and lists the files that each commit changed.
//!
//!     cargo run -p coppice-pack --features gix --example gix_log ARCHIVE

use std::error::Error;
use std::io::{self, Write};
use std::path::Path;

use coppice_pack::Reader;
use gix_diff::tree::recorder::Change;
use gix_diff::tree::{Recorder, State};
use gix_hash::ObjectId;
use gix_object::{FindExt, TreeRefIter};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn tree<'a>(
    archive: &Reader,
    commit: &ObjectId,
    buffer: &'a mut Vec<u8>,
) -> Result<TreeRefIter<'a>> {
    let id = archive.find_commit(commit, buffer)?.tree();
    Ok(archive.find_tree_iter(&id, buffer)?)
}

pub fn log(archive: &Path, output: &mut dyn Write) -> Result<()> {
    let archive = Reader::open(archive)?;
    let head = archive.refs()?.into_iter().find(|found| found.name == b"HEAD");
    let head = head.and_then(|head| head.id).ok_or("the archive has no commit at HEAD")?;
    let head = ObjectId::try_from(head.as_bytes())?;

    let (mut old, mut new) = (Vec::new(), Vec::new());
    for commit in gix_traverse::commit::Simple::new([head], &archive) {
        let commit = commit?;
        let before = match commit.parent_ids.first() {
            Some(parent) => tree(&archive, parent, &mut old)?,
            None => TreeRefIter::from_bytes(&[], head.kind()),
        };
        let (after, mut changes) = (tree(&archive, &commit.id, &mut new)?, Recorder::default());
        gix_diff::tree(before, after, State::default(), &archive, &mut changes)?;
        for change in changes.records {
            let (status, mode, path) = match change {
                Change::Addition { entry_mode, path, .. } => ('A', entry_mode, path),
                Change::Deletion { entry_mode, path, .. } => ('D', entry_mode, path),
                Change::Modification { entry_mode, path, .. } => ('M', entry_mode, path),
            };
            if !mode.is_tree() {
                writeln!(output, "{} {status}\t{path}", commit.id)?;
            }
        }
    }
    Ok(())
}

fn main() -> Result<()> {
    let [_, archive] = &Vec::from_iter(std::env::args_os())[..] else {
        return Err("give the path of an archive".into());
    };
    log(archive.as_ref(), &mut io::stdout().lock())
}
