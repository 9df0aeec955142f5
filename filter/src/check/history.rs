//! The whole check behind `git coppice verify`.

use std::collections::{BTreeMap, BTreeSet};

use coppice_codec::{Language, Model};
use coppice_repo::{LazyFetch, ObjectId, Repository};

use super::audit::{attribute_files, audit_snapshot};
use super::blobs::{BlobScan, FileVersion, changed_in};
use super::{Findings, branches};
use crate::models::{ModelFile, ModelName};
use crate::rules::DRIVER;
use crate::{Error, Models, Result, copies, parallel, tracked, work_tree};

/// What [`verify`] found.
pub struct Report {
    /// Of each version of each model file.
    pub models: Findings,
    /// Of the encoded blobs, and their attributes.
    pub blobs: Findings,
    /// Of the plain copies.
    pub copies: Findings,
    /// Of the checked-out files. Empty unless [`Self::needs_setup`].
    pub work_tree: Findings,
    /// Whether the checked-out files need the filter to be installed.
    pub needs_setup: bool,
    /// Blobs that decode, but lack their attribute in a commit that is no branch's tip.
    pub past_strays: usize,
}

/// Decodes every model and encoded blob that a ref, a reflog or the index
/// reaches, and checks the work tree. `None` if the filter was never used: what looks encoded is then
/// only data. `provide_history` is called before any but the current trees are read.
pub fn verify<E: From<Error>>(
    models: &Models,
    provide_history: impl FnOnce() -> Result<(), E>,
) -> Result<Option<Report>, E> {
    let Some(start) = Start::read(models)? else { return Ok(None) };
    provide_history()?;
    Ok(verify_history(models, start)?)
}

/// The files of the index, or in a bare repository those of HEAD.
struct Start {
    head: Option<ObjectId>,
    files: Vec<FileVersion>,
    needs_setup: bool,
}

impl Start {
    /// `None` if history would have to be fetched, and nothing suggests that it has used the filter.
    fn read(models: &Models) -> Result<Option<Start>> {
        let repository = models.repository();
        let has_work_tree = repository.work_tree().is_some();
        let needs_setup = has_work_tree && !tracked::list(repository)?.is_empty();
        let head = repository.resolve("HEAD")?.filter(|_| !has_work_tree);
        let files = Vec::from_iter(
            match head {
                Some(head) => repository.tree_entries(head, &[])?,
                None => repository.index_entries(&[])?,
            }
            .into_iter()
            .map(|entry| FileVersion { commit: head, entry }),
        );
        if !needs_setup
            && !models.is_worth_fetching_trees()?
            && BlobScan::new(models, LazyFetch::Forbid, files.clone())?.encoded.is_empty()
        {
            return Ok(None);
        }
        Ok(Some(Start { head, files, needs_setup }))
    }
}

fn verify_history(
    models: &Models,
    Start { head, mut files, needs_setup }: Start,
) -> Result<Option<Report>> {
    let (repository, lazy_fetch) = (models.repository(), LazyFetch::Forbid);
    // So it is in a directory that was split off without its attributes and models.
    let sources = files.iter().filter(|it| Language::from_path(&it.entry.path).is_some()).cloned();
    let is_mostly_encoded =
        !needs_setup && BlobScan::new(models, lazy_fetch, sources)?.encoded.len() * 2 > files.len();
    files.splice(..0, changed_in(repository, &["--all", "--reflog"])?);

    if !needs_setup && !is_mostly_encoded && !mentions_filter(repository, lazy_fetch, &files)? {
        return Ok(None);
    }
    let model_findings = verify_models(models, lazy_fetch, &files);
    let mut scan = BlobScan::new(models, lazy_fetch, files)?;
    scan.decode()?;
    let (mut blobs, mut past_strays) = (scan.findings, 0);
    if blobs.problems.is_empty() {
        let mut audit = audit_snapshot(models, head, |_| true)?;
        let doubts = std::mem::take(&mut audit.doubts);
        blobs.problems = audit.into_problems().into_iter().chain(doubts).collect();
    }
    if blobs.problems.is_empty() && !scan.encoded.is_empty() {
        (blobs.problems, past_strays) = branches::find_strays(models, lazy_fetch)?;
    }
    let work_tree = needs_setup.then(|| work_tree::check(repository, None));
    Ok(Some(Report {
        models: model_findings,
        blobs,
        copies: copies::verify(repository)?,
        work_tree: work_tree.transpose()?.unwrap_or_default(),
        needs_setup,
        past_strays,
    }))
}

fn mentions_filter(
    repository: &Repository,
    lazy_fetch: LazyFetch,
    files: &[FileVersion],
) -> Result<bool> {
    if files.iter().any(|it| ModelName::parse(&it.entry.path).is_some()) {
        return Ok(true);
    }
    let setting = format!("filter={DRIVER}");
    let mut objects = repository.objects(lazy_fetch);
    let versions = attribute_files(files.iter().map(|file| &file.entry));
    for id in versions.map(|entry| entry.id).collect::<BTreeSet<_>>() {
        let text = objects.read(id)?.map(|it| it.data).unwrap_or_default();
        let text = String::from_utf8_lossy(&text);
        let lines = text.lines().filter(|line| !line.trim_start().starts_with('#'));
        if lines.flat_map(str::split_whitespace).any(|word| word == setting) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn verify_models(models: &Models, lazy_fetch: LazyFetch, files: &[FileVersion]) -> Findings {
    let versions: BTreeMap<_, _> = files
        .iter()
        .filter_map(|file| Some(((ModelName::parse(&file.entry.path)?, file.entry.id), file)))
        .collect();
    let mut findings = Findings::default();
    let mut objects = models.repository().objects(lazy_fetch);
    let present = versions.into_iter().filter_map(|((name, id), file)| {
        let object = objects.read(id).transpose();
        findings.skipped += usize::from(object.is_none());
        Some((name, file, object?))
    });
    let results = parallel::map(present, |(name, file, object)| {
        let verify = || -> Result<()> {
            ModelFile::new(name, object?.data)?;
            let chain = models.chain(name.id)?;
            let chain = chain.iter().map(|file| file.bytes.clone()).collect();
            Ok(Model::open(chain, None)?.verify()?)
        };
        verify().map_err(|problem| file.wrap(problem))
    });
    for result in results {
        findings.record(result);
    }
    findings
}
