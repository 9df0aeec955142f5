//! `stats`: one report, as tables, JSON or a page.

mod html;
mod layout;
mod sections;
mod text;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use coppice_backup::{ArchiveStats, BackupStats, measure_archive, measure_backup};
use coppice_repo::{Audience, Repository};
use coppice_storage::ops::overlay::Overlay;
use coppice_storage::ops::stats::{self, GitStats, StoreStats};
use serde::Serialize;

use crate::output::{say, wrong_usage};
use crate::{show, streams};

#[derive(Args)]
pub struct Stats {
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
    /// Also write the report as one self-contained page with charts; `-` prints only the page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// An archive or a backup to measure, instead of this repository
    #[arg(value_name = "ARCHIVE")]
    archive: Option<PathBuf>,
}

/// A part is `None` where it does not apply.
#[derive(Default, Serialize)]
struct Report {
    git: Option<GitStats>,
    store: Option<StoreStats>,
    archive: Option<ArchiveStats>,
    backup: Option<BackupStats>,
    filter: Option<coppice_filter::stats::Stats>,
}

impl Report {
    fn of_repository(repository: &Repository) -> Result<Self> {
        let store = stats::measure_store(repository)?;
        let git = store.is_none().then(|| stats::measure_git(repository)).transpose()?;
        let overlay = Overlay::of_heads(repository)?;
        let readable = overlay.as_ref().map_or(repository, Overlay::repository);
        Ok(Self {
            git,
            store,
            archive: None,
            backup: None,
            filter: coppice_filter::stats::measure(readable)?,
        })
    }

    fn of_archive(path: &Path) -> Result<Self> {
        if super::is_backup(path) {
            return Ok(Self { backup: Some(measure_backup(path)?), ..Self::default() });
        }
        super::require_file_name(path, Some("stats"))?;
        Ok(Self { archive: Some(measure_archive(path)?), ..Self::default() })
    }
}

pub fn stats(Stats { json, html, archive }: Stats) -> Result<()> {
    let prints_page = html.as_deref().is_some_and(streams::is_standard);
    let clash = "--json and --html cannot both use standard output; name a file for --html";
    ensure!(!(json && prints_page), wrong_usage(clash));

    let page = html.as_deref().unwrap_or("-".as_ref());
    let (audience, report, subject) = match archive {
        Some(path) => (
            if path.is_dir() { Audience::NOBODY } else { Audience::of([&path], page) },
            Report::of_archive(&path)?,
            path,
        ),
        None => {
            let repository = super::repository()?;
            let top = repository.work_tree().unwrap_or(repository.git_dir());
            (
                Audience::of_repository(&repository, page),
                Report::of_repository(&repository)?,
                top.to_owned(),
            )
        }
    };
    let sections = sections::of(&report);
    if let Some(path) = &html {
        streams::require_apart(&subject, path)?;
        let name = show::path(subject.file_name().map_or(&subject, Path::new));
        streams::create(path, audience, |output| Ok(html::write(output, &name, &sections)?))?;
    }
    if json {
        say!("{}", serde_json::to_string_pretty(&report)?);
    } else if !prints_page {
        text::print(&sections);
    }
    Ok(())
}
