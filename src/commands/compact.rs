use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use coppice_backup::archive;
use coppice_backup::backup::{self, Forget};
use coppice_backup::retention::{Limit, Period, Policy, Verdict};
use coppice_pack::Parity;
use coppice_repo::{show_path, units};
use jiff::Span;

use crate::output::{say, wrong_usage};
use crate::progress::Bars;
use crate::show::{count, date, grouped};

#[derive(Args)]
pub struct Compact {
    /// An archive, a backup, or one repository in that
    file: PathBuf,
    /// Say what would be forgotten, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Do not spare the last snapshot of a repository that was deleted
    #[arg(long)]
    forget_deleted: bool,
    /// Do not spare the snapshots from before a mirror's refs were rewritten, or a repository lost all its refs
    #[arg(long)]
    forget_rewritten: bool,
    /// How much to add for mending damage; 0 for none [default: what FILE has]
    #[arg(long, value_name = "PERCENT")]
    parity: Option<Parity>,
    #[command(flatten)]
    keep: Keep,
}

#[derive(Args)]
#[command(next_help_heading = "What to keep")]
struct Keep {
    /// The last N runs, or snapshots of each name; N may be `unlimited`
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    keep_last: Option<usize>,
    /// The last one of each of the last N hours that have any
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    keep_hourly: Option<usize>,
    /// The last one of each of the last N days that have any
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    keep_daily: Option<usize>,
    /// The last one of each of the last N weeks that have any
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    keep_weekly: Option<usize>,
    /// The last one of each of the last N months that have any
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    keep_monthly: Option<usize>,
    /// The last one of each of the last N years that have any
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    keep_yearly: Option<usize>,
    /// All that are no older than this, counted from the latest, as in 2y5m7d3h; `m` is months
    #[arg(long, value_name = "DURATION", value_parser = parse_span)]
    keep_within: Option<Span>,
    /// Likewise, the last one of each hour
    #[arg(long, value_name = "DURATION", value_parser = parse_span)]
    keep_within_hourly: Option<Span>,
    /// Likewise, the last one of each day
    #[arg(long, value_name = "DURATION", value_parser = parse_span)]
    keep_within_daily: Option<Span>,
    /// Likewise, the last one of each week
    #[arg(long, value_name = "DURATION", value_parser = parse_span)]
    keep_within_weekly: Option<Span>,
    /// Likewise, the last one of each month
    #[arg(long, value_name = "DURATION", value_parser = parse_span)]
    keep_within_monthly: Option<Span>,
    /// Likewise, the last one of each year
    #[arg(long, value_name = "DURATION", value_parser = parse_span)]
    keep_within_yearly: Option<Span>,
}

fn parse_count(text: &str) -> Result<usize, &'static str> {
    match text.trim() {
        text if text == "-1" || text.eq_ignore_ascii_case("unlimited") => Ok(usize::MAX),
        text => text.parse().map_err(|_| "give a whole number, or `unlimited`"),
    }
}

fn parse_span(text: &str) -> Result<Span, &'static str> {
    units::parse_span(text)
        .ok_or("give a duration with its units, the largest first, such as 90d, 6m or 1y6m")
}

impl Keep {
    fn policy(&self) -> Result<Policy> {
        let options = [
            (Period::Each, self.keep_last, self.keep_within),
            (Period::Hour, self.keep_hourly, self.keep_within_hourly),
            (Period::Day, self.keep_daily, self.keep_within_daily),
            (Period::Week, self.keep_weekly, self.keep_within_weekly),
            (Period::Month, self.keep_monthly, self.keep_within_monthly),
            (Period::Year, self.keep_yearly, self.keep_within_yearly),
        ];
        let limits = |(period, count, span): (_, Option<_>, Option<_>)| {
            [count.map(Limit::Count), span.map(Limit::Within)].map(|it| Some((period, it?)))
        };
        let rules = Vec::from_iter(options.into_iter().flat_map(limits).flatten());
        let keeps_any = rules.is_empty() || rules.iter().any(|it| !matches!(it.1, Limit::Count(0)));
        ensure!(keeps_any, wrong_usage("that would keep nothing; give a whole number, 1 or more"));
        Ok(Policy(rules))
    }
}

pub fn compact(
    Compact { file, dry_run, forget_deleted, forget_rewritten, parity, keep }: Compact,
) -> Result<()> {
    let policy = keep.policy()?;
    let (before, after) = if file.is_dir() || backup::is_pointer(&file) {
        let forget = Forget {
            policy,
            deleted: forget_deleted,
            rewritten: forget_rewritten,
            is_dry: dry_run,
            parity,
        };
        let outcome = backup::compact(&file, &forget, &Bars::new())?;
        print_verdicts(&outcome.verdicts, if file.is_dir() { "run" } else { "snapshot" }, dry_run);
        if outcome.forgotten_older > 0 {
            say!(
                "{} {} from before the first run too; `git coppice snapshots BACKUP/PATH.coppice` lists a repository's.",
                if dry_run { "Would forget" } else { "Forgot" },
                count(outcome.forgotten_older, "snapshot")
            );
        }
        outcome.removed.iter().for_each(|name| say!("Nothing stays of {}.", show_path(name)));
        for (spared, why, option) in [
            (outcome.spared_deleted, "of a deleted repository", "deleted"),
            (outcome.spared_rewritten, "from before refs were rewritten or lost", "rewritten"),
        ] {
            if spared > 0 {
                say!(
                    "Spared {}, each {why}; --forget-{option} would not.",
                    count(spared, "snapshot")
                );
            }
        }
        (outcome.before, outcome.after)
    } else {
        super::require_file_name(&file, None)?;
        let outcome = archive::compact(&file, &policy, parity, dry_run, &Bars::new())?;
        print_verdicts(&outcome.verdicts, "snapshot", dry_run);
        (outcome.before, outcome.after)
    };
    if !dry_run {
        super::print_sizes(before, after);
    }
    Ok(())
}

fn print_verdicts(verdicts: &[Verdict], noun: &str, is_dry: bool) {
    for Verdict { number, time, is_kept } in verdicts.iter().filter(|_| is_dry) {
        say!("{:<6} {number:>6}  {}", if *is_kept { "keep" } else { "forget" }, date(*time));
    }
    let kept = verdicts.iter().filter(|it| it.is_kept).count();
    let (kept, forgotten) = (count(kept, noun), grouped((verdicts.len() - kept) as u64));
    match is_dry {
        true => say!("Would keep {kept}, and forget {forgotten}. Nothing was changed."),
        false => say!("Kept {kept}, and forgot {forgotten}."),
    }
}
