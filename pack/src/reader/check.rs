//! Finds damage in a store or archive.

use coppice_repo::{ObjectId, ObjectKind};
use foldhash::HashSet;

use super::blocks::Blocks;
use super::locate;
use crate::error::ensure;
use crate::format::frame::Kind;
use crate::object::tree_entries;
use crate::{Error, Result, Version};

/// What reading a whole file back showed.
#[derive(Default)]
pub struct Checked {
    /// The ids of the objects that decoded, worked out from their bytes.
    pub ids: HashSet<ObjectId>,
    /// What those point at, if a whole archive with several snapshots was read. Each of those was
    /// checked only by itself when it was added.
    pub links: HashSet<ObjectId>,
    /// Each with the ids that the lists have for the damaged block.
    pub problems: Vec<(Error, Vec<ObjectId>)>,
}

/// Decodes the objects of all blocks from `first` on, but for an archive's git packs, and checks all
/// others against their checksums. Calls `advance` for each object.
pub fn check(blocks: &Blocks, first: usize, advance: &(dyn Fn() + Sync)) -> Checked {
    let file = &blocks.file;
    let mut problems = file.missing_frames();
    let pages = file.blocks_of(&[Kind::Index]);
    problems.extend(pages.filter_map(|block| blocks.decoder.page(file, block).err()));
    // Parts are decoded for the blobs that use them.
    let decoded = [Kind::Index, Kind::Texts, Kind::Binaries, Kind::Trees, Kind::Commits];
    let others =
        (0..file.block_count()).filter(|&it| it < first || !decoded.contains(&file.kind(it)));
    problems.extend(others.filter_map(|block| file.body(block).err()));
    let problems = problems.into_iter().map(|problem| (problem, Vec::new())).collect();
    let mut checked = Checked { problems, ..Checked::default() };
    let follows_links = first == 0 && file.blocks_of(&[Kind::Snapshot, Kind::Cut]).nth(1).is_some();
    let _parts = blocks.prepare();
    let work = |block| check_block(blocks, block, follows_links, advance);
    let note = |block, outcome| match outcome {
        Ok(Checked { ids, links, .. }) => {
            checked.ids.extend(ids);
            checked.links.extend(links);
            Ok(())
        }
        Err(problem) => {
            let is_refusal = matches!(problem, Error::OverBudget { .. });
            checked.problems.push((problem, blocks.promised(block).unwrap_or_default()));
            // All later blocks would be refused too.
            if is_refusal { Err(()) } else { Ok(()) }
        }
    };
    let (Ok(()) | Err(())) = blocks.in_stages(|block| block >= first, work, note);
    checked
}

fn check_block(
    blocks: &Blocks,
    block: usize,
    follows_links: bool,
    advance: &dyn Fn(),
) -> Result<Checked> {
    let (file, mut ids, mut links) = (&blocks.file, HashSet::default(), HashSet::default());
    file.refusal().map_or(Ok(()), Err)?;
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
        match object.kind {
            _ if !follows_links => {}
            ObjectKind::Blob => {}
            ObjectKind::Tree => {
                let entries = tree_entries(object.data, file.format).unwrap_or_default();
                links.extend(entries.iter().filter(|it| !it.is_gitlink()).map(|it| it.id));
            }
            _ => links.extend(crate::object::links(object.data)),
        }
        advance();
        Ok(())
    })?;
    let is_complete = blocks.promised(block).into_iter().flatten().all(|id| ids.contains(&id));
    ensure(is_complete, "an object does not match its id")
        .map_err(|cause| file.blame(block, cause))?;
    Ok(Checked { ids, links, problems: Vec::new() })
}
