//! Decoding many blobs to see whether they decode.

use std::collections::HashSet;
use std::collections::hash_map::{Entry as Slot, HashMap};

use coppice_codec::ModelId;
use coppice_codec::blob;
use coppice_repo::{Entry, LazyFetch, ObjectId, Repository, show_path};

use super::Findings;
use crate::attributes::{Attributes, Source, is_reserved};
use crate::smudge::Form;
use crate::{Error, Models, Result, parallel};

/// A file of a commit or, without one, of the index.
#[derive(Clone)]
pub struct FileVersion {
    pub commit: Option<ObjectId>,
    pub entry: Entry,
}

impl FileVersion {
    /// Adds the path, blob and commit to an error.
    pub fn wrap(&self, problem: Error) -> Error {
        let (path, blob) = (show_path(&self.entry.path), self.entry.id);
        problem.about(match self.commit {
            Some(commit) => format!("{path} (blob {blob} in commit {commit})"),
            None => format!("{path} (blob {blob})"),
        })
    }
}

pub struct BlobScan<'a> {
    models: &'a Models,
    lazy_fetch: LazyFetch,
    /// The encoded files, grouped by model so that each model is expanded once.
    pub encoded: Vec<(Option<ModelId>, FileVersion)>,
    pub findings: Findings,
}

impl<'a> BlobScan<'a> {
    /// Reads the header of each file's blob.
    pub fn new(
        models: &'a Models,
        lazy_fetch: LazyFetch,
        files: impl IntoIterator<Item = FileVersion>,
    ) -> Result<Self> {
        let repository = models.repository();
        let may_lack =
            lazy_fetch == LazyFetch::Forbid && !repository.promisor_remotes()?.is_empty();
        let mut objects = repository.objects(lazy_fetch);
        let mut findings = Findings::default();
        let mut forms = HashMap::new();
        let mut encoded = Vec::new();
        for file in files {
            let id = file.entry.id;
            if !file.entry.is_file() || is_reserved(&file.entry.path) {
                continue;
            }
            let form = match forms.entry(id) {
                Slot::Occupied(known) => *known.get(),
                Slot::Vacant(slot) => {
                    *slot.insert(match objects.read_start(id, blob::HEADER_LIMIT) {
                        Ok(Some(start)) => Form::of(&start),
                        Ok(None) if may_lack => {
                            findings.skipped += 1;
                            Form::Plain
                        }
                        unreadable => {
                            let cause =
                                unreadable.err().unwrap_or(coppice_repo::Error::MissingObject(id));
                            findings.problems.push(file.wrap(cause.into()));
                            Form::Plain
                        }
                    })
                }
            };
            if let Form::Encoded(model) = form {
                encoded.push((model, file));
            }
        }
        encoded.sort_by_key(|&(model, _)| model);
        Ok(Self { models, lazy_fetch, encoded, findings })
    }

    /// Decodes each blob once, on all cores.
    pub fn decode(&mut self) -> Result<()> {
        let repository = self.models.repository();
        let mut objects = repository.objects(self.lazy_fetch);
        let mut seen = HashSet::new();
        let ids = self.encoded.iter().map(|(_, file)| file.entry.id);
        let blobs = ids.filter(|&id| seen.insert(id)).map(|id| (id, objects.require(id)));
        let results = parallel::map(blobs, |(id, blob)| {
            let content = blob.map_err(Error::from).and_then(|it| self.models.decode(&it));
            content.err().map(|problem| (id, problem))
        });
        self.findings.checked += results.len();

        let mut failures: HashMap<_, _> = results.into_iter().flatten().collect();
        for (_, file) in &self.encoded {
            // Outside the filter, a file may hold any bytes at all.
            if failures.contains_key(&file.entry.id) && is_filtered(repository, file)? {
                let problem = failures.remove(&file.entry.id);
                self.findings.problems.extend(problem.map(|it| file.wrap(it)));
            }
        }
        Ok(())
    }
}

/// Whether a checkout of the file's own commit would smudge it.
pub fn is_filtered(repository: &Repository, file: &FileVersion) -> Result<bool> {
    let scratch = file.commit.map(|it| repository.scratch_index(it)).transpose()?;
    let repository = scratch.as_ref().map_or(repository, |it| it.repository());
    let path = [file.entry.path.as_slice()].into_iter();
    let attributes = Attributes::of_all(repository, Source::Index, path)?;
    Ok(attributes.iter().any(Attributes::is_filtered))
}

/// The files that the commits selected by `revisions` added or changed.
pub fn changed_in(repository: &Repository, revisions: &[&str]) -> Result<Vec<FileVersion>> {
    let changes = repository.changes(revisions, &[])?.into_iter();
    let versions =
        changes.map(|change| FileVersion { commit: Some(change.commit), entry: change.entry });
    Ok(versions.collect())
}
