//! Finding a model file. Smudge may run before the work tree has it, and a
//! cherry-picked blob may name one that only another branch holds.

use std::collections::HashMap;
use std::fs;

use coppice_codec::ModelId;
use coppice_repo::{
    Entry, LazyFetch, ObjectId, ObjectKind, ObjectReader, Repository, tree_entries,
};

use super::{DIR, ModelFile, ModelName};
use crate::Result;

type Candidates = Vec<(ModelName, ObjectId)>;

pub struct Search {
    repository: Repository,
    objects: ObjectReader,
    hint: Option<ObjectId>,
    seen: Candidates,
    /// The costly searches, each run once at most; the cheaper comes last.
    unsearched: Vec<fn(&mut Self) -> Result<Candidates>>,
    intact: HashMap<(ModelName, ObjectId), bool>,
}

impl Search {
    pub fn new(repository: Repository) -> Self {
        Self {
            objects: repository.objects(LazyFetch::Allow),
            repository,
            hint: None,
            seen: Vec::new(),
            unsearched: vec![Self::in_any_tree, Self::in_history],
            intact: HashMap::new(),
        }
    }

    pub fn hint(&mut self, tree: ObjectId) {
        self.hint = Some(tree);
    }

    /// The first intact copy. If there is none, the first failure on the way is the error.
    pub fn find(&mut self, id: ModelId) -> Result<Option<ModelFile>> {
        let mut failure = None;
        let mut cheap = [Self::in_hint, Self::in_index, Self::in_head].into_iter();
        let mut tried = 0;
        loop {
            while let Some(&(name, blob)) = self.seen.get(tried) {
                tried += 1;
                match (name.id == id).then(|| self.read(name, blob)) {
                    Some(Ok(file)) => return Ok(Some(file)),
                    Some(Err(error)) => failure = failure.or(Some(error)),
                    None => {}
                }
            }
            let Some(search) = cheap.next().or_else(|| self.unsearched.pop()) else {
                break;
            };
            match search(self) {
                Ok(candidates) => self.remember(candidates),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        match (self.in_work_tree(id), failure) {
            (None, Some(error)) => Err(error),
            (file, _) => Ok(file),
        }
    }

    pub fn is_intact(&mut self, name: ModelName, blob: ObjectId) -> bool {
        let known = self.intact.get(&(name, blob)).copied();
        let intact = known.unwrap_or_else(|| self.read(name, blob).is_ok());
        self.intact.insert((name, blob), intact);
        self.remember(vec![(name, blob)]);
        intact
    }

    fn remember(&mut self, candidates: Candidates) {
        for candidate in candidates {
            if !self.seen.contains(&candidate) {
                self.seen.push(candidate);
            }
        }
    }

    fn read(&mut self, name: ModelName, blob: ObjectId) -> Result<ModelFile> {
        ModelFile::new(name, self.objects.require(blob)?)
    }

    fn in_hint(&mut self) -> Result<Candidates> {
        self.in_tree(self.hint)
    }

    fn in_head(&mut self) -> Result<Candidates> {
        self.in_tree(self.repository.resolve("HEAD")?)
    }

    fn in_tree(&self, tree: Option<ObjectId>) -> Result<Candidates> {
        let entries = tree.map(|tree| self.repository.tree_entries(tree, &[DIR]));
        Ok(candidates(entries.transpose()?.unwrap_or_default()))
    }

    fn in_index(&mut self) -> Result<Candidates> {
        Ok(candidates(self.repository.index_entries(&[DIR])?))
    }

    fn in_history(&mut self) -> Result<Candidates> {
        let changes = self.repository.changes(&["--all", "--reflog"], &[DIR])?;
        Ok(candidates(changes.into_iter().map(|change| change.entry)))
    }

    /// Reaches commits that no ref names, as in `git pull URL`.
    fn in_any_tree(&mut self) -> Result<Candidates> {
        let format = self.repository.object_format();
        let mut found = Vec::new();
        for (id, kind) in self.repository.local_objects()? {
            if kind == ObjectKind::Tree {
                let tree = self.objects.require(id)?;
                let entries = tree_entries(&tree, format).unwrap_or_default();
                let models = (entries.iter())
                    .filter_map(|it| Some((ModelName::from_file_name(it.name())?, it.id)));
                found.extend(models);
            }
        }
        Ok(found)
    }

    fn in_work_tree(&self, id: ModelId) -> Option<ModelFile> {
        ModelName::in_dir(&self.repository.work_tree()?.join(DIR))
            .filter(|(name, _)| name.id == id)
            .find_map(|(name, path)| ModelFile::new(name, fs::read(path).ok()?).ok())
    }
}

fn candidates(entries: impl IntoIterator<Item = Entry>) -> Candidates {
    let candidate = |entry: Entry| Some((ModelName::parse(&entry.path)?, entry.id));
    entries.into_iter().filter_map(candidate).collect()
}
