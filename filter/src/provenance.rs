//! Whether a blob that looks encoded stands for source, or is itself someone's data.

use std::collections::{HashMap, HashSet};

use coppice_codec::{Language, ModelId};
use coppice_repo::LazyFetch;

use crate::rules::{ALL_FILES, Filter, Rules};
use crate::{Models, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlobRole {
    /// A checkout decodes it.
    Filtered,
    /// It stands for source, but has lost its attribute.
    Stray,
    /// Nothing shows that it came through this repository's filter, or that it did not.
    Foreign,
    /// `-filter` says that these bytes are the file.
    Data,
}

pub struct Provenance<'a> {
    models: &'a Models,
    has_model: HashMap<ModelId, bool>,
    /// Every version of every attributes file. Loaded when first needed.
    past_rules: Option<Vec<Rules>>,
}

impl<'a> Provenance<'a> {
    pub fn new(models: &'a Models) -> Self {
        Self { models, has_model: HashMap::new(), past_rules: None }
    }

    pub fn has_model(&mut self, id: ModelId) -> bool {
        *self.has_model.entry(id).or_insert_with(|| self.models.chain(id).is_ok())
    }

    /// Of a blob that names `model`, at a `path` that has this `filter`.
    pub fn role(
        &mut self,
        path: &[u8],
        model: Option<ModelId>,
        filter: &Filter,
    ) -> Result<BlobRole> {
        Ok(match filter {
            Filter::Ours => BlobRole::Filtered,
            _ if model.is_some_and(|id| self.has_model(id)) => BlobRole::Stray,
            Filter::Unset => BlobRole::Data,
            _ if Language::from_path(path).is_some() || self.was_tracked(path)? => BlobRole::Stray,
            _ => BlobRole::Foreign,
        })
    }

    /// Whether such a blob has surely come through this repository's filter.
    pub fn is_ours(
        &mut self,
        path: &[u8],
        model: Option<ModelId>,
        filter: &Filter,
    ) -> Result<bool> {
        Ok(*filter == Filter::Ours
            || model.is_some_and(|id| self.has_model(id))
            || *filter != Filter::Unset && self.was_tracked(path)?)
    }

    fn was_tracked(&mut self, path: &[u8]) -> Result<bool> {
        let past_rules = self.past_rules.take().map_or_else(|| self.load_past_rules(), Ok)?;
        let past_rules = self.past_rules.insert(past_rules);
        Ok(past_rules.iter().any(|rules| rules.filter(path) == Filter::Ours))
    }

    fn load_past_rules(&self) -> Result<Vec<Rules>> {
        let repository = self.models.repository();
        let mut all = vec![Rules::of_work_tree(repository)?];
        if !self.models.is_worth_fetching_trees()? {
            return Ok(all);
        }
        let changes = repository.changes(&["--all", "--reflog"], &[ALL_FILES])?;
        let versions: HashSet<_> = changes.iter().map(|it| (&it.entry.path, it.entry.id)).collect();
        let mut objects = repository.objects(LazyFetch::Allow);
        let none = Rules::new(repository)?;
        for (path, id) in versions {
            let mut rules = none.clone();
            rules.add_in_tree(path, &objects.require(id)?);
            all.push(rules);
        }
        Ok(all)
    }
}
