//! `--recursive` and `--json`: one job for each repository, and one line about each.

use std::num::NonZeroUsize;
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use anyhow::{Result, anyhow, ensure};
use clap::Args;
use coppice_backup::batch::{self, Depth, Found, Item, ItemKind, Order, Shard, Stamp};
use coppice_repo::Repository;
use coppice_storage::{Error, Progress};
use serde::{Deserialize, Serialize};

use crate::advice::explain;
use crate::output::{Reported, print_json, say};
use crate::progress::Counter;
use crate::show::{self, grouped, percent};
use crate::{mending, message};

#[derive(Args)]
#[command(next_help_heading = "Many repositories")]
pub struct Batch {
    /// Do this for every repository under DIR, skipping those that are unchanged since the last run
    #[arg(long, value_name = "DIR")]
    pub recursive: Option<PathBuf>,
    /// The most repositories at a time; by default one for each core, as far as memory allows
    #[arg(long, value_name = "N", requires = "recursive", value_parser = super::at_least_one)]
    pub jobs: Option<NonZeroUsize>,
    /// Take only part I of N, from 1; every machine splits the directory alike
    #[arg(long, value_name = "I/N", requires = "recursive")]
    pub shard: Option<Shard>,
    /// Print one line of JSON for each repository
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    #[default]
    Done,
    Unchanged,
    Failed,
}

/// What became of one repository. The fields are those of `--json`.
#[derive(Default, Serialize, Deserialize)]
pub struct Line {
    pub path: String,
    pub status: Status,
    pub before_bytes: Option<u64>,
    pub after_bytes: Option<u64>,
    /// Those that were stored, added, checked or restored.
    pub objects: usize,
    pub archive: Option<String>,
    pub snapshot: Option<usize>,
    pub git_best_bytes: Option<u64>,
    /// Whether `--idle` has passed over it.
    #[serde(default)]
    pub in_use: bool,
    pub error: Option<String>,
    pub warnings: Vec<String>,
    pub seconds: f64,
    /// Set if the next run must look again, changed or not.
    #[serde(skip)]
    pub is_provisional: bool,
}

impl Line {
    pub fn sized(before: u64, after: u64, objects: usize) -> Line {
        Line { before_bytes: Some(before), after_bytes: Some(after), objects, ..Line::default() }
    }
}

/// One command, as it is done to many.
pub trait Job: Sync {
    fn name(&self) -> &'static str;

    /// All else that its result depends on. `None` if it is never skipped.
    fn stamp_key(&self) -> Option<String>;

    fn on_repository(
        &self,
        repository: &Repository,
        item: Option<&Item>,
        progress: &dyn Progress,
    ) -> Result<Line>;

    fn on_item(&self, item: &Item, progress: &dyn Progress) -> Result<Line> {
        self.on_repository(&item.open()?, Some(item), progress)
    }

    /// Hears of all the items, before any is worked on.
    fn prepare(&self, _items: &mut [Item]) {}

    fn effect(&self) -> Effect;
}

#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    /// It reads repositories.
    Reads,
    /// It looks for damage, in archives too.
    Checks,
    /// It may give a lender a store.
    Stores,
    Restores,
}

#[derive(Default)]
struct Warnings(Mutex<Vec<String>>);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Progress for Warnings {
    fn phase(&self, _: &'static str, _: u64) {}
    fn advance(&self, _: u64) {}

    fn warn(&self, warning: &Error) {
        lock(&self.0).push(explain(warning));
    }
}

/// Whatever happens, there is a line.
pub fn attempt(path: &Path, work: impl FnOnce(&dyn Progress) -> Result<Line>) -> Line {
    let (start, warnings) = (Instant::now(), Warnings::default());
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| work(&warnings)));
    let outcome = outcome.unwrap_or_else(|_| Err(anyhow!("this is a bug in Coppice")));
    let mut line = outcome
        .unwrap_or_else(|problem| Line { error: Some(explain(&*problem)), ..Line::default() });
    line.warnings.append(&mut lock(&warnings.0));
    line.warnings.extend(mending::take_warnings_under(path));
    line.warnings.extend(
        line.archive
            .iter()
            .flat_map(|it| mending::take_warnings_under(it.as_ref()))
            .collect::<Vec<_>>(),
    );
    let status = if line.error.is_some() { Status::Failed } else { line.status };
    let seconds = (start.elapsed().as_secs_f64() * 1000.0).round() / 1000.0;
    Line { path: path.to_string_lossy().into(), status, seconds, ..line }
}

/// The top of this repository, or else the current directory.
pub fn here() -> PathBuf {
    let top = super::repository().map(|it| it.work_tree().unwrap_or(it.git_dir()).to_owned());
    top.unwrap_or_else(|_| std::env::current_dir().unwrap_or_default())
}

/// Prints the one line of `--json` without `--recursive`.
pub fn report_one(line: &Line) -> Result<()> {
    print_json(line)?;
    ensure!(line.status != Status::Failed, Reported);
    Ok(())
}

impl Batch {
    pub fn is_asked_for(&self) -> bool {
        self.recursive.is_some() || self.json
    }

    pub fn run(&self, job: &dyn Job) -> Result<()> {
        let Some(dir) = &self.recursive else {
            return report_one(&attempt(&here(), |progress| {
                job.on_repository(&super::repository()?, None, progress)
            }));
        };
        let Found { mut items, links, .. } = batch::find(dir, job.effect() == Effect::Checks)?;
        for link in links.iter().map(|link| show::path(link)) {
            message::note(format_args!(
                "warning: {link} is a link out of the directory, and is not followed"
            ));
        }
        // A backup of a disk that is not mounted must not pass for a good one.
        ensure!(
            !items.is_empty(),
            "{}: there is no repository under this directory",
            show::path(dir)
        );
        if let Some(shard) = self.shard {
            items = shard.select(items);
        }
        if job.effect() == Effect::Stores {
            batch::introduce_borrowers(&mut items);
        }
        job.prepare(&mut items);
        let changes = matches!(job.effect(), Effect::Stores | Effect::Restores);
        let report = Report::new(items.len(), self.json);
        let order = if changes { Order::LendersFirst } else { Order::Any };
        batch::run(&items, order, self.jobs, &|item| {
            let line =
                attempt(&item.path, |progress| unless_unchanged(job, item, changes, progress));
            // A backup has a line for each of its repositories.
            if item.kind != ItemKind::Volumes || line.status == Status::Failed {
                report.add(&item.path, &line);
            }
            report.advance();
        });
        report.finish()
    }
}

/// The lines of one command, and their total.
pub struct Report {
    json: bool,
    counter: Counter,
    total: Mutex<Total>,
}

impl Report {
    pub fn new(count: usize, json: bool) -> Report {
        Report { json, counter: Counter::new(count), total: Mutex::default() }
    }

    pub fn advance(&self) {
        self.counter.advance();
    }

    pub fn add(&self, path: &Path, line: &Line) {
        lock(&self.total).add(line);
        self.counter.aside(|| self.print(path, line));
    }

    /// Fails if any line has.
    pub fn finish(self) -> Result<()> {
        drop(self.counter);
        let total = lock(&self.total);
        if self.json {
            message::note(&*total)
        } else {
            say!("{total}")
        }
        ensure!(total.failed == 0, Reported);
        Ok(())
    }

    fn print(&self, path: &Path, line: &Line) {
        let path = show::path(path);
        if self.json {
            // A line has only text and numbers.
            let _ = print_json(line);
        } else if line.status == Status::Done {
            match line.before_bytes.zip(line.after_bytes) {
                Some((before, after)) => {
                    say!("{:>9} -> {:>9}  {path}", show::size(before), show::size(after))
                }
                None => say!("ok  {path}"),
            }
        }
        let warnings = line.warnings.iter().filter(|_| !self.json);
        warnings.for_each(|warning| message::note(format_args!("{path}: {warning}")));
        if let Some(error) = &line.error {
            let error = error.strip_prefix(&format!("{path}: ")).unwrap_or(error);
            message::note(format_args!("error: {path}: {error}"));
        }
    }
}

fn unless_unchanged(
    job: &dyn Job,
    item: &Item,
    changes: bool,
    progress: &dyn Progress,
) -> Result<Line> {
    if let Some(problem) = &item.problem {
        return Ok(Line { error: Some(explain(problem)), ..Line::default() });
    }
    let depth = if job.effect() == Effect::Checks { Depth::Bytes } else { Depth::Names };
    let stamp =
        job.stamp_key().and_then(|key| Stamp::take(item, job.name().as_bytes(), &key, depth));
    let saved = stamp.as_ref().and_then(Stamp::load);
    if let Some(last) = saved.and_then(|note| serde_json::from_str::<Line>(&note).ok()) {
        let before_bytes = if changes { last.after_bytes } else { last.before_bytes };

        return Ok(Line {
            status: Status::Unchanged,
            before_bytes,
            objects: 0,
            warnings: Vec::new(),
            ..last
        });
    }
    let line = job.on_item(item, progress)?;
    let stamp = stamp.filter(|_| line.error.is_none() && !line.is_provisional);
    if let Some(stamp) = stamp.and_then(|it| if changes { it.renew(item) } else { Some(it) }) {
        stamp.save(&serde_json::to_string(&line)?);
    }
    Ok(line)
}

#[derive(Default)]
struct Total {
    done: usize,
    unchanged: usize,
    failed: usize,
    in_use: usize,
    git_best: u64,
    before: u64,
    after: u64,
}

impl Total {
    fn add(&mut self, line: &Line) {
        *match line.status {
            Status::Done => &mut self.done,
            Status::Unchanged => &mut self.unchanged,
            Status::Failed => &mut self.failed,
        } += 1;
        self.in_use += usize::from(line.in_use);
        self.git_best += line.git_best_bytes.unwrap_or(0);
        self.before += line.before_bytes.unwrap_or(0);
        self.after += line.after_bytes.unwrap_or(0);
    }
}

impl std::fmt::Display for Total {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let [done, unchanged, failed] =
            [self.done, self.unchanged, self.failed].map(|it| grouped(it as u64));
        write!(f, "Total: {done} done, {unchanged} unchanged, {failed} failed")?;
        let Total { before, after, in_use, git_best, .. } = *self;
        if in_use > 0 {
            write!(f, "; {} of the unchanged are in use", grouped(in_use as u64))?;
        }
        if before > 0 {
            write!(f, "; {} -> {}", show::size(before), show::size(after))?;
        }
        if before > 0 && after <= before {
            write!(f, " ({})", percent(after, before))?;
        }
        if git_best > 0 {
            write!(f, "; git's best packing would take {}", show::size(git_best))?;
        }
        Ok(())
    }
}
