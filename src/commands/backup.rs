//! `backup` and `mirror`.

use std::ffi::OsString;
use std::io::Read;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use coppice_backup::backup::{self, List, Observer, Options, Outcome, Selection};
use coppice_backup::batch::Shard;
use coppice_pack::Parity;
use coppice_repo::{platform, units};

use super::batch::{Line, Report, Status};
use crate::advice::explain;
use crate::output::{fail_on, say};
use crate::show::{self, count, size};
use crate::{message, streams};

/// Of the problems of one repository.
const SHOWN: usize = 10;
pub const CHECKPOINT: &str = "10m";

#[derive(Args)]
pub struct Backup {
    /// The directory to back up
    dir: PathBuf,
    /// The directory that holds the backup; it is made at the first run
    backup: PathBuf,
    /// Leave out what matches, as in a .gitignore at the top of DIR; may be repeated
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<OsString>,
    /// Leave out the files that git ignores in each work tree
    #[arg(long)]
    exclude_ignored: bool,
    #[command(flatten)]
    run: Run,
}

#[derive(Args)]
pub struct Mirror {
    /// A file with a line `URL [NAME]` for each mirror, or `-` for standard input
    list: PathBuf,
    /// The directory that holds the backup; it is made at the first run
    backup: PathBuf,
    #[command(flatten)]
    run: Run,
}

#[derive(Args)]
struct Run {
    /// Give the run this date, in place of now
    #[arg(long, value_name = "WHEN", value_parser = |text: &str| units::parse_time(text).ok_or(format!("give {}", units::TIME)))]
    time: Option<u64>,
    /// Begin a backup even though this machine remembers another at that place
    #[arg(long)]
    new: bool,
    /// Go on even if BACKUP is that of another source, or has lost its latest runs
    #[arg(long)]
    force: bool,
    /// How much to add to new files for mending damage; 0 for none [default: 1, or what BACKUP has]
    #[arg(long, value_name = "PERCENT")]
    parity: Option<Parity>,
    /// Save the work so far this often, so that a run that is killed need not do it again
    #[arg(long, value_name = "DURATION", default_value = CHECKPOINT, value_parser = |text: &str| units::parse_duration(text).ok_or("give a duration, such as 30s or 10m"))]
    checkpoint: Duration,
    /// The most repositories at a time; by default one for each core, as far as memory allows
    #[arg(long, value_name = "N", value_parser = super::at_least_one)]
    jobs: Option<NonZeroUsize>,
    /// Take only part I of N, from 1; every machine splits the repositories alike
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Print one line of JSON for each repository
    #[arg(long)]
    json: bool,
}

impl Run {
    fn options(&self) -> Options {
        let Run { time, new, force, parity, checkpoint, jobs, shard, .. } = *self;
        Options {
            time,
            is_new: new,
            force,
            parity,
            jobs,
            shard,
            checkpoint: Some(checkpoint),
            ..Options::default()
        }
    }
}

pub fn patterns(words: &[OsString]) -> Vec<Vec<u8>> {
    words.iter().map(|it| platform::bytes(it).to_vec()).collect()
}

pub fn backup(Backup { dir, backup, exclude, exclude_ignored, run }: Backup) -> Result<()> {
    let selection = Selection {
        excludes: patterns(&exclude),
        excludes_ignored: exclude_ignored,
        only_repositories: false,
    };
    report(&backup, run.json, |observer| {
        backup::back_up(&dir, &backup, &selection, &run.options(), observer)
    })
}

pub fn mirror(Mirror { list, backup, run }: Mirror) -> Result<()> {
    let mut text = Vec::new();
    streams::open(&list)?.read_to_end(&mut text).with_context(|| show::path(&list))?;
    let list = List::parse(&text)?;
    report(&backup, run.json, |observer| backup::mirror(&list, &backup, &run.options(), observer))
}

struct Lines {
    json: bool,
    report: OnceLock<Report>,
}

impl Observer for Lines {
    fn begin(&self, units: usize) {
        self.report.get_or_init(|| Report::new(units, self.json));
    }

    fn advance(&self) {
        self.report.get().inspect(|it| it.advance());
    }

    fn line(&self, line: backup::Line) {
        if !line.is_repository && line.problems.is_empty() {
            return;
        }
        let more = line
            .problems
            .len()
            .checked_sub(SHOWN + 1)
            .map(|more| format!("and {}", count(more + 1, "more problem")));
        let problems =
            Vec::from_iter(line.problems.iter().take(SHOWN).map(|it| explain(it)).chain(more));
        let (before_bytes, after_bytes) = line.bytes.unzip();
        let shown = Line {
            path: line.path.to_string_lossy().into(),
            status: match (problems.is_empty(), line.is_changed) {
                (false, _) => Status::Failed,
                (_, true) => Status::Done,
                _ => Status::Unchanged,
            },
            before_bytes,
            after_bytes,
            objects: line.objects,
            archive: line.pointer.map(|it| it.to_string_lossy().into()),
            snapshot: line.snapshot.map(|it| it as usize),
            error: (!problems.is_empty()).then(|| problems.join("\n")),
            warnings: line.notices.iter().map(ToString::to_string).collect(),
            seconds: line.duration.as_millis() as f64 / 1000.0,
            ..Line::default()
        };
        self.report.get().inspect(|it| it.add(&line.path, &shown));
    }
}

/// Has `run` add a run to `backup`, and says what came of it.
pub fn report(
    backup: &Path,
    json: bool,
    run: impl FnOnce(&dyn Observer) -> coppice_backup::Result<Outcome>,
) -> Result<()> {
    let lines = Lines { json, report: OnceLock::new() };
    let Outcome { number, added_bytes, total_bytes, problems, notices } = run(&lines)?;
    let finished = lines.report.into_inner().map_or(Ok(()), Report::finish);
    let added = number.map(|number| {
        format!(
            "Run {number} added {} to {}, which now takes {}.",
            size(added_bytes),
            show::path(backup),
            size(total_bytes)
        )
    });
    for text in notices.iter().map(ToString::to_string).chain(added) {
        if json { message::note(text) } else { say!("{text}") }
    }
    fail_on(&problems).and(finished)
}
