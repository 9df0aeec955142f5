//! `stats`: one report, as tables, JSON or a page.

mod html;
mod tables;

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use coppice_storage::View;
use serde::Serialize;

use crate::output::{grouped, percent, say};
use crate::streams;

#[derive(Args)]
pub struct Stats {
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
    /// Also write the report as one self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

/// A section is `None` if the repository does not use that part of Coppice.
#[derive(Serialize)]
struct Report {
    store: Option<coppice_storage::stats::Stats>,
    filter: Option<coppice_filter::stats::Stats>,
}

pub fn stats(arguments: Stats) -> Result<()> {
    let repository = super::repository()?;
    let view = View::of_heads(&repository)?;
    let report = Report {
        store: coppice_storage::stats::measure(&repository)?,
        filter: coppice_filter::stats::measure(
            view.as_ref().map_or(&repository, View::repository),
        )?,
    };
    let sections = tables::sections(&report);
    if let Some(path) = &arguments.html {
        let name =
            repository.work_tree().unwrap_or(repository.git_dir()).file_name().unwrap_or_default();
        let page = html::page(&name.to_string_lossy(), &sections);
        streams::create(path, |output| Ok(output.write_all(page.as_bytes())?))?;
    }
    if arguments.json {
        say!("{}", serde_json::to_string_pretty(&report)?)?;
    } else if arguments.html.is_none_or(|path| path.as_os_str() != "-") {
        sections.iter().try_for_each(print)?;
    }
    Ok(())
}

fn print(section: &tables::Section) -> Result<()> {
    say!("{}: {}", section.title, section.summary)?;
    for table in &section.tables {
        say!("\n  {}", table.title)?;
        for row in &table.rows {
            let note = if row.note.is_empty() { String::new() } else { format!(" ({})", row.note) };
            say!(
                "  {:>15}{:>8}  {}{note}",
                grouped(row.bytes),
                percent(row.bytes, table.whole),
                row.name
            )?;
        }
    }
    for note in &section.notes {
        say!("\n  {note}")?;
    }
    Ok(say!()?)
}
