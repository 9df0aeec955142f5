//! Visiting the files of many trees, and making trees with other files in their place.

use std::collections::HashMap;
use std::rc::Rc;

use coppice_codec::{ModelId, blob};
use coppice_repo::{
    LazyFetch, ObjectId, ObjectKind, ObjectReader, ObjectWriter, Repository, TreeEntry,
    tree_entries,
};

use crate::attributes::is_reserved;
use crate::provenance::{BlobRole, Provenance};
use crate::rules::{FILE_NAME, Filter, Rules};
use crate::smudge::Form;
use crate::{Error, Models, Result};

/// Git's own default limit, on systems with small stacks.
const DEPTH_LIMIT: usize = 512;

pub struct File<'a> {
    pub path: &'a [u8],
    pub id: ObjectId,
    /// `None` if the blob is plain.
    pub encoding: Option<Encoding>,
}

pub struct Encoding {
    pub model: Option<ModelId>,
    /// By the attributes in the same tree.
    pub filter: Filter,
    pub role: BlobRole,
}

/// Returns the blob that is to take a file's place, or `None` to drop the file.
pub type Visitor<'v> = dyn FnMut(File) -> Result<Option<ObjectId>> + 'v;

/// The attributes that hold in a directory, and a number that stands for them.
#[derive(Clone)]
struct Context {
    number: usize,
    rules: Rc<Rules>,
}

pub struct Walk<'a> {
    repository: &'a Repository,
    lazy_fetch: LazyFetch,
    objects: ObjectReader,
    writer: Option<ObjectWriter>,
    pub provenance: Provenance<'a>,
    forms: HashMap<ObjectId, Form>,
    /// By the parent's context, the directory and its attributes file.
    /// The context of a root tree. Made when first needed.
    top: Option<Context>,
    contexts: HashMap<(usize, Vec<u8>, ObjectId), Context>,
    /// What became of a tree at a path in a context; `None` if it lost all its files.
    done: HashMap<(usize, Vec<u8>, ObjectId), Option<ObjectId>>,
}

impl<'a> Walk<'a> {
    /// Under [`LazyFetch::Forbid`], what is not on this disk is passed over.
    pub fn new(models: &'a Models, lazy_fetch: LazyFetch) -> Self {
        Self {
            repository: models.repository(),
            lazy_fetch,
            objects: models.repository().objects(lazy_fetch),
            writer: None,
            provenance: Provenance::new(models),
            forms: HashMap::new(),
            top: None,
            contexts: HashMap::new(),
            done: HashMap::new(),
        }
    }

    /// Visits the files of `tree`, but for directories that were visited before at the same path and
    /// under the same attributes. Returns the tree that results.
    pub fn tree(&mut self, tree: ObjectId, visit: &mut Visitor) -> Result<ObjectId> {
        let top = match &self.top {
            Some(top) => top.clone(),
            None => Context { number: 0, rules: Rules::new(self.repository)?.into() },
        };
        self.top = Some(top.clone());
        let result = self.dir(tree, &mut Vec::new(), &top, 0, visit)?;
        result.map_or_else(|| self.write(ObjectKind::Tree, b""), Ok)
    }

    /// Lets every directory be visited again.
    pub fn restart(&mut self) {
        self.done.clear();
    }

    pub fn read(&mut self, id: ObjectId) -> Result<Vec<u8>> {
        Ok(self.objects.require(id)?)
    }

    pub fn write(&mut self, kind: ObjectKind, data: &[u8]) -> Result<ObjectId> {
        let writer = self.writer.take().map_or_else(|| ObjectWriter::new(self.repository), Ok)?;
        Ok(self.writer.insert(writer).write(kind, data)?)
    }

    fn dir(
        &mut self,
        tree: ObjectId,
        path: &mut Vec<u8>,
        parent: &Context,
        depth: usize,
        visit: &mut Visitor,
    ) -> Result<Option<ObjectId>> {
        let key = (parent.number, path.clone(), tree);
        if let Some(&result) = self.done.get(&key) {
            return Ok(result);
        }
        let Some(bytes) = self.load(tree, usize::MAX)?.map(|it| it.data) else {
            return Ok(Some(tree));
        };
        let entries = tree_entries(&bytes, tree.format()).filter(|_| depth < DEPTH_LIMIT);
        let entries = entries.ok_or(Error::Malformed(tree))?;
        let Some(context) = self.context(parent, path, &entries)? else {
            return Ok(Some(tree));
        };
        let (length, mut new) = (path.len(), Vec::with_capacity(bytes.len()));
        for mut entry in entries {
            path.extend(entry.name());
            let replacement = if entry.is_dir() {
                path.push(b'/');
                self.dir(entry.id, path, &context, depth + 1, visit)?
            } else if entry.is_file() {
                let encoding = self.encoding(path, entry.id, &context.rules)?;
                visit(File { path, id: entry.id, encoding })?
            } else {
                Some(entry.id)
            };
            path.truncate(length);
            if let Some(id) = replacement {
                entry.id = id;
                entry.write_to(&mut new);
            }
        }
        let result = match &new[..] {
            _ if new == bytes => Some(tree),
            [] => None,
            _ => Some(self.write(ObjectKind::Tree, &new)?),
        };
        self.done.insert(key, result);
        Ok(result)
    }

    /// `None` if the directory's attributes are not on this disk.
    fn context(
        &mut self,
        parent: &Context,
        dir: &[u8],
        entries: &[TreeEntry],
    ) -> Result<Option<Context>> {
        let Some(file) =
            entries.iter().find(|it| it.name() == FILE_NAME.as_bytes() && it.is_file())
        else {
            return Ok(Some(parent.clone()));
        };
        let key = (parent.number, dir.to_vec(), file.id);
        if !self.contexts.contains_key(&key)
            && let Some(text) = self.load(file.id, usize::MAX)?
        {
            let mut rules = Rules::clone(&parent.rules);
            rules.add_in_tree(&[dir, file.name()].concat(), &text.data);
            let context = Context { number: self.contexts.len() + 1, rules: Rc::new(rules) };
            self.contexts.insert(key.clone(), context);
        }
        Ok(self.contexts.get(&key).cloned())
    }

    fn encoding(&mut self, path: &[u8], id: ObjectId, rules: &Rules) -> Result<Option<Encoding>> {
        let form = match self.forms.get(&id) {
            Some(&form) => form,
            None => {
                let start = self.load(id, blob::HEADER_LIMIT)?;
                *self.forms.entry(id).or_insert(start.as_ref().map_or(Form::Plain, Form::of))
            }
        };
        match form {
            Form::Encoded(model) if !is_reserved(path) => {
                let filter = rules.filter(path);
                let role = self.provenance.role(path, model, &filter)?;
                Ok(Some(Encoding { model, filter, role }))
            }
            _ => Ok(None),
        }
    }

    fn load(&mut self, id: ObjectId, limit: usize) -> Result<Option<coppice_repo::Object>> {
        match self.objects.read_start(id, limit)? {
            None if self.lazy_fetch == LazyFetch::Allow => {
                Err(coppice_repo::Error::MissingObject(id).into())
            }
            object => Ok(object),
        }
    }
}
