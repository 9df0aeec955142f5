//! Checks that a commit has each blob's models, and the attribute that decodes it.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use coppice_codec::ModelId;
use coppice_repo::{Entry, LazyFetch, ObjectId};

use super::blobs::{BlobScan, FileVersion, changed_in, is_filtered};

use super::filters::Snapshot;
use crate::attributes::{Attributes, Source};
use crate::models::{self, DIR, ModelFile};
use crate::rules::{ALL_FILES, is_attributes_file};
use crate::{Error, Models, Result};

/// Whether a clone could decode a commit, the index or a push.
#[derive(Default)]
pub struct Audit {
    /// Models that this repository has and the audited files lack, each with a file that needs it.
    missing: BTreeMap<ModelId, FileVersion>,
    /// All else that is wrong.
    pub problems: Vec<Error>,
    /// Blobs outside the filter that may be meant as data, or that a later commit has replaced.
    pub doubts: Vec<Error>,
    /// Whether any of the problems is a blob that has merely lost its attribute.
    pub has_strays: bool,
}

impl Audit {
    /// Whether the audited files need a model that they lack.
    pub fn lacks_models(&self) -> bool {
        !self.missing.is_empty()
    }

    /// Counts the missing models as problems too.
    pub fn into_problems(self) -> Vec<Error> {
        let missing = self.missing.into_iter();
        let missing = missing.map(|(id, file)| file.wrap(Error::ModelLeftBehind(id)));
        missing.chain(self.problems).collect()
    }

    fn require(
        &mut self,
        chain: Vec<Arc<ModelFile>>,
        present: &HashSet<ModelId>,
        by: &FileVersion,
    ) {
        for model in chain.into_iter().filter(|it| !present.contains(&it.name.id)) {
            self.missing.entry(model.name.id).or_insert_with(|| by.clone());
        }
    }
}

/// Audits the commit that the index would make, decoding the blobs that are new since `base`.
pub fn audit_index_since(models: &Models, base: Option<ObjectId>) -> Result<Audit> {
    let (mut audit, new) = audit_changes(models, base, None)?;
    let new = new.into_iter().map(|entry| FileVersion { commit: None, entry });
    let mut scan = BlobScan::new(models, LazyFetch::Forbid, new)?;
    if audit.problems.is_empty() {
        scan.decode()?;
        audit.problems = scan.findings.problems;
    }
    Ok(audit)
}

/// Audits `commit` by its headers, for what has changed since `base`.
pub fn audit_commit(models: &Models, base: Option<ObjectId>, commit: ObjectId) -> Result<Audit> {
    Ok(audit_changes(models, base, Some(commit))?.0)
}

/// Of a commit, or else of the index. Also returns the entries that are new in it.
fn audit_changes(
    models: &Models,
    base: Option<ObjectId>,
    commit: Option<ObjectId>,
) -> Result<(Audit, Vec<Entry>)> {
    let repository = models.repository();
    let entries_of = |commit: Option<_>| commit.map(|it| repository.tree_entries(it, &[]));
    let before = entries_of(base).transpose()?.unwrap_or_default();
    let mut entries = entries_of(commit).unwrap_or_else(|| repository.index_entries(&[]))?;
    let attributes_changed = attribute_files(&entries).ne(attribute_files(&before));
    let old: HashSet<_> = before.iter().map(|it| (&it.path, it.id)).collect();
    entries.retain(|it| !old.contains(&(&it.path, it.id)));
    let paths: HashSet<_> = entries.iter().map(|entry| &entry.path).collect();
    let audit =
        audit_snapshot(models, commit, |it| attributes_changed || paths.contains(&it.path))?;
    Ok((audit, entries))
}

/// Audits `tip` and its ancestors, but not those that `exclusions` (arguments
/// of `git rev-list --not`) reach. A model may be in the blob's own commit or
/// in the tip, which every clone has.
pub fn audit_push(models: &Models, tip: ObjectId, exclusions: &[&str]) -> Result<Audit> {
    let repository = models.repository();
    let tip_name = tip.to_string();
    let changes = changed_in(repository, &[&[tip_name.as_str(), "--not"], exclusions].concat())?;
    // Unlike the changes, this counts a file's removal.
    let touched = repository.git(["rev-list", "-1", "--full-history", &tip_name, "--not"]);
    let touched = touched.args(exclusions).args(["--", ALL_FILES]);
    let attributes_changed = !touched.output()?.is_empty();
    let paths: HashSet<_> = changes.iter().map(|it| it.entry.path.clone()).collect();
    let mut audit =
        audit_snapshot(models, Some(tip), |it| attributes_changed || paths.contains(&it.path))?;
    if !audit.problems.is_empty() {
        return Ok(audit);
    }

    let mut scan = BlobScan::new(models, LazyFetch::Allow, changes)?;
    scan.decode()?;
    let present_in =
        |commit| -> Result<_> { Ok(models.present_in(&repository.tree_entries(commit, &[DIR])?)) };
    let in_tip = present_in(tip)?;
    for (model, file) in &scan.encoded {
        // A chain that cannot be loaded has already failed to decode.
        let mut chain = model.and_then(|id| models.chain(id).ok()).unwrap_or_default();
        chain
            .retain(|it| !in_tip.contains(&it.name.id) && !audit.missing.contains_key(&it.name.id));
        if let Some(commit) = file.commit.filter(|_| !chain.is_empty()) {
            let present = present_in(commit)?;
            chain.retain(|it| !present.contains(&it.name.id));
            if chain.is_empty() {
                continue;
            }
            if is_filtered(repository, file)? {
                audit.require(chain, &present, file);
            } else {
                audit.doubts.push(file.wrap(Error::PastStray));
            }
        }
    }
    audit.problems = scan.findings.problems;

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
    let present = models.present_in(&entries);
    let paths = entries.iter().map(|entry| entry.path.as_slice());
    let attributes = Attributes::of_all(snapshot, Source::Index, paths.clone())?;
    let attributes: HashMap<_, _> = paths.zip(attributes).collect();
    let is_inside = |it: &Entry| attributes.get(&*it.path).is_some_and(Attributes::is_filtered);
    let files = entries.iter().filter(|it| is_inside(it) || suspect(it));
    let files = files.map(|entry| FileVersion { commit, entry: entry.clone() });
    let scan = BlobScan::new(models, LazyFetch::Forbid, files)?;
    let inside: Vec<_> = scan.encoded.iter().filter(|(_, file)| is_inside(&file.entry)).collect();

    let mut audit = Audit::default();
    for group in inside.chunk_by(|a, b| a.0 == b.0) {
        if let Some((Some(id), file)) = group.first() {
            match models.chain(*id) {
                Ok(chain) => audit.require(chain, &present, file),
                Err(problem) => audit.problems.push(file.wrap(problem)),
            }
        }
    }
    // The next file added will need the current model whole.
    if let Some(chain) = models::current(&entries).and_then(|id| models.chain(id).ok())
        && let Some((_, file)) = inside.first()
    {
        audit.require(chain, &present, file);
    }

    let snapshot = Snapshot { models, commit, entries: &entries, attributes: &attributes };
    let encoded: Vec<_> = scan.encoded.iter().filter(|(_, it)| suspect(&it.entry)).collect();
    snapshot.find_strays(&encoded, &mut audit)?;
    audit.problems.extend(snapshot.find_overrides(|it| is_inside(it) && suspect(it))?);
    Ok(audit)
}

pub(super) fn attribute_files<'a>(
    entries: impl IntoIterator<Item = &'a Entry>,
) -> impl Iterator<Item = &'a Entry> {
    entries.into_iter().filter(|it| it.is_file() && is_attributes_file(&it.path))
}
