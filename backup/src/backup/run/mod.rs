//! One run: takes each unit of a source, and commits what it has every so often.

mod ledger;

use std::num::NonZeroUsize;
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use coppice_pack::Parity;
use coppice_pack::internal::backup::{
    Backup, Blob, DATA_DIR, Entry, Row, Sink, Snapshot, State, is_pointer, pointer_path,
};
use coppice_repo::{ObjectId, dir_of, inode, platform};
use coppice_storage::fs::disk;
use foldhash::{HashMap, HashSet};

use super::chains::{Added, Chains, lock};
use super::files::to_bytes;
use super::health::{self, Health};
use super::memory::Memory;
use super::pointers::{self, Readers};
use super::takeover::{named_files, take_over};
use super::target::{Target, count_on};
use crate::batch::{self, Item, Order, Shard};
use crate::{Error, Notice, Result, now};
use ledger::Ledger;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// In seconds since 1970, if it is not now.
    pub time: Option<u64>,
    /// Begins a backup even where there was another.
    pub is_new: bool,
    /// Goes on even if the backup is another source's, or has lost its latest runs.
    pub force: bool,
    /// By default, what the backup has.
    pub parity: Option<Parity>,
    /// For the snapshots that it adds.
    pub name: String,
    pub jobs: Option<NonZeroUsize>,
    pub shard: Option<Shard>,
    /// Adds no run that would be just like the last.
    pub skips_unchanged: bool,
    /// How long it works before it commits what it has, so that a kill costs little.
    pub checkpoint: Option<Duration>,
}

/// What became of one unit.
#[derive(Debug, Default)]
pub struct Line {
    pub path: PathBuf,
    pub is_repository: bool,
    pub pointer: Option<PathBuf>,
    pub snapshot: Option<u64>,
    pub is_changed: bool,
    /// Those that the backup lacked.
    pub objects: usize,
    /// What its objects take in the source, and in the backup.
    pub bytes: Option<(u64, u64)>,
    pub problems: Vec<Error>,
    pub notices: Vec<Notice>,
    pub duration: Duration,
}

pub trait Observer: Sync {
    fn begin(&self, units: usize);
    fn advance(&self);
    /// It comes only once the unit is in the backup for good.
    fn line(&self, line: Line);
}

#[derive(Debug, Default)]
pub struct Outcome {
    /// `None` if no run was added.
    pub number: Option<u64>,
    pub added_bytes: u64,
    pub total_bytes: u64,
    /// Those that are about no unit.
    pub problems: Vec<Error>,
    pub notices: Vec<Notice>,
}

/// A directory, or a list of mirrors.
pub(super) trait Source: Sync {
    /// Empty for mirrors.
    fn identity(&self) -> Vec<u8>;
    /// Whether it is the source of `state`, which has moved here.
    fn has_moved(&self, _: &Backup, _: &State) -> bool {
        false
    }
    /// That of the item's pointer, if it is a repository.
    fn name_of(&self, item: &Item) -> Option<Vec<u8>>;
    fn readers<'a>(&'a self, item: &'a Item) -> Box<dyn Readers + 'a>;
    /// After an error the unit stays as it was in the run before.
    fn take(&self, item: &Item, round: &Round, previous: Option<&Row>) -> Result<Taken>;
}

/// The part of a run between two commits.
pub(super) struct Round<'a> {
    pub backup: &'a Backup,
    pub state: &'a State,
    pub sink: &'a Sink<'a>,
    pub chains: Chains<'a>,
}

impl Round<'_> {
    pub fn last_snapshot(&self, name: &[u8]) -> Option<&Snapshot> {
        self.state.records.get(name).map(|it| &it.last)
    }

    /// None if they cannot be read, which only costs time.
    pub fn entries(&self, list: Option<Blob>) -> Vec<Entry> {
        list.and_then(|it| self.backup.list(it).ok()).unwrap_or_default()
    }
}

/// What a source has made of one unit.
#[derive(Default)]
pub(super) struct Taken {
    /// `None` leaves that of the run before.
    pub row: Option<Row>,
    pub history: Option<History>,
    /// Whether its pointer is to be closed to those who can no longer read it.
    pub may_have_closed: bool,
    pub line: Line,
}

pub(super) struct History {
    pub added: Added,
    pub tips: Vec<ObjectId>,
    pub hidden: Vec<Vec<u8>>,
    pub plain_bytes: u64,
    /// Whether the snapshot before has refs that this one has lost.
    pub pins_last: bool,
}

struct Runner<'a> {
    source: &'a dyn Source,
    options: &'a Options,
    observer: &'a dyn Observer,
    target: Target,
    memory: Memory,
    health: Health,
    ledger: Ledger,
    outcome: Outcome,
}

pub(super) fn run(
    source: &dyn Source,
    items: Vec<Item>,
    root: &Path,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Outcome> {
    let ledger = Ledger::new(source, &items, options.time.unwrap_or_else(now), options);
    let (target, memory) = begin(root, options)?;
    let mut runner = Runner {
        source,
        options,
        observer,
        target,
        memory,
        health: Health::default(),
        ledger,
        outcome: Outcome::default(),
    };
    let mut opened = Some(runner.prepare()?);
    let mut items = options.shard.into_iter().fold(items, |items, shard| shard.select(items));
    observer.begin(items.len());
    loop {
        let (backup, state) = opened.take().map_or_else(|| runner.open(), Ok)?;
        let done = runner.round(backup, state, &items)?;
        items.retain(|it| !done.contains(&it.name));
        items.iter_mut().for_each(|it| it.lenders.clear());
        if items.is_empty() {
            break;
        }
    }
    let Runner { mut outcome, memory, .. } = runner;
    outcome.notices.extend((!memory.save()).then_some(Notice::NoMemory));
    outcome.total_bytes = disk::size(&root.join(DATA_DIR));
    Ok(outcome)
}

/// Makes nothing where a backup has gone from.
fn begin(root: &Path, options: &Options) -> Result<(Target, Memory)> {
    let (memory, dir) = (Memory::of(root), root.join(DATA_DIR));
    let has_head = || {
        disk::list(&dir)
            .map(|all| all.iter().any(|it| it.extension().is_some_and(|it| it == "head")))
    };
    if !has_head()? {
        // Another shard may have begun it since that look.
        let was_there =
            !memory.heads.is_empty() || named_files(root).iter().any(|it| is_pointer(it));
        if was_there && !options.is_new && !has_head()? {
            return Err(Error::BackupGone(root.to_owned()));
        }
        std::fs::create_dir_all(root).map_err(Error::at(dir_of(root)))?;
        Target::create(root)?;
    }
    Ok((Target::lock(root, false)?, memory))
}

impl Runner<'_> {
    fn open(&self) -> Result<(Backup, State)> {
        let _turn = self.target.turn()?;
        let ((mut backup, state), lost) = (self.target.read()?, self.health.lost());
        if !lost.is_empty() {
            backup.use_only(|name| !lost.contains(name));
        }
        Ok((backup, state))
    }

    /// Checks that this is the backup to add to, and that it is sound.
    fn prepare(&mut self) -> Result<(Backup, State)> {
        let (root, (backup, state)) = (self.target.root.clone(), self.open()?);
        let remembered = self.memory.heads.get(&u128::from_be_bytes(state.id)).copied();
        self.ledger.least_head = backup.heads().into_iter().chain(remembered).max().unwrap_or(0);
        if self.ledger.least_head > state.head && !self.options.force {
            return Err(Error::RunsLost(root));
        }
        let is_other = !state.runs.is_empty() && state.source != self.source.identity();
        if is_other && !self.options.force && !self.source.has_moved(&backup, &state) {
            return Err(Error::OtherSource(root, state.source));
        }
        let is_open =
            root.join(DATA_DIR).metadata().is_ok_and(|it| inode::stat(&it).mode & 0o044 != 0);
        self.outcome
            .notices
            .extend((state.head == 0 && is_open).then(|| Notice::NoPermissions(root.clone())));

        self.health = Health::mend(
            &self.target,
            &backup,
            health::due(&backup, &state, &mut self.memory.checked),
        )?;
        self.outcome.notices.extend(self.health.mended.iter().cloned().map(Notice::Mended));
        let mut lost = Vec::from_iter(self.health.lost());
        lost.sort_unstable();
        self.outcome
            .problems
            .extend(lost.iter().map(|name| Error::VolumeLost(backup.path_of(name))));
        let taken_over = take_over(&self.target, &state, &self.ledger.names)?;
        self.outcome.notices.extend((taken_over > 0).then_some(Notice::TakenOver(taken_over)));
        if taken_over + lost.len() + self.health.mended.len() > 0 {
            self.open()
        } else {
            Ok((backup, state))
        }
    }

    /// Returns the names of the items that it has come to.
    fn round(
        &mut self,
        backup: Backup,
        mut state: State,
        items: &[Item],
    ) -> Result<HashSet<PathBuf>> {
        let Runner { source, options, observer, target, memory, health, ledger, outcome } = self;
        let is_other_parity =
            options.parity.is_some_and(|it| it != std::mem::replace(&mut state.parity, it));
        // What an earlier run has stored may be among what is lost.
        let previous = state
            .runs
            .last()
            .filter(|_| health.lost().is_empty())
            .map(|it| backup.list::<Row>(it.rows))
            .transpose()?;
        let previous = HashMap::from_iter(
            previous
                .iter()
                .flatten()
                .filter(|it| !it.is_forgotten)
                .map(|it| (&it.unit.path[..], it)),
        );

        let (done, state) = target.writing(&backup, &state, |sink| {
            let round = Round {
                backup: &backup,
                state: &state,
                sink,
                chains: Chains::new(&backup, &state, sink),
            };
            let (start, done) = (Instant::now(), Mutex::new(Vec::new()));
            batch::run(items, Order::Any, options.jobs, &|item| {
                let is_due = options.checkpoint.is_some_and(|it| start.elapsed() >= it)
                    && !lock(&done).is_empty();
                if !is_due && !sink.has_failed() {
                    let taken = take(
                        *source,
                        item,
                        &round,
                        previous.get(&to_bytes(&item.name)[..]).copied(),
                    );
                    lock(&done).push((item, taken));
                    observer.advance();
                }
            });
            let mut done = std::mem::take(&mut *lock(&done));
            if sink.has_failed() {
                return Err(done
                    .into_iter()
                    .rev()
                    .find_map(|mut it| it.1.line.problems.pop())
                    .unwrap_or(Error::Bug));
            }
            done.sort_by(|a, b| a.0.name.cmp(&b.0.name));

            let _turn = target.turn()?;
            let latest = target.has_moved_on(&backup).then(|| target.read()).transpose()?;
            let (now, mut new) = latest
                .as_ref()
                .map_or_else(|| (&backup, state.clone()), |it| (&it.0, it.1.clone()));
            (new.parity, new.source) = (state.parity, source.identity());
            let is_last = done.len() == items.len();
            let is_news = ledger.enter(&round, now, &mut new, &mut done, is_last, outcome)?;
            [&backup, now].iter().for_each(|it| count_on(&mut new, it));
            if health.note(now, &mut new)
                || is_news
                || is_other_parity
                || new.source != state.source
                || !options.skips_unchanged
            {
                new.head = new.head.max(ledger.least_head);
                outcome.added_bytes += target.commit(sink, &mut new)?;
                outcome.number = ledger.number;
            }
            Ok((done, new))
        })?;
        memory.heads.insert(u128::from_be_bytes(state.id), state.head);
        memory.save();

        let report = |(item, Taken { mut line, may_have_closed, .. }): (&Item, Taken)| {
            let name = source.name_of(item);
            if let Some((name, record)) = name.and_then(|name| state.records.get_key_value(&name)) {
                let (path, readers) = (pointer_path(&target.root, name), source.readers(item));
                match pointers::place(&target.root, name, record, &*readers) {
                    Ok(false) if may_have_closed => line.problems.extend(
                        readers.audience(&path, 0).narrow(&path).map_err(Error::at(&path)).err(),
                    ),
                    placed => {
                        line.is_changed |=
                            placed.map_err(|it| line.problems.push(it)).unwrap_or(true)
                    }
                }
                (line.pointer, line.snapshot) = (Some(path), Some(record.last.number));
                line.bytes = Some((record.plain_bytes, record.stored_bytes));
            }
            observer.line(line);
            item.name.clone()
        };
        Ok(done.into_iter().map(report).collect())
    }
}

fn take(source: &dyn Source, item: &Item, round: &Round, previous: Option<&Row>) -> Taken {
    let start = Instant::now();
    let taken = panic::catch_unwind(AssertUnwindSafe(|| source.take(item, round, previous)))
        .unwrap_or(Err(Error::Bug));
    let mut taken = taken.unwrap_or_else(|problem| Taken {
        line: Line { problems: vec![problem], ..Line::default() },
        ..Taken::default()
    });
    taken.line = Line {
        path: item.path.clone(),
        is_repository: source.name_of(item).is_some(),
        duration: start.elapsed(),
        ..taken.line
    };
    taken
}

/// The address of a repository's snapshot.
pub(super) fn address(root: &Path, name: &[u8], number: u64) -> Vec<u8> {
    [b"coppice::", platform::bytes(&pointer_path(root, name)), format!("#{number}").as_bytes()]
        .concat()
}
