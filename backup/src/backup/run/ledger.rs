//! Enters what a run has taken in the manifest: its rows, the new snapshots, and what is gone.

use std::collections::BTreeMap;

use coppice_pack::internal::backup::{Backup, Fate, Record, Row, Run, Snapshot, State};
use coppice_repo::ObjectId;
use foldhash::{HashMap, HashSet};

use super::super::files::to_bytes;
use super::{History, Options, Outcome, Round, Source, Taken};
use crate::archive::closure;
use crate::batch::{Item, ItemKind};
use crate::{Error, Notice, Result};

pub struct Ledger {
    /// The path of every unit, and the name of every repository, in all shards.
    paths: HashSet<Vec<u8>>,
    pub names: HashSet<Vec<u8>>,
    /// The directories that could not be searched. What was under those is not taken for deleted.
    unreadable: Vec<Vec<u8>>,
    /// The repository that is new in this run, by each of its tips.
    newcomers: HashMap<ObjectId, Vec<u8>>,
    name_of: HashMap<Vec<u8>, Vec<u8>>,
    snapshot_name: String,
    time: u64,
    /// Once it has one.
    pub number: Option<u64>,
    /// The latest head that there has been. Its number, and those of its runs, are never used again.
    pub least_head: u64,
    failures: u64,
    bytes: u64,
}

impl Ledger {
    pub fn new(source: &dyn Source, items: &[Item], time: u64, options: &Options) -> Ledger {
        let name_of = HashMap::from_iter(
            items.iter().filter_map(|it| Some((to_bytes(&it.name), source.name_of(it)?))),
        );
        let unreadable = items.iter().filter(|it| it.kind == ItemKind::Unreadable);
        Ledger {
            paths: items.iter().map(|it| to_bytes(&it.name)).collect(),
            names: name_of.values().cloned().collect(),
            unreadable: unreadable.map(|it| [to_bytes(&it.name), b"/".into()].concat()).collect(),
            newcomers: HashMap::default(),
            name_of,
            snapshot_name: options.name.clone(),
            time,
            number: None,
            least_head: 0,
            failures: 0,
            bytes: 0,
        }
    }

    fn is_unseen(&self, path: &[u8]) -> bool {
        self.unreadable.iter().any(|dir| [path, b"/"].concat().starts_with(dir))
    }

    /// Adds a run to `state`, which is that of `backup`. Returns whether it differs from the one before.
    pub fn enter(
        &mut self,
        round: &Round,
        backup: &Backup,
        state: &mut State,
        done: &mut [(&Item, Taken)],
        is_last: bool,
        outcome: &mut Outcome,
    ) -> Result<bool> {
        round.sink.flush()?;
        let (before, added_bytes) = (state.runs.last().cloned(), round.sink.bytes());
        // If those are lost, so is nothing that this run has taken.
        let rows: Vec<Row> =
            before.as_ref().and_then(|it| backup.list(it.rows).ok()).unwrap_or_default();
        let mut rows = BTreeMap::from_iter(rows.into_iter().map(|it| (it.unit.path.clone(), it)));
        state.runs.retain(|it| Some(it.number) != self.number);
        if self.number != Some(state.last_number) {
            state.last_number += 1 + self.least_head.saturating_sub(state.head);
        }
        let (number, chains) = (state.last_number, round.chains.finish(&mut state.chains)?);

        let mut is_news = false;
        for (_, taken) in done {
            if let Some(mut row) = taken.row.take() {
                if let Some((history, name)) =
                    taken.history.take().zip(self.name_of.get(&row.unit.path))
                {
                    if !state.records.contains_key(name) {
                        self.newcomers.extend(history.tips.iter().map(|&id| (id, name.clone())));
                    }
                    let snapshot = Snapshot {
                        number,
                        time: self.time,
                        name: self.snapshot_name.clone(),
                        chain: history.added.slot.map_or(0, |slot| chains[slot]),
                        unit: Some(row.unit.clone()),
                        // Another run may have added one since this one looked.
                        has_all_before: history.added.snapshot.has_all_before
                            && round.state.records.get(name) == state.records.get(name),
                        ..history.added.snapshot.clone()
                    };
                    let record = add_snapshot(
                        round,
                        backup,
                        state.records.remove(name),
                        snapshot,
                        history,
                        taken,
                    )?;
                    row.history = Some((name.clone(), record.last.number));
                    state.records.insert(name.clone(), record);
                }
                rows.insert(row.unit.path.clone(), row);
            }
            self.failures += u64::from(!taken.line.problems.is_empty());
        }
        if is_last {
            rows.retain(|path, _| self.paths.contains(path) || self.is_unseen(path));
            is_news = self.note_gone(backup, state, outcome);
        }
        self.bytes += added_bytes;
        let run = Run {
            number,
            time: self.time,
            rows: round.sink.add_list(rows.values())?,
            is_finished: is_last,
            failures: self.failures,
            repositories: rows.values().filter(|it| it.history.is_some()).count() as u64,
            bytes: self.bytes,
        };
        is_news |= before.is_none_or(|it| {
            (it.rows, it.failures) != (run.rows, run.failures) || is_last && !it.is_finished
        });
        state.runs.push(run);
        self.number = Some(number);
        Ok(is_news)
    }

    /// Returns whether any repository has gone.
    fn note_gone(&self, backup: &Backup, state: &mut State, outcome: &mut Outcome) -> bool {
        let count = outcome.notices.len();
        for (name, record) in state.records.iter_mut().filter(|(_, it)| it.fate == Fate::Present) {
            if !self.names.contains(name) && !self.is_unseen(name) {
                let refs = backup.roots(&record.last).unwrap_or_default().refs;
                // A new fork may have some of its refs, but not all.
                let heirs = Vec::from_iter(closure::tips(&refs).map(|id| self.newcomers.get(&id)));
                let heir = heirs
                    .iter()
                    .flatten()
                    .next()
                    .filter(|heir| heirs.iter().all(|it| it == &Some(**heir)));
                record.fate = if heir.is_some() { Fate::Renamed } else { Fate::Deleted };
                outcome.notices.push(heir.map_or(Notice::Deleted(name.clone()), |&it| {
                    Notice::Renamed(name.clone(), it.clone())
                }));
            }
        }
        outcome.notices.len() > count
    }
}

/// `record` with `snapshot` as its last, unless the last is the same.
fn add_snapshot(
    round: &Round,
    backup: &Backup,
    record: Option<Record>,
    snapshot: Snapshot,
    history: History,
    taken: &mut Taken,
) -> Result<Record> {
    let History { hidden, plain_bytes, pins_last, added, .. } = history;
    taken.line.objects = added.new.len();
    let is_first = record.is_none();
    let is_replaced = added.is_unrelated
        || record.as_ref().is_some_and(|it| it.fate == Fate::Deleted && !snapshot.has_all_before);
    let mut record =
        Record { fate: Fate::Present, hidden, plain_bytes, ..record.unwrap_or_default() };
    record.stored_bytes += snapshot.bytes;
    let essence = |it: &Snapshot| (it.roots, it.objects, it.chain, it.is_whole, it.name.clone());
    if !is_first && essence(&record.last) == essence(&snapshot) && added.new.is_empty() {
        record.last.unit = snapshot.unit;
        return Ok(record);
    }
    taken.line.is_changed = true;
    let mut last = std::mem::replace(&mut record.last, snapshot);
    if !is_first {
        // HEAD always counts as one.
        let has_lost_all = last.refs > 1 && record.last.refs <= 1;
        taken.line.problems.extend(has_lost_all.then_some(Error::RefsLost(last.number)));
        taken.line.notices.extend(added.is_unrelated.then_some(Notice::Replaced(last.number)));
        last.is_pinned |= pins_last || has_lost_all || is_replaced;
        record.earlier =
            round.sink.add_list(backup.list::<Snapshot>(record.earlier)?.iter().chain([&last]))?;
    }
    Ok(record)
}
