use std::collections::HashSet;
use std::error::Error;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use coppice_backup::backup::{self, Extent};
use coppice_backup::batch::{Item, ItemKind};
use coppice_filter::check::{self, Findings};
use coppice_filter::{Models, setup};
use coppice_repo::Repository;
use coppice_storage::Progress;
use coppice_storage::ops::overlay::Overlay;
use coppice_storage::ops::verify::{Report, verify_repository};

use super::batch::{self, Batch, Effect, Job, Line};
use crate::output::say;
use crate::progress::Bars;
use crate::show::{count, grouped};
use crate::{advice, message};

/// Of the causes in one section, and of what those have cost.
const LISTED: usize = 10;

#[derive(Args)]
pub struct Verify {
    /// An archive or a backup to check, instead of this repository
    #[arg(conflicts_with = "recursive")]
    file: Option<PathBuf>,
    #[command(flatten)]
    batch: Batch,
}

/// One line of the report, and the problems under it.
struct Section {
    title: &'static str,
    summary: String,
    problems: Vec<Box<dyn Error>>,
    way_out: Option<String>,
    /// How many of a store or archive decoded.
    stored: Option<usize>,
}

impl Section {
    fn new(
        title: &'static str,
        summary: String,
        problems: impl IntoIterator<Item = impl Error + 'static>,
    ) -> Self {
        let problems = problems.into_iter().map(Box::from).collect();
        Self { title, summary, problems, way_out: None, stored: None }
    }

    fn stored(title: &'static str, mut report: Report<impl Error + 'static>) -> Self {
        let summary =
            format!("{} in {}", count(report.objects, "object"), count(report.files, "file"));
        report.problems.sort_by_key(|problem| advice::is_consequence(problem));
        // A block is named again by each that needs it.
        let mut said = HashSet::new();
        report.problems.retain(|problem| said.insert(advice::explain(problem)));
        let way_out = advice::after_problems(&report.problems);
        Self { way_out, stored: Some(report.objects), ..Self::new(title, summary, report.problems) }
    }

    fn counted(title: &'static str, noun: &str, findings: Findings) -> Self {
        let mut summary = count(findings.checked, noun);
        if findings.skipped > 0 {
            summary += &format!("; {} not on this disk", count(findings.skipped, "object"));
        }
        Self::new(title, summary, findings.problems)
    }
}

impl Job for Verify {
    fn name(&self) -> &'static str {
        "verify"
    }

    fn stamp_key(&self) -> Option<String> {
        // The helper is found there.
        Some(format!("{:?}", std::env::var_os("PATH")))
    }

    fn effect(&self) -> Effect {
        Effect::Checks
    }

    fn on_item(&self, item: &Item, progress: &dyn Progress) -> Result<Line> {
        match item.kind {
            ItemKind::Archive => file_sections(&item.path, Extent::Share, progress).map(line),
            ItemKind::Volumes => {
                file_sections(coppice_repo::dir_of(&item.path), Extent::Share, progress).map(line)
            }
            _ => self.on_repository(&item.open()?, None, progress),
        }
    }

    fn on_repository(
        &self,
        repository: &Repository,
        _: Option<&Item>,
        progress: &dyn Progress,
    ) -> Result<Line> {
        repository_sections(repository, progress).map(line)
    }
}

/// It names the first problem, since causes come before what they cost.
fn line(sections: Vec<Section>) -> Line {
    let problems = Vec::from_iter(sections.iter().flat_map(|section| &section.problems));
    let error = problems.first().map(|first| {
        let among = (problems.len() > 1)
            .then(|| format!("{}, such as: ", count(problems.len(), "problem")));
        let way_out = sections.iter().find_map(|it| Some(format!("; {}", it.way_out.as_ref()?)));
        among.unwrap_or_default() + &advice::explain(&***first) + &way_out.unwrap_or_default()
    });
    let objects = sections.iter().filter_map(|section| section.stored).sum();
    // The filter's checks depend on the work tree and on the user's settings too.
    let is_provisional = sections.iter().any(|section| section.stored.is_none());
    Line { objects, error, is_provisional, ..Line::default() }
}

pub fn verify(arguments: Verify) -> Result<()> {
    let sections = match &arguments.file {
        Some(file) if arguments.batch.json => {
            return batch::report_one(&batch::attempt(file, |it| {
                file_sections(file, Extent::All, it).map(line)
            }));
        }
        Some(file) => file_sections(file, Extent::All, &Bars::new())?,
        None if arguments.batch.is_asked_for() => return arguments.batch.run(&arguments),
        None => repository_sections(&super::repository()?, &Bars::new())?,
    };
    if sections.is_empty() {
        say!("Nothing to verify: this repository does not use Coppice.");
    }
    let mut problems = 0;
    for section in &sections {
        let verdict = if section.problems.is_empty() { "ok" } else { "FAILED" };
        say!("{:<11}{verdict:<8}{}", section.title, section.summary);
        let causes =
            section.problems.iter().take_while(|it| !advice::is_consequence(&***it)).count();
        let (causes, consequences) = section.problems.split_at(causes);
        list(causes);
        section.way_out.iter().for_each(message::note);
        list(consequences);
        problems += section.problems.len();
    }
    ensure!(problems == 0, "found {}", count(problems, "problem"));
    Ok(())
}

fn list(problems: &[Box<dyn Error>]) {
    problems.iter().take(LISTED).for_each(|problem| message::error(&**problem));
    if problems.len() > LISTED {
        message::note(format_args!(
            "and {} more like those",
            grouped((problems.len() - LISTED) as u64)
        ));
    }
}

fn file_sections(file: &Path, extent: Extent, progress: &dyn Progress) -> Result<Vec<Section>> {
    if super::is_backup(file) || backup::is_pointer(file) {
        return Ok(vec![Section::stored("backup", backup::verify(file, extent, progress)?)]);
    }
    super::require_file_name(file, Some("verify"))?;
    Ok(vec![Section::stored("archive", coppice_backup::verify(file, progress)?)])
}

fn repository_sections(repository: &Repository, progress: &dyn Progress) -> Result<Vec<Section>> {
    let Some(report) = verify_repository(repository, progress)? else {
        return filter_sections(repository, || Ok(()));
    };
    let is_sound = report.problems.is_empty();
    let mut sections = vec![Section::stored("store", report)];
    // The filter's checks read history, which they cannot do through a damaged store.
    if is_sound && let Some(overlay) = Overlay::of_heads(repository)? {
        sections.extend(filter_sections(overlay.repository(), || Ok(overlay.show_all(progress)?))?);
    }
    Ok(sections)
}

fn filter_sections(
    repository: &Repository,
    provide_history: impl FnOnce() -> Result<()>,
) -> Result<Vec<Section>> {
    let Some(report) = check::verify(&Models::new(repository.clone()), provide_history)? else {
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
    if report.copies.checked > 0 {
        sections.push(Section::counted("copies", "plain version", report.copies));
    }
    if report.needs_setup {
        let filter = setup::problems(repository)?.into_iter().map(coppice_hooks::Error::from);
        let problems = filter.chain(coppice_hooks::install::problems(repository)?);
        sections.push(Section::counted("work tree", "file", report.work_tree));
        sections.push(Section::new("set-up", "filter, drivers and hooks".into(), problems));
    }
    Ok(sections)
}
