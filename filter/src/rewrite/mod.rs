//! Rewriting history with plain blobs in place of encoded ones.

mod object;
pub mod walk;

use std::collections::{BTreeMap, HashMap};
use std::sync::Mutex;

use coppice_codec::ModelId;
use coppice_repo::{LazyFetch, ObjectId, ObjectKind, ObjectWriter, Repository, show_path};

pub use object::CommitOrTag;
use walk::{File, Walk};

use crate::parallel::{self, lock};
use crate::{Error, Models, Result, is_encoded};

/// Under this, each export keeps the old refs in a directory numbered from 1.
pub const OLD_REFS: &str = "refs/pre-export/";

/// What becomes of a file.
pub enum Action {
    Kept,
    Dropped,
    Decoded,
    Replaced(ObjectId),
}

/// Writes the new objects, and moves no ref.
pub struct Rewriter<'a, F> {
    models: &'a Models,
    walk: Walk<'a>,
    /// Is asked about a file more than once, and must give the same answer.
    decide: F,
    pub decoded: HashMap<ObjectId, ObjectId>,
    /// The paths of those whose content looks encoded in its turn.
    pub lookalikes: Vec<Vec<u8>>,
    /// The commits and tags that changed, parents first, with their new ids.
    pub changed: Vec<(ObjectId, ObjectId)>,
    new_ids: HashMap<ObjectId, ObjectId>,
    /// How many of those lost a signature.
    pub lost_signatures: usize,
}

impl<'a, F: FnMut(&File) -> Result<Action>> Rewriter<'a, F> {
    pub fn new(models: &'a Models, decide: F) -> Self {
        Self {
            models,
            walk: Walk::new(models, LazyFetch::Allow),
            decide,
            decoded: HashMap::new(),
            lookalikes: Vec::new(),
            changed: Vec::new(),
            new_ids: HashMap::new(),
            lost_signatures: 0,
        }
    }

    pub fn new_id(&self, id: ObjectId) -> ObjectId {
        self.new_ids.get(&id).copied().unwrap_or(id)
    }

    /// `commits` come parents first, each with its tree.
    pub fn commits(&mut self, commits: &[(ObjectId, ObjectId)]) -> Result<()> {
        self.trees(&Vec::from_iter(commits.iter().map(|&(_, tree)| tree)))?;
        commits.iter().try_for_each(|&(commit, _)| self.relink(ObjectKind::Commit, commit))
    }

    pub fn trees(&mut self, trees: &[ObjectId]) -> Result<()> {
        let mut wanted = BTreeMap::new();
        self.walk.restart();
        for &tree in trees {
            self.walk.tree(tree, &mut |file| {
                if let (Action::Decoded, Some(encoding)) = ((self.decide)(&file)?, &file.encoding) {
                    wanted.entry((encoding.model, file.id)).or_insert_with(|| file.path.to_vec());
                }
                Ok(Some(file.id))
            })?;
        }
        self.decode(wanted)?;
        self.walk.restart();
        for &tree in trees {
            let new = self.walk.tree(tree, &mut |file| {
                Ok(match (self.decide)(&file)? {
                    Action::Kept => Some(file.id),
                    Action::Dropped => None,
                    Action::Decoded => Some(*self.decoded.get(&file.id).unwrap_or(&file.id)),
                    Action::Replaced(id) => Some(id),
                })
            })?;
            self.new_ids.insert(tree, new);
        }
        Ok(())
    }

    /// A blob that is in no tree, and so has no path to go by.
    pub fn tagged_blob(&mut self, id: ObjectId) {
        self.new_ids.extend(self.decoded.get(&id).map(|&new| (id, new)));
    }

    /// Rewrites a commit or tag, after all that it points at.
    pub fn relink(&mut self, kind: ObjectKind, id: ObjectId) -> Result<()> {
        let bytes = self.walk.read(id)?;
        let object = CommitOrTag::parse(&bytes);
        let mut links = ["tree", "parent", "object"].into_iter().flat_map(|it| object.links(it));
        if !self.new_ids.contains_key(&id) && links.any(|link| self.new_id(link) != link) {
            let new = self.walk.write(kind, &object.relinked(|link| self.new_id(link)))?;
            self.lost_signatures += usize::from(object.is_signed());
            self.new_ids.insert(id, new);
            self.changed.push((id, new));
        }
        Ok(())
    }

    /// On all cores, and by model so that each is expanded once. Decoding checks each hash.
    fn decode(&mut self, wanted: BTreeMap<(Option<ModelId>, ObjectId), Vec<u8>>) -> Result<()> {
        let repository = self.models.repository();
        let writer = Mutex::new(ObjectWriter::new(repository)?);
        let mut objects = repository.objects(LazyFetch::Allow);
        let wanted = wanted.into_iter().filter(|((_, id), _)| !self.decoded.contains_key(id));
        let blobs = wanted.map(|((_, id), path)| (id, path, objects.require(id)));
        let results = parallel::map(blobs, |(id, path, blob)| {
            let decode = || -> Result<_> {
                let content = self.models.decode(&blob?)?;
                let new = lock(&writer).write(ObjectKind::Blob, &content)?;
                Ok((id, new, is_encoded(&content).then(|| path.clone())))
            };
            decode()
                .map_err(|cause: Error| cause.about(format!("{} (blob {id})", show_path(&path))))
        });
        for result in results {
            let (id, new, lookalike) = result?;
            self.decoded.insert(id, new);
            self.lookalikes.extend(lookalike);
        }
        Ok(())
    }
}

/// The commits that `revisions` select, parents first, each with its tree.
pub fn commits(repository: &Repository, revisions: &[String]) -> Result<Vec<(ObjectId, ObjectId)>> {
    let list = ["rev-list", "--topo-order", "--reverse", "--no-commit-header", "--format=%H %T"];
    let list = repository.git(list).arg("--stdin").input(revisions.join("\n"));
    // Grafts would hide parents that the commits themselves name.
    let lines = list.env("GIT_GRAFT_FILE", repository.git_dir().join("no-grafts")).line()?;
    let pairs = lines.lines().filter_map(|line| line.split_once(' '));
    let id = |hex: &str| ObjectId::parse(hex.as_bytes());
    pairs.map(|(commit, tree)| Ok((id(commit)?, id(tree)?))).collect()
}
