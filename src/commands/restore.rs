use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use coppice_backup::backup::{self, Restored, When};
use coppice_repo::units;

use crate::message;
use crate::output::say;
use crate::progress::Bars;
use crate::show::{self, count};

const SHOWN: usize = 20;

#[derive(Args)]
pub struct Restore {
    /// The directory that holds the backup
    backup: PathBuf,
    /// A new or empty directory; with --only, any that has nothing at those paths
    dir: PathBuf,
    /// The last run at or before this date or time, or the run with this number
    #[arg(long, value_name = "WHEN", value_parser = parse_when)]
    at: Option<When>,
    /// Only what is at this path of the backed-up directory; may be repeated
    #[arg(long, value_name = "PATH")]
    only: Vec<PathBuf>,
}

fn parse_when(text: &str) -> Result<When, String> {
    let time = || units::parse_deadline(text).map(When::By);
    let number = text.trim().trim_start_matches('#').parse().ok().map(When::Number);
    number.or_else(time).ok_or_else(|| format!("give the number of a run, or {}", units::TIME))
}

pub fn restore(Restore { backup, dir, at, only }: Restore) -> Result<()> {
    let restored = backup::restore(&backup, &dir, at.unwrap_or(When::Last), &only, &Bars::new())?;
    let Restored { run, repositories, files, problems, notices } = restored;
    notices.iter().for_each(|notice| message::note(format_args!("warning: {notice}")));
    problems.iter().take(SHOWN).for_each(|problem| message::error(problem));
    let (number, date, dir) = (run.number, show::date(run.time), show::path(&dir));
    if !problems.is_empty() {
        bail!(
            "{dir} has only part of run {number}, of {date}: there were {}",
            count(problems.len(), "problem")
        );
    }
    let repositories = if repositories == 1 {
        "1 repository".into()
    } else {
        format!("{} repositories", show::grouped(repositories as u64))
    };
    say!(
        "Restored run {number}, of {date}, into {dir}: {repositories} and {}.",
        count(files, "file")
    );
    Ok(())
}
