//! Checks a backup, or one repository in it, and mends it.

use std::collections::BTreeMap;
use std::path::Path;

use coppice_pack::internal::backup::{
    Backup, Pointer, Snapshot, State, Volume, is_pointer, pointer_path,
};
use coppice_repo::ObjectId;
use coppice_storage::ops::repair::Outcome;
use coppice_storage::ops::verify::Report;
use coppice_storage::store::Store;
use coppice_storage::{Error as StorageError, Progress};
use foldhash::HashSet;

use super::health::{self, Health};
use super::needs::Needs;
use super::pointers::{self, Private};
use super::target::{Reading, Target, require_backup};
use crate::archive::closure;
use crate::archive::read::objects_from;
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    All,
    /// For a search that comes upon both a backup and its pointers. History is then decoded for those alone, and
    /// volumes are checked for the backup alone.
    Share,
}

/// `path` is a backup or a pointer.
pub fn verify(path: &Path, extent: Extent, progress: &dyn Progress) -> Result<Report<Error>> {
    if is_pointer(path) {
        let pointer = Pointer::open(path)?;
        return check(pointer.backup(), pointer.state(), Some(&pointer.name), extent, progress);
    }
    let reading = Reading::open(path)?;
    check(&reading.backup, &reading.backup.last_readable_state()?, None, extent, progress)
}

fn check(
    backup: &Backup,
    state: &State,
    only: Option<&[u8]>,
    extent: Extent,
    progress: &dyn Progress,
) -> Result<Report<Error>> {
    let mut report = Report { files: 0, objects: 0, problems: Vec::new() };
    let records =
        Vec::from_iter(state.records.iter().filter(|it| only.is_none_or(|name| name == it.0)));
    let mut needs = Needs::new(backup, state, true);
    progress.phase("Checking files", (records.len() + state.runs.len()) as u64);
    for (name, record) in &records {
        report.problems.extend(needs.record(name, record).err());
        let path = pointer_path(&backup.root, name);
        report.problems.extend((!is_pointer(&path)).then_some(Error::PointerMissing(path)));
        progress.advance(1);
    }
    for run in state.runs.iter().filter(|_| only.is_none()) {
        report.problems.extend(needs.run(run).err());
        progress.advance(1);
    }

    if extent == Extent::All || only.is_some() {
        let mut by_chain = BTreeMap::<_, Vec<_>>::new();
        for (name, record) in records {
            let snapshots =
                backup.snapshots(record).unwrap_or_default().into_iter().filter(|it| it.chain != 0);
            snapshots.for_each(|it| by_chain.entry(it.chain).or_default().push((&name[..], it)));
        }
        progress.phase(
            "Verifying",
            by_chain.keys().filter_map(|id| Some(state.chains.get(id)?.objects)).sum(),
        );
        for (id, snapshots) in by_chain {
            let files = needs.objects.remove(&id).unwrap_or_default();
            match check_chain(backup, state, &snapshots, &files, progress) {
                Ok(count) => report.objects += count,
                Err(cause) => report.problems.push(cause),
            }
        }
    }
    let is_needed = |name: &String| {
        only.is_none()
            || extent == Extent::All
                && backup.chunks_in(name).any(|it| needs.seen.contains(&it.hash))
    };
    for path in
        health::volumes(state).into_iter().filter(is_needed).map(|name| backup.path_of(&name))
    {
        report.files += 1;
        match Volume::open(&path).and_then(|it| it.check()) {
            Ok(is_intact) => {
                report.problems.extend((!is_intact).then(|| StorageError::Mendable(path).into()))
            }
            Err(_) => report.problems.push(Error::VolumeLost(path)),
        }
    }
    report
        .problems
        .extend((backup.heads()[0] != state.head).then(|| Error::RunsLost(backup.root.clone())));
    Ok(report)
}

/// Decodes the chain that `snapshots` share, and returns how many objects it has.
fn check_chain(
    backup: &Backup,
    state: &State,
    snapshots: &[(&[u8], Snapshot)],
    files: &HashSet<ObjectId>,
    progress: &dyn Progress,
) -> Result<usize> {
    let broken = |(name, snapshot): &(&[u8], Snapshot), cause: Error| {
        Error::BrokenSnapshot(name.to_vec(), snapshot.number, cause.into())
    };
    let Some(last) = snapshots.iter().max_by_key(|it| it.1.end) else { return Ok(0) };
    let chain =
        state.chains.get(&last.1.chain).ok_or_else(|| broken(last, backup.missing().into()))?;
    let archive = Store::of(backup.view(chain, last.1.end)?);
    let (ids, mut problems) = objects_from(&archive, 0, archive.decode_from(0, progress))?;
    problems.retain(|it| !chain.has_gaps || !matches!(it, Error::Lacks(..)));
    problems.extend(
        files.iter().find(|id| !ids.contains(id)).map(|&id| Error::Lacks(backup.root.clone(), id)),
    );
    problems.into_iter().next().map_or(Ok(()), |cause| Err(broken(last, cause)))?;
    for named in snapshots {
        let roots = backup.roots(&named.1).map_err(|cause| broken(named, cause.into()))?;
        if let Some(id) = closure::tips(&roots.refs)
            .chain(roots.dangling.iter().copied())
            .find(|id| !ids.contains(id))
        {
            return Err(broken(named, Error::Lacks(backup.root.clone(), id)));
        }
    }
    Ok(ids.len())
}

/// Mends every volume and pointer of the backup that `path` is, or points into. Also returns what is past mending.
pub fn repair(path: &Path, progress: &dyn Progress) -> Result<(Outcome, Vec<Error>)> {
    let root = &if path.is_dir() { path.to_owned() } else { Pointer::locate(path)?.0 };
    require_backup(root)?;
    let target = Target::lock(root, false)?;
    let (backup, state) = target.turn().and_then(|_turn| target.read())?;
    let (volumes, mut outcome, mut problems) =
        (health::volumes(&state), Outcome::default(), Vec::new());
    progress.phase("Checking files", volumes.len() as u64);
    for name in volumes {
        let mut health = Health::mend(&target, &backup, [name].into())?;
        problems
            .extend(health.lost().into_iter().map(|name| Error::VolumeLost(backup.path_of(name))));
        outcome.mended.append(&mut health.mended);
        outcome.files += 1;
        progress.advance(1);
    }
    for (name, record) in &state.records {
        match pointers::place(root, name, record, &Private) {
            Ok(false) => {}
            Ok(true) | Err(Error::Emptied(_)) => outcome.mended.push(pointer_path(root, name)),
            Err(problem) => problems.push(problem),
        }
    }
    problems.extend(
        (backup.heads().first() != Some(&state.head)).then(|| Error::RunsLost(root.to_owned())),
    );
    Ok((outcome, problems))
}
