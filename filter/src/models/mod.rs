//! The shared models of a repository: tracked files named `.coppice/NUMBER-ID.model`.

mod cache;
mod file;
mod search;
mod stage;

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use coppice_codec::blob::{self, Header};
use coppice_codec::{Model, ModelId};
use coppice_repo::{Entry, ObjectId, Repository};

pub use cache::remove_unencrypted;
pub(crate) use file::{DIR, current};
pub use file::{ModelFile, ModelName, open_file};
pub use stage::{keep_out_of_archives, stage, update_attributes};

use crate::parallel::lock;
use crate::{Error, Result};
use search::Search;

/// An expanded model can take 100 MB, and a long history has many.
const OPEN_LIMIT: usize = 3;

/// Finds models by id and keeps the last few open.
pub struct Models {
    repository: Repository,
    state: Mutex<State>,
}

struct State {
    search: Search,
    files: HashMap<ModelId, Arc<ModelFile>>,
    /// Least recently used first.
    open: Vec<Arc<Model>>,
}

impl Models {
    /// Reads nothing until a model is needed.
    pub fn new(repository: Repository) -> Self {
        let state = State {
            search: Search::new(repository.clone()),
            files: HashMap::new(),
            open: Vec::new(),
        };
        Self { repository, state: Mutex::new(state) }
    }

    /// The repository that is searched.
    pub fn repository(&self) -> &Repository {
        &self.repository
    }

    /// Names a tree or commit to look in first.
    pub(crate) fn hint(&self, tree: ObjectId) {
        lock(&self.state).search.hint(tree);
    }

    /// The model that new blobs are coded against.
    pub fn current(&self) -> Result<Option<ModelId>> {
        let entries = match (self.repository.work_tree(), self.repository.resolve("HEAD")?) {
            (None, Some(head)) => self.repository.tree_entries(head, &[DIR])?,
            _ => self.repository.index_entries(&[DIR])?,
        };
        Ok(current(&entries))
    }

    /// Walking the trees of a partial or repacked clone fetches them all, which
    /// is too much to pay where no model suggests that the filter is in use.
    pub(crate) fn is_worth_fetching_trees(&self) -> Result<bool> {
        Ok(self.repository.promisor_remotes()?.is_empty() || self.current()?.is_some())
    }

    /// The files that a blob coded against `id` needs, root first.
    pub fn chain(&self, id: ModelId) -> Result<Vec<Arc<ModelFile>>> {
        lock(&self.state).chain(id)
    }

    /// The models that are among `entries` and intact.
    pub(crate) fn present_in(&self, entries: &[Entry]) -> HashSet<ModelId> {
        let search = &mut lock(&self.state).search;
        let named = entries.iter().filter_map(|entry| {
            let name = ModelName::parse(&entry.path)?;
            search.is_intact(name, entry.id).then_some(name.id)
        });
        named.collect()
    }

    /// The models that are among `entries` with all their ancestors, the oldest first.
    pub(crate) fn whole_in(&self, entries: &[Entry]) -> Vec<ModelId> {
        let present = self.present_in(entries);
        let mut names = Vec::from_iter(entries.iter().filter_map(|it| ModelName::parse(&it.path)));
        names.sort();
        let is_whole = |&id: &ModelId| {
            self.chain(id).is_ok_and(|chain| chain.iter().all(|it| present.contains(&it.name.id)))
        };
        names.into_iter().map(|name| name.id).filter(is_whole).collect()
    }

    /// The model `id`, from the index, any commit or the work tree.
    pub fn open(&self, id: ModelId) -> Result<Arc<Model>> {
        let mut state = lock(&self.state);
        let model = match state.open.iter().position(|model| model.id() == id) {
            Some(position) => state.open.remove(position),
            None => {
                let chain = state.chain(id)?;
                let chain = chain.iter().map(|file| file.bytes.clone()).collect();
                Arc::new(cache::open(chain)?)
            }
        };
        if state.open.len() == OPEN_LIMIT {
            state.open.remove(0);
        }
        state.open.push(Arc::clone(&model));
        Ok(model)
    }

    /// Decodes a blob with the model that it names, checking its content hash.
    pub fn decode(&self, blob: &[u8]) -> Result<Vec<u8>> {
        let model = Header::parse(blob)?.model.map(|id| self.open(id));
        Ok(blob::decode(blob, model.transpose()?.as_deref())?)
    }
}

impl State {
    fn chain(&mut self, id: ModelId) -> Result<Vec<Arc<ModelFile>>> {
        file::chain(id, |id| {
            if let Some(file) = self.files.get(&id) {
                return Ok(Arc::clone(file));
            }
            let file = Arc::new(self.search.find(id)?.ok_or(Error::MissingModel(id))?);
            self.files.insert(id, Arc::clone(&file));
            Ok(file)
        })
    }
}
