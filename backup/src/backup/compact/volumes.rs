//! Removes the chunks that nothing needs. What shares a volume with those is copied first.

use coppice_pack::internal::backup::head_number;
use coppice_storage::Progress;
use coppice_storage::fs::disk;
use foldhash::HashSet;

use super::super::needs::Needs;
use super::super::target::Target;
use crate::Result;

/// The caller is the only one at work in the backup. With `copies_all`, every volume is written again.
pub fn collect(target: &Target, copies_all: bool, progress: &dyn Progress) -> Result<()> {
    let (mut backup, mut state) = target.read()?;
    let mut needs = Needs::new(&backup, &state, false);
    state.chains.values().try_for_each(|it| needs.chain(it))?;
    state.records.iter().try_for_each(|(name, it)| needs.record(name, it))?;
    state.runs.iter().try_for_each(|it| needs.run(it))?;
    let Needs { chunks, seen: mut unplaced, .. } = needs;

    // One that repeats a chunk of another goes too.
    let mut stays = |(name, size): &(String, u64)| {
        let is_sound =
            !copies_all && head_number(name).is_none() && backup.size_of(name) == Some(*size);
        let is_full = is_sound && backup.chunks_in(name).all(|it| unplaced.contains(&it.hash));
        backup.chunks_in(name).filter(|_| is_full).for_each(|it| _ = unplaced.remove(&it.hash));
        is_full
    };
    state.volumes.retain(&mut stays);
    let (old, kept) = (
        Vec::from_iter(backup.volumes().cloned()),
        HashSet::from_iter(state.volumes.iter().map(|it| it.0.clone())),
    );
    backup.use_only(|name| kept.contains(name));

    progress.phase("Copying", unplaced.len() as u64);
    target.writing(&backup, &state.clone(), |sink| {
        for (hash, lane) in chunks.into_iter().filter(|it| unplaced.contains(&it.0)) {
            sink.add_chunks(lane, &[&backup.chunk(&hash)?])?;
            progress.advance(1);
        }
        target.commit(sink, &mut state)
    })?;

    // Nothing goes until the new head is seen to do without it.
    let (mut backup, state) = target.read()?;
    let needed = super::super::health::volumes(&state);
    backup.use_only(|name| needed.contains(name));
    let mut needs = Needs::new(&backup, &state, false);
    state.blobs.iter().try_for_each(|it| needs.list(*it))?;
    state.runs.last().map_or(Ok(()), |it| needs.run(it))?;
    // Heads first, so that none is left that has lost its data.
    let (heads, data): (Vec<_>, Vec<_>) =
        old.iter().filter(|it| !needed.contains(*it)).partition(|it| head_number(it).is_some());
    heads
        .into_iter()
        .rev()
        .chain(data)
        .try_for_each(|name| Ok(disk::remove(&backup.path_of(name))?))
}
