//! Each file must go to the filter that its blob was made for, and ours must take none from another.

use std::collections::HashMap;

use coppice_codec::ModelId;
use coppice_repo::{Entry, ObjectId};

use super::Audit;
use super::blobs::FileVersion;
use crate::attributes::{Attributes, Source, is_reserved};
use crate::provenance::{BlobRole, Provenance};
use crate::rules::{Filter, Rules};
use crate::{Error, Models, Result, is_encoded, tracked};

/// The files of a commit, or else of the index.
pub(super) struct Snapshot<'a> {
    pub models: &'a Models,
    pub commit: Option<ObjectId>,
    pub entries: &'a [Entry],
    pub attributes: &'a HashMap<&'a [u8], Attributes>,
}

impl Snapshot<'_> {
    /// Adds to `audit` those of the `encoded` files that a checkout would not decode.
    pub fn find_strays(
        &self,
        encoded: &[&(Option<ModelId>, FileVersion)],
        audit: &mut Audit,
    ) -> Result<()> {
        let repository = self.models.repository();
        let is_local = self.commit.is_none() && repository.work_tree().is_some();
        let paths = encoded.iter().map(|(_, file)| file.entry.path.as_slice());
        let mut unstaged = match is_local && !encoded.is_empty() {
            true => Attributes::of_all(repository, Source::WorkTree, paths)?.into_iter(),
            false => Vec::new().into_iter(),
        };
        let (mut provenance, mut taken) = (Provenance::new(self.models), Vec::new());
        for (model, file) in encoded {
            let path = file.entry.path.as_slice();
            let staged = self.attributes.get(path).map_or(Filter::Unspecified, Attributes::filter);
            let filter = match unstaged.next().map(|it| it.filter()) {
                Some(other @ Filter::Other(_)) => other,
                // A file is data as soon as it is marked so.
                Some(Filter::Unset) if staged == Filter::Unspecified => Filter::Unset,
                _ => staged,
            };
            let is_source_on_disk = || {
                is_local && tracked::on_disk(repository, path).is_some_and(|it| !is_encoded(&it.1))
            };
            let role = match provenance.role(path, *model, &filter)? {
                BlobRole::Data | BlobRole::Foreign if is_source_on_disk() => BlobRole::Stray,
                role => role,
            };
            match (role, filter) {
                (BlobRole::Filtered | BlobRole::Data, _) => {}
                (BlobRole::Foreign, _) => audit.doubts.push(file.wrap(Error::Foreign)),
                (BlobRole::Stray, Filter::Other(filter)) => taken.push((file, filter)),
                (BlobRole::Stray, _) => {
                    let problem = stray_problem(&mut provenance, *model);
                    audit.has_strays |= matches!(problem, Error::Unfiltered);
                    audit.problems.push(file.wrap(problem));
                }
            }
        }
        if !taken.is_empty() {
            let mut rules = vec![Rules::of_snapshot(repository, self.entries)?];
            rules.extend(is_local.then(|| Rules::of_work_tree(repository)).transpose()?);
            for (file, filter) in taken {
                let mut winners =
                    rules.iter().rev().filter_map(|it| it.matching(&file.entry.path).next());
                let rule = winners.find(|rule| matches!(rule.filter, Filter::Other(_)));
                let rule = rule.map_or("an attribute line".into(), ToString::to_string);
                audit.problems.push(file.wrap(Error::Overridden { rule, filter }));
            }
        }
        Ok(())
    }

    /// Those of the `chosen` files that a line of ours takes from another filter without
    /// `coppice-override`. That filter may be one that encrypts.
    pub fn find_overrides(&self, chosen: impl Fn(&Entry) -> bool) -> Result<Vec<Error>> {
        let is_not_allowed =
            |it: &Entry| !self.attributes.get(&*it.path).is_some_and(Attributes::may_override);
        let files = self.entries.iter().filter(|it| it.is_file() && !is_reserved(&it.path));
        let files: Vec<_> = files.filter(|it| chosen(it) && is_not_allowed(it)).collect();
        if files.is_empty() {
            return Ok(Vec::new());
        }
        let rules = Rules::present_in(self.models.repository(), self.entries)?;
        let problems = files.into_iter().filter_map(|entry| {
            let problem = rules.override_of(&entry.path)?;
            Some(FileVersion { commit: self.commit, entry: entry.clone() }.wrap(problem))
        });
        Ok(problems.collect())
    }
}

pub(super) fn stray_problem(provenance: &mut Provenance, model: Option<ModelId>) -> Error {
    model.filter(|&id| !provenance.has_model(id)).map_or(Error::Unfiltered, Error::Orphaned)
}
