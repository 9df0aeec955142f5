//! A blob must travel with its models and with the attribute that decodes it.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use coppice_codec::ModelId;
use coppice_repo::{Entry, LazyFetch, ObjectId, Repository};

use super::blobs::{Placed, Survey, changed_in, is_filtered};
use crate::attributes::{Attributes, Source};
use crate::models::{self, FOLDER, ModelFile};
use crate::{Error, Models, Result};

#[derive(Default)]
pub struct Audit {
    /// Models that this repository has and the audited files lack, each with a file that needs it.
    missing: BTreeMap<ModelId, (Arc<ModelFile>, Placed)>,
    /// What adding those models would not cure.
    pub problems: Vec<Error>,
}

impl Audit {
    pub fn missing_models(&self) -> Vec<Arc<ModelFile>> {
        self.missing.values().map(|it| Arc::clone(&it.0)).collect()
    }

    /// Counts the missing models as problems too.
    pub fn into_problems(self) -> Vec<Error> {
        let missing = self.missing.into_iter();
        let missing = missing.map(|(id, (_, file))| file.blame(Error::ModelLeftBehind(id)));
        missing.chain(self.problems).collect()
    }

    fn require(&mut self, chain: Vec<Arc<ModelFile>>, carried: &HashSet<ModelId>, by: &Placed) {
        for model in chain.into_iter().filter(|it| !carried.contains(&it.name.id)) {
            self.missing.entry(model.name.id).or_insert_with(|| (model, by.clone()));
        }
    }
}

/// The models that a commit, or else the index, should hold and does not.
pub fn missing_models(models: &Models, commit: Option<ObjectId>) -> Result<Vec<Arc<ModelFile>>> {
    Ok(audit_snapshot(models, commit, |_| false)?.missing_models())
}

/// Audits the commit that the index would make, decoding the blobs that are new in it.
pub fn audit_index(models: &Models) -> Result<Audit> {
    let repository = models.repository();
    let head = repository.resolve("HEAD")?;
    let head = head.map(|it| repository.tree_entries(it, &[])).transpose()?;
    let old: HashSet<_> = head.iter().flatten().map(|it| (&it.path, it.id)).collect();
    let index = repository.index_entries(&[])?;
    let new: Vec<_> = index.iter().filter(|it| !old.contains(&(&it.path, it.id))).collect();

    let attributes_changed = attribute_files(&index).ne(attribute_files(head.iter().flatten()));
    let paths: HashSet<_> = new.iter().map(|entry| &entry.path).collect();
    let mut audit =
        audit_snapshot(models, None, |it| attributes_changed || paths.contains(&it.path))?;

    let new = new.into_iter().map(|entry| Placed { commit: None, entry: entry.clone() });
    let mut survey = Survey::new(models, LazyFetch::Forbid, new)?;
    if audit.problems.is_empty() {
        survey.decode()?;
        audit.problems = survey.findings.problems;
    }
    Ok(audit)
}

/// Audits `tip` and its ancestors, but not those that `exclusions` (arguments
/// of `git rev-list --not`) reach. A model may be in the blob's own commit or
/// in the tip, which every clone has.
pub fn audit_push(models: &Models, tip: ObjectId, exclusions: &[&str]) -> Result<Audit> {
    let repository = models.repository();
    let tip_name = tip.to_string();
    let changes = changed_in(repository, &[&[tip_name.as_str(), "--not"], exclusions].concat())?;
    let attributes_changed = attribute_files(changes.iter().map(|it| &it.entry)).next().is_some();
    let paths: HashSet<_> = changes.iter().map(|it| it.entry.path.clone()).collect();
    let mut audit =
        audit_snapshot(models, Some(tip), |it| attributes_changed || paths.contains(&it.path))?;
    if !audit.problems.is_empty() {
        return Ok(audit);
    }

    let mut survey = Survey::new(models, LazyFetch::Allow, changes)?;
    survey.decode()?;
    let carried_in = |commit| -> Result<_> {
        Ok(models.carried_by(&repository.tree_entries(commit, &[FOLDER])?))
    };
    let in_tip = carried_in(tip)?;
    for (model, file) in &survey.encoded {
        // A chain that cannot be loaded has already failed to decode.
        let mut chain = model.and_then(|id| models.chain(id).ok()).unwrap_or_default();
        chain
            .retain(|it| !in_tip.contains(&it.name.id) && !audit.missing.contains_key(&it.name.id));
        if let Some(commit) = file.commit.filter(|_| !chain.is_empty()) {
            let carried = carried_in(commit)?;
            chain.retain(|it| !carried.contains(&it.name.id));
            if !chain.is_empty() && is_filtered(repository, file)? {
                audit.require(chain, &carried, file);
            }
        }
    }
    audit.problems = survey.findings.problems;
    Ok(audit)
}

/// Audits the files of a commit, or else of the index, by their headers. Of
/// those outside the filter, only the `suspect` ones are read.
pub(super) fn audit_snapshot(
    models: &Models,
    commit: Option<ObjectId>,
    suspect: impl Fn(&Entry) -> bool,
) -> Result<Audit> {
    let repository = models.repository();
    let scratch = commit.map(|it| repository.scratch_index(it)).transpose()?;
    let snapshot = scratch.as_ref().map_or(repository, |it| it.repository());
    let entries = snapshot.index_entries(&[])?;
    let carried = models.carried_by(&entries);
    let filtered = filtered_paths(snapshot, Source::Index, entries.iter())?;
    let files = entries.iter().filter(|it| filtered.contains(&it.path) || suspect(it));
    let files = files.map(|entry| Placed { commit, entry: entry.clone() });
    let survey = Survey::new(models, LazyFetch::Forbid, files)?;
    let (inside, outside): (Vec<_>, Vec<_>) =
        (survey.encoded.iter()).partition(|(_, file)| filtered.contains(&file.entry.path));

    let mut audit = Audit::default();
    for group in inside.chunk_by(|a, b| a.0 == b.0) {
        if let Some((Some(id), file)) = group.first() {
            match models.chain(*id) {
                Ok(chain) => audit.require(chain, &carried, file),
                Err(problem) => audit.problems.push(file.blame(problem)),
            }
        }
    }
    // The next file added will need the current model whole.
    if let Some(chain) = models::current(&entries).and_then(|id| models.chain(id).ok())
        && let Some((_, file)) = inside.first()
    {
        audit.require(chain, &carried, file);
    }

    // A foreign blob kept as data is no mistake; one that our filter made is.
    let unstaged = outside.iter().map(|(_, file)| &file.entry).filter(|_| commit.is_none());
    let meant = filtered_paths(repository, Source::WorkTree, unstaged)?;
    for (model, file) in outside {
        if meant.contains(&file.entry.path) || model.is_some_and(|id| models.chain(id).is_ok()) {
            audit.problems.push(file.blame(Error::Unfiltered));
        }
    }
    Ok(audit)
}

fn filtered_paths<'a>(
    repository: &Repository,
    source: Source,
    entries: impl Iterator<Item = &'a Entry> + Clone,
) -> Result<HashSet<&'a Vec<u8>>> {
    let paths = entries.map(|entry| &entry.path);
    let attributes = Attributes::of_all(repository, source, paths.clone().map(Vec::as_slice))?;
    let filtered = paths.zip(attributes).filter(|(_, it)| it.is_filtered());
    Ok(filtered.map(|(path, _)| path).collect())
}

pub(super) fn attribute_files<'a>(
    entries: impl IntoIterator<Item = &'a Entry>,
) -> impl Iterator<Item = &'a Entry> {
    entries.into_iter().filter(|it| it.is_file() && it.path.ends_with(b".gitattributes"))
}
