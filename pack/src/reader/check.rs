//! Finds damage in a store or archive.

use coppice_repo::ObjectId;
use foldhash::HashSet;

use super::blocks::Blocks;
use super::locate;
use crate::error::ensure;
use crate::format::frame::Kind;
use crate::{Error, Result, Version, parallel};

/// What reading a whole file back showed.
#[derive(Default)]
pub struct Checked {
    /// The ids of the objects that decoded, worked out from their bytes.
    pub ids: HashSet<ObjectId>,
    /// Each with the ids that the lists have for the damaged block.
    pub problems: Vec<(Error, Vec<ObjectId>)>,
}

/// Decodes everything but an archive's git pack and refs. Calls `advance` for each object.
pub fn check(blocks: &Blocks, advance: &(dyn Fn() + Sync)) -> Checked {
    let file = &blocks.file;
    let mut problems = file.missing_frames();
    let pages = file.blocks_of(&[Kind::Index]);
    problems.extend(pages.filter_map(|block| blocks.decoder.page(file, block).err()));
    // Parts are decoded for the blobs that use them.
    let others =
        file.blocks_of(&[Kind::Refs, Kind::Pack, Kind::End]).chain(file.blocks_of(&Kind::PARTS));
    problems.extend(others.filter_map(|block| file.body(block).err()));
    let problems = problems.into_iter().map(|problem| (problem, Vec::new())).collect();
    let mut checked = Checked { ids: HashSet::default(), problems };
    let _parts = blocks.spool_parts();
    for stage in file.stages() {
        let work =
            |&block: &usize| Ok::<_, std::convert::Infallible>(check_block(blocks, block, advance));
        let Ok(()) = parallel::in_order(&stage, work, |&block, outcome| {
            match outcome {
                Ok(ids) => checked.ids.extend(ids),
                Err(problem) => {
                    checked.problems.push((problem, blocks.promised(block).unwrap_or_default()))
                }
            }
            Ok(())
        });
    }
    checked
}

fn check_block(blocks: &Blocks, block: usize, advance: &dyn Fn()) -> Result<HashSet<ObjectId>> {
    let (file, mut ids) = (&blocks.file, HashSet::default());
    // Reading would not open a block that is said to be empty.
    file.body(block)?;
    let list_length = (file.version > Version::V1).then(|| blocks.lists.length()).flatten();
    blocks.read(block, &Vec::from_iter(0..file.count(block)), &mut |object| {
        let list = list_length.map(|length| (file.numbers(block).start + object.position) / length);
        // A page that cannot be read is a problem of its own.
        let offered = list.and_then(|_| locate::candidates(blocks, &object.id));
        let is_found = list.zip(offered).is_none_or(|(list, offered)| offered.contains(&list));
        ensure(is_found, "an object is missing from the index")?;
        ids.insert(object.id);
        advance();
        Ok(())
    })?;
    let is_complete = blocks.promised(block).into_iter().flatten().all(|id| ids.contains(&id));
    ensure(is_complete, "an object does not match its id")
        .map_err(|cause| file.blame(block, cause))?;
    Ok(ids)
}
