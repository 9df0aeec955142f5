//! Drops the objects of a chain that no snapshot needs.

use coppice_codec::wire::digest;
use coppice_pack::internal::backup::{Backup, Blob, Chain, Chunk, Lane, Sink, Snapshot};
use coppice_pack::internal::{Cursor, Effort, Home, Kind, Roots};
use coppice_storage::odb::Quarantine;
use coppice_storage::store::{Input, SeedSource, Store};
use coppice_storage::{Progress, ensure};
use foldhash::{HashMap, HashSet};

use super::super::chains::Growing;
use crate::Result;
use crate::archive::read::Expanded;

/// Codes again what follows the first segment that loses any, or with `afresh` all of it.
pub fn drop_unneeded(
    backup: &Backup,
    sink: &Sink,
    chain: &mut Chain,
    mut snapshots: Vec<&mut Snapshot>,
    afresh: bool,
    progress: &dyn Progress,
) -> Result<()> {
    let (archive, mut blocks) =
        (Store::of(backup.view(chain, chain.cursor.offset)?), HashMap::default());
    let expanded = Expanded::noting(&archive, Effort::Fast, progress, &mut |block, id| {
        _ = blocks.insert(id, block)
    })?
    .whole()?;
    let (mut tips, mut dangling) = (HashMap::default(), HashSet::default());
    for snapshot in &snapshots {
        let roots = backup.roots(snapshot)?;
        tips.extend(roots.refs.into_iter().map(|it| (it.id, it)));
        dangling.extend(roots.dangling);
    }
    let roots =
        Roots { refs: tips.into_values().collect(), dangling: dangling.into_iter().collect() };
    let mut held = if snapshots.iter().all(|it| it.is_whole) {
        expanded.held(&roots)
    } else {
        expanded.held_with_gaps(&roots)
    }?
    .ids;
    ensure(
        snapshots.iter().all(|it| it.objects <= held.len() as u64),
        "a snapshot lacks some of its objects",
    )?;
    // Git knows the empty tree without having it.
    held.retain(|id| blocks.contains_key(id));
    let first_loss =
        blocks.iter().filter(|it| afresh || !held.contains(it.0)).map(|it| *it.1).min();
    let Some(first_loss) = first_loss else { return Ok(()) };

    let file = archive.file();
    let cut = file.blocks_of(&[Kind::Cut]).rfind(|&it| it < first_loss).map_or(0, |it| it + 1);
    let (cursor, (earlier, again)): (_, (HashSet<_>, HashSet<_>)) =
        (file.cursor_at(cut), held.iter().partition(|id| blocks[id] < cut));
    let frames = frames_before(backup, sink, chain, cursor)?;
    let digest = digest(&Vec::from_iter(frames.iter().flat_map(|it| it.hash)));
    // Its summary names the largest files, which may be among those that go.
    let start = Chain {
        cursor,
        objects: earlier.len() as u64,
        digest,
        summary: Blob::default(),
        ..chain.clone()
    };
    let mut growing = Growing::new(0, start, frames);

    let quarantine = &Quarantine::outside(&expanded.scratch.repository)?;
    let home = Box::new(|id| earlier.contains(&id).then_some(Home::Anywhere));
    let seeds = SeedSource { quarantine, stores: Vec::new(), is_at_hand: Box::new(|_| true), home };
    let input = Input { quarantine, earlier: (!earlier.is_empty()).then_some(&seeds), progress };
    let mut bytes =
        if again.is_empty() { 0 } else { growing.append(sink, &input, &Vec::from_iter(again))? };
    growing.finish(backup, sink)?;
    *chain = growing.chain;
    snapshots.sort_by_key(|it| (it.end, it.bytes == 0));
    for snapshot in snapshots.into_iter().filter(|it| it.end > cursor.offset) {
        (snapshot.end, snapshot.bytes) = (chain.cursor.offset, std::mem::take(&mut bytes));
    }
    Ok(())
}

fn frames_before(backup: &Backup, sink: &Sink, chain: &Chain, end: Cursor) -> Result<Vec<Chunk>> {
    let (mut frames, mut left) = (Vec::new(), end.offset - Cursor::default().offset);
    for chunk in backup.chunks(chain.frames)? {
        match left.checked_sub(chunk.length.into()) {
            Some(rest) => {
                left = rest;
                frames.push(chunk);
            }
            None if left == 0 => break,
            // The chunks of an archive that was taken over do not end where its segments do.
            None => {
                return Ok([
                    frames,
                    sink.add_chunks(
                        Lane::History,
                        &[&backup.chunk(&chunk.hash)?[..left as usize]],
                    )?,
                ]
                .concat());
            }
        }
    }
    Ok(frames)
}
