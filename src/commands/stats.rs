use std::io;

use anyhow::Result;
use clap::Args;
use coppice_filter::stats::{self as filter, Sizes};
use serde::Serialize;

use crate::output::{count, grouped, percent, say};

/// `--json` lists them all.
const FALLBACKS_SHOWN: usize = 20;

#[derive(Args)]
pub struct Stats {
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
}

/// A section is `None` if the repository does not use that part of Coppice.
#[derive(Serialize)]
struct Report {
    filter: Option<filter::Stats>,
}

pub fn stats(arguments: Stats) -> Result<()> {
    let repository = super::repository()?;
    let report = Report { filter: filter::measure(&repository)? };
    if arguments.json {
        return Ok(say!("{}", serde_json::to_string_pretty(&report)?)?);
    }
    match &report.filter {
        Some(stats) => print_filter(stats)?,
        None => say!("No file goes through the filter.")?,
    }
    Ok(())
}

fn print_filter(stats: &filter::Stats) -> io::Result<()> {
    print_sizes(stats)?;
    if !stats.classes.is_empty() {
        say!("\nEncoded bytes by class, without the models:")?;
    }
    let coded = stats.classes.values().sum();
    for (class, &bytes) in &stats.classes {
        say!("  {class:<14}{:>12}{:>8}", grouped(bytes), percent(bytes, coded))?;
    }
    if !stats.fallbacks.is_empty() {
        say!("\nNot coded as a syntax tree ({}):", count(stats.fallbacks.len(), "file"))?;
    }
    for file in stats.fallbacks.iter().take(FALLBACKS_SHOWN) {
        say!("  {}: {} ({})", file.path, file.stored_as, file.reason)?;
    }
    if stats.fallbacks.len() > FALLBACKS_SHOWN {
        say!("  ... --json lists the rest")?;
    }
    say!()?;
    print_advice(stats)
}

fn print_sizes(stats: &filter::Stats) -> io::Result<()> {
    let line = |[name, files, source, plain, stored, share]: [&str; 6]| {
        say!("{name:<12}{files:>8}{source:>14}{plain:>14}{stored:>14}{share:>10}")
    };
    let row = |name, sizes: &Sizes| {
        let [files, source, plain, stored] =
            [sizes.files as u64, sizes.source_bytes, sizes.plain_git_bytes, sizes.stored_bytes]
                .map(grouped);
        let share = percent(sizes.stored_bytes, sizes.plain_git_bytes);
        line([name, &files, &source, &plain, &stored, &share])
    };
    line(["Filter", "files", "source", "plain git", "stored", "of plain"])?;
    for (language, sizes) in &stats.languages {
        row(language, sizes)?;
    }
    let model_bytes = grouped(stats.models.iter().map(|model| model.bytes).sum());
    line(["models", &stats.models.len().to_string(), "", "", &model_bytes, ""])?;
    row("total", &stats.total)
}

fn print_advice(stats: &filter::Stats) -> io::Result<()> {
    let drift = &stats.drift;
    let unknown = percent(drift.unknown_bytes, drift.source_bytes);
    let advice = match drift.retraining_advised {
        true => "`git coppice train` would pay",
        false => "training would not pay yet",
    };
    say!("The model lacks {unknown} of the source: {advice}.")?;
    for model in stats.models.iter().filter(|model| !model.needed) {
        say!("No staged file needs {}; `git rm` can drop it.", model.path)?;
    }
    if let Some(cache) = &stats.cache {
        let (bytes, limit) = (grouped(cache.bytes), grouped(cache.limit_bytes));
        say!("Cache, safe to delete: {bytes} of at most {limit} bytes in {}", cache.folder)?;
    }
    Ok(())
}
