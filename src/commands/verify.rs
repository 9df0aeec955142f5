use std::error::Error;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use coppice_filter::check::{self, Findings};
use coppice_filter::{Models, setup};
use coppice_repo::{LazyFetch, Repository};
use coppice_storage::verify::{Report, verify_file, verify_repository};
use coppice_storage::{Error as StoreError, View};

use crate::output::say;
use crate::progress::Bars;
use crate::show::count;
use crate::{advice, message};

#[derive(Args)]
pub struct Verify {
    /// An archive to check, instead of this repository
    file: Option<PathBuf>,
}

/// One line of the report, and the problems under it.
struct Section {
    title: &'static str,
    summary: String,
    problems: Vec<Box<dyn Error>>,
    way_out: Option<String>,
}

impl Section {
    fn new(
        title: &'static str,
        summary: String,
        problems: impl IntoIterator<Item = impl Error + 'static>,
    ) -> Self {
        let problems = problems.into_iter().map(Box::from).collect();
        Self { title, summary, problems, way_out: None }
    }

    fn stored(title: &'static str, mut report: Report) -> Self {
        let summary =
            format!("{} in {}", count(report.objects, "object"), count(report.files, "file"));
        // There may be thousands of these, so their causes come after them.
        report.problems.sort_by_key(|problem| !matches!(problem, StoreError::Lost(_)));
        let way_out = advice::after_problems(&report.problems);
        Self { way_out, ..Self::new(title, summary, report.problems) }
    }

    fn counted(title: &'static str, noun: &str, findings: Findings) -> Self {
        let mut summary = count(findings.checked, noun);
        if findings.skipped > 0 {
            summary += &format!("; {} not on this disk", count(findings.skipped, "object"));
        }
        Self::new(title, summary, findings.problems)
    }
}

pub fn verify(Verify { file }: Verify) -> Result<()> {
    let sections = match file {
        Some(file) => {
            super::refuse_folder(&file, "verify")?;
            vec![Section::stored("archive", verify_file(&file, &Bars::new())?)]
        }
        None => repository_sections(&super::repository()?)?,
    };
    if sections.is_empty() {
        say!("Nothing to verify: this repository does not use Coppice.");
    }
    let mut problems = 0;
    for section in &sections {
        let verdict = if section.problems.is_empty() { "ok" } else { "FAILED" };
        say!("{:<11}{verdict:<8}{}", section.title, section.summary);
        section.problems.iter().for_each(|problem| message::error(&**problem));
        section.way_out.iter().for_each(message::note);
        problems += section.problems.len();
    }
    ensure!(problems == 0, "found {}", count(problems, "problem"));
    Ok(())
}

fn repository_sections(repository: &Repository) -> Result<Vec<Section>> {
    let bars = Bars::new();
    let Some(report) = verify_repository(repository, &bars)? else {
        return filter_sections(repository);
    };
    let is_sound = report.problems.is_empty();
    let mut sections = vec![Section::stored("store", report)];
    // The filter's checks read history, which they cannot do through a damaged store.
    if is_sound && let Some(view) = View::of_heads(repository)? {
        if Models::new(view.repository().clone()).current()?.is_some() {
            view.widen(&bars)?;
        }
        sections.extend(filter_sections(view.repository())?);
    }
    Ok(sections)
}

fn filter_sections(repository: &Repository) -> Result<Vec<Section>> {
    let Some(report) = check::verify(&Models::new(repository.clone()), LazyFetch::Forbid)? else {
        return Ok(Vec::new());
    };
    let mut blobs = Section::counted("blobs", "encoded blob", report.blobs);
    if report.past_strays > 0 {
        blobs.summary += &format!(
            "; older commits have {} without the attribute, which `migrate export` decodes",
            report.past_strays
        );
    }
    let mut sections = vec![Section::counted("models", "model", report.models), blobs];
    if report.needs_setup {
        let filter = setup::problems(repository)?.into_iter().map(coppice_hooks::Error::from);
        let problems = filter.chain(coppice_hooks::install::problems(repository)?);
        sections.push(Section::counted("work tree", "file", report.work_tree));
        sections.push(Section::new("set-up", "filter, drivers and hooks".into(), problems));
    }
    Ok(sections)
}
