//! Forgets runs and snapshots, and then removes what only those held.

mod history;
mod volumes;

use std::collections::BTreeMap;
use std::path::Path;

use coppice_pack::Parity;
use coppice_pack::internal::backup::{
    Backup, DATA_DIR, Fate, Pointer, Record, Row, Sink, Snapshot, State, Unit, is_pointer,
};
use coppice_storage::Progress;
use coppice_storage::fs::disk;
use foldhash::{HashMap, HashSet};

use super::pointers::{self, Private};
use super::target::{Reading, Target, count_on, require_backup};
use crate::retention::{Policy, Verdict};
use crate::{Error, Result};

#[derive(Default)]
pub struct Forget {
    pub policy: Policy,
    /// The last snapshot of a repository that is gone.
    pub deleted: bool,
    /// The snapshot before refs were rewritten or lost.
    pub rewritten: bool,
    pub is_dry: bool,
    pub parity: Option<Parity>,
}

pub struct Compacted {
    pub before: u64,
    pub after: u64,
    /// On the runs, or for a pointer on its snapshots.
    pub verdicts: Vec<Verdict>,
    /// Those that stay though the policy keeps no run of theirs.
    pub spared_deleted: usize,
    pub spared_rewritten: usize,
    /// The snapshots that go, of those that were taken over from archives and so are in no run.
    pub forgotten_older: usize,
    /// The repositories of which nothing stays.
    pub removed: Vec<Vec<u8>>,
}

/// The snapshots that stay, by repository.
type Kept = BTreeMap<Vec<u8>, Vec<Snapshot>>;

struct Plan {
    kept: Kept,
    /// The chains that may have objects which nothing needs any more.
    doubtful: HashSet<u64>,
    report: Compacted,
}

/// `path` is a backup, or a pointer to the one repository that is to forget snapshots.
pub fn compact(path: &Path, forget: &Forget, progress: &dyn Progress) -> Result<Compacted> {
    let (root, only) = match is_pointer(path) {
        true => Pointer::open(path).map(|it| (it.backup().root.clone(), Some(it.name)))?,
        false => require_backup(path).map(|()| (path.to_owned(), None))?,
    };
    let target = (!forget.is_dry).then(|| Target::lock(&root, true)).transpose()?;
    let backup = if forget.is_dry { Reading::open(&root)?.backup } else { Backup::open(&root)? };
    let mut state = backup.last_readable_state()?;
    // What later runs need would be taken for waste.
    if backup.heads()[0] != state.head {
        return Err(Error::RunsLost(root));
    }
    let Plan { mut kept, mut doubtful, report } =
        Plan::new(&backup, &mut state, forget, only.as_deref())?;
    let Some(target) = target else { return Ok(report) };

    state.parity = forget.parity.unwrap_or(state.parity);
    let afresh = only
        .as_ref()
        .filter(|_| forget.policy.0.is_empty())
        .and_then(|name| Some(kept.get(name)?.last()?.chain));
    doubtful.extend(afresh);
    target.writing(&backup, &state.clone(), |sink| {
        let used = HashSet::from_iter(kept.values().flatten().map(|it| it.chain));
        state.chains.retain(|id, _| used.contains(id));
        for (id, chain) in state.chains.iter_mut().filter(|it| doubtful.contains(it.0)) {
            let snapshots = kept.values_mut().flatten().filter(|it| it.chain == *id).collect();
            history::drop_unneeded(&backup, sink, chain, snapshots, afresh == Some(*id), progress)?;
        }
        write_records(&backup, sink, &mut state, kept, only.as_deref())?;
        count_on(&mut state, &backup);
        target.commit(sink, &mut state)
    })?;
    report.removed.iter().try_for_each(|name| pointers::remove(&root, name))?;
    // On a disk that ignores case, two repositories may have had one.
    for (name, record) in state.records.iter().filter(|_| !report.removed.is_empty()) {
        let _ = pointers::place(&root, name, record, &Private);
    }
    volumes::collect(&target, forget.parity.is_some(), progress)?;
    Ok(Compacted { after: disk::size(&root.join(DATA_DIR)), ..report })
}

impl Plan {
    /// Takes the runs that are to go out of `state`.
    fn new(
        backup: &Backup,
        state: &mut State,
        forget: &Forget,
        only: Option<&[u8]>,
    ) -> Result<Plan> {
        let before = disk::size(&backup.root.join(DATA_DIR));
        let runs = Vec::from_iter(
            state.runs.iter().filter(|it| it.is_finished).map(|it| (it.number, it.time)),
        );
        let report = Compacted {
            before,
            after: before,
            verdicts: Vec::new(),
            spared_deleted: 0,
            spared_rewritten: 0,
            forgotten_older: 0,
            removed: Vec::new(),
        };
        let mut plan = Plan { kept: Kept::new(), doubtful: HashSet::default(), report };
        let mut in_runs = HashMap::default();
        if only.is_none() {
            plan.report.verdicts = forget.policy.judge(runs.clone());
            let (forgotten, last) =
                (Verdict::forgotten(&plan.report.verdicts), state.runs.last().map(|it| it.number));
            state.runs.retain(|it| {
                !forgotten.contains(&it.number) && (it.is_finished || Some(it.number) == last)
            });
            for run in &state.runs {
                let rows = backup.list::<Row>(run.rows)?.into_iter().filter(|it| !it.is_forgotten);
                in_runs.extend(rows.filter_map(|it| Some((it.history?, it.unit))));
            }
        }
        for (name, record) in &state.records {
            let all = backup.snapshots(record)?;
            let dated = |it: &Snapshot| (it.number, it.time);
            let by_policy = match only {
                Some(only) if only != name => Vec::new(),
                Some(_) => {
                    let mut by_name = HashMap::<_, Vec<_>>::default();
                    all.iter().for_each(|it| by_name.entry(&it.name).or_default().push(dated(it)));
                    by_name.into_values().flat_map(|each| forget.policy.judge(each)).collect()
                }
                // Those that were taken over from an archive are in no run, and count as runs of their own.
                None if all[0].unit.is_none() => forget.policy.judge(
                    all.iter()
                        .filter(|it| it.unit.is_none())
                        .map(dated)
                        .chain(runs.iter().copied())
                        .collect(),
                ),
                None => Vec::new(),
            };
            let forgotten = Verdict::forgotten(&by_policy);
            let stays = |it: &mut Snapshot| match (only, in_runs.get(&(name.clone(), it.number))) {
                // The files that it had in later runs go with those.
                (None, Some(unit)) => {
                    it.unit = Some(Unit::clone(unit));
                    true
                }
                (None, None) if it.unit.is_some() => false,
                _ => !forgotten.contains(&it.number),
            };
            let numbers = Vec::from_iter(all.iter().map(dated));
            plan.sift(name, record, all, forget, only.is_some(), stays);
            if only == Some(name) {
                let is_kept = |number| plan.kept[name].iter().any(|it| it.number == number);
                plan.report.verdicts = numbers
                    .into_iter()
                    .map(|(number, time)| Verdict { number, time, is_kept: is_kept(number) })
                    .collect();
            }
        }
        Ok(plan)
    }

    /// Keeps those of a repository's snapshots that `stays` chooses, and those that are spared.
    fn sift(
        &mut self,
        name: &[u8],
        record: &Record,
        all: Vec<Snapshot>,
        forget: &Forget,
        keeps_last: bool,
        mut stays: impl FnMut(&mut Snapshot) -> bool,
    ) {
        // One that goes takes no object with it, if the next has all of those.
        let (mut kept, mut dropped, mut has_all, mut bytes) = (Vec::new(), Vec::new(), true, 0);
        for mut snapshot in all {
            let is_last = snapshot.number == record.last.number;
            let is_kept =
                stays(&mut snapshot) || is_last && (keeps_last || record.fate == Fate::Present);
            let is_deleted = !is_kept && is_last && record.fate == Fate::Deleted && !forget.deleted;
            let is_given_up = forget.rewritten || forget.deleted && record.fate != Fate::Present;
            let is_rewritten = !is_kept && snapshot.is_pinned && !is_given_up;
            self.report.spared_deleted += usize::from(is_deleted);
            self.report.spared_rewritten += usize::from(is_rewritten);

            self.doubtful.extend(dropped.drain(..).filter(|_| !snapshot.has_all_before));
            (has_all, bytes) = (has_all && snapshot.has_all_before, bytes + snapshot.bytes);
            if is_kept || is_deleted || is_rewritten {
                kept.push(Snapshot {
                    has_all_before: std::mem::replace(&mut has_all, true),
                    bytes: std::mem::take(&mut bytes),
                    ..snapshot
                });
            } else {
                self.report.forgotten_older += usize::from(snapshot.unit.is_none() && !keeps_last);
                dropped.push(snapshot.chain);
            }
        }
        self.doubtful.extend(dropped);
        match kept.is_empty() {
            true => self.report.removed.push(name.to_vec()),
            false => drop(self.kept.insert(name.to_vec(), kept)),
        }
    }
}

/// `only` is the repository whose snapshots have gone from runs that stay.
fn write_records(
    backup: &Backup,
    sink: &Sink,
    state: &mut State,
    mut kept: Kept,
    only: Option<&[u8]>,
) -> Result<()> {
    if let Some((name, snapshots)) = only.and_then(|name| kept.get_key_value(name)) {
        let is_gone = |row: &&mut Row| {
            row.history
                .as_ref()
                .is_some_and(|it| it.0 == *name && snapshots.iter().all(|kept| kept.number != it.1))
        };
        for run in &mut state.runs {
            let mut rows: Vec<Row> = backup.list(run.rows)?;
            for row in rows.iter_mut().filter(is_gone) {
                *row = Row {
                    unit: Unit { path: row.unit.path.clone(), ..Unit::default() },
                    is_forgotten: true,
                    ..Row::default()
                };
            }
            run.rows = sink.add_list(&rows)?;
        }
    }
    state.records.retain(|name, _| kept.contains_key(name));
    for (name, record) in &mut state.records {
        let mut snapshots = kept.remove(name).unwrap_or_default();
        record.stored_bytes = snapshots.iter().map(|it| it.bytes).sum();
        record.last = snapshots.pop().ok_or(Error::Bug)?;
        record.earlier = sink.add_list(&snapshots)?;
    }
    Ok(())
}
