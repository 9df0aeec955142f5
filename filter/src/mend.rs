//! Cherry-pick, revert, rebase and merge carry blobs between commits whose attributes and models differ.
//!
//! A *stray* is an encoded blob at a path that has no filter, and becomes source. A blob whose model is not beside
//! it is encoded again with one that is. No model is ever brought over, since it holds the text of other files.

use std::collections::hash_map::Entry as Slot;
use std::collections::{HashMap, HashSet};

use coppice_codec::{ModelId, blob};
use coppice_repo::{Entry, LazyFetch, ObjectId, ObjectKind, ObjectWriter, Repository, file};

use crate::attributes::{Lookup, is_reserved};
use crate::copies::Refs;
use crate::gain::Previous;
use crate::models::{DIR, ModelName};
use crate::provenance::BlobRole;
use crate::rewrite::walk::File;
use crate::rewrite::{self, Action, Rewriter};
use crate::rules::Filter;
use crate::smudge::Form;
use crate::{Models, Result, clean, tracked};

#[derive(Default)]
pub struct Mended {
    /// The strays, which are source now.
    pub decoded: Vec<Vec<u8>>,
    /// The files that were encoded again.
    pub recoded: Vec<Vec<u8>>,
    /// The models that were dropped, since their ancestors are not beside them.
    pub dropped: Vec<Vec<u8>>,
    /// Whether the commits are signed, so that only the index has changed.
    pub is_signed: bool,
    /// The old and new id of each commit that was made again, parents first.
    pub remade: Vec<(ObjectId, ObjectId)>,
}

struct Recoder<'a> {
    models: &'a Models,
    model: Option<ModelId>,
    attributes: Lookup,
    writer: ObjectWriter,
    done: HashMap<ObjectId, ObjectId>,
}

impl<'a> Recoder<'a> {
    fn new(models: &'a Models, model: Option<ModelId>) -> Result<Self> {
        let (attributes, writer) =
            (Lookup::start(models.repository())?, ObjectWriter::new(models.repository())?);
        Ok(Recoder { models, model, attributes, writer, done: HashMap::new() })
    }

    fn recode(&mut self, path: &[u8], id: ObjectId) -> Result<ObjectId> {
        let slot = match self.done.entry(id) {
            Slot::Occupied(done) => return Ok(*done.get()),
            Slot::Vacant(slot) => slot,
        };
        let content =
            self.models.decode(&self.models.repository().objects(LazyFetch::Allow).require(id)?)?;
        let (language, model) = (
            self.attributes.get(path)?.language(path)?,
            self.model.map(|id| self.models.open(id)).transpose()?,
        );
        let blob = clean::encode(content, language, model.as_deref(), Previous::None)?;
        Ok(*slot.insert(self.writer.write(ObjectKind::Blob, &blob)?))
    }
}

/// The model that each of `files` is or needs, unless that is among `whole` or nowhere in the repository.
fn foreign(models: &Models, files: &[Entry], whole: &[ModelId]) -> Result<Vec<Option<ModelId>>> {
    let mut objects = models.repository().objects(LazyFetch::Forbid);
    let mut model_of = |entry: &Entry| -> Result<_> {
        if is_reserved(&entry.path) || !entry.is_file() {
            return Ok(ModelName::parse(&entry.path).map(|name| name.id));
        }
        Ok(match objects.read_start(entry.id, blob::HEADER_LIMIT)?.as_ref().map(Form::of) {
            Some(Form::Encoded(model)) => model,
            _ => None,
        })
    };
    let mut is_known = HashMap::new();
    let mut is_foreign = |&id: &ModelId| {
        !whole.contains(&id) && *is_known.entry(id).or_insert_with(|| models.chain(id).is_ok())
    };
    files.iter().map(|entry| Ok(model_of(entry)?.filter(&mut is_foreign))).collect()
}

/// Encodes again each staged file whose model is not staged whole.
pub fn index(models: &Models) -> Result<Mended> {
    let repository = models.repository();
    let mut files = repository.index_entries(&[DIR])?;
    let whole = models.whole_in(&files);
    files.extend(tracked::list(repository)?.into_iter().map(|it| it.entry));
    let (mut mended, mut changes, mut recoder) = (Mended::default(), Vec::new(), None);
    for (model, entry) in foreign(models, &files, &whole)?.into_iter().zip(files) {
        if model.is_some() && is_reserved(&entry.path) {
            mended.dropped.push(entry.path.clone());
            changes.push((entry, None));
        } else if model.is_some() {
            let started =
                recoder.take().map_or_else(|| Recoder::new(models, whole.last().copied()), Ok)?;
            let new = recoder.insert(started).recode(&entry.path, entry.id)?;
            mended.recoded.push(entry.path.clone());
            changes.push((entry, Some(new)));
        }
    }
    apply(repository, changes).map(|()| mended)
}

/// `git apply` stages source. Where that is the very copy of what HEAD has, the file has not changed.
pub fn after_apply(models: &Models) -> Result<()> {
    let repository = models.repository();
    let Some(head) = repository.resolve("HEAD")? else { return Ok(()) };
    let copies = Refs::read(repository)?.copies;
    let committed: HashMap<_, _> =
        repository.tree_entries(head, &[])?.into_iter().map(|it| (it.path, it.id)).collect();
    let unchanged = tracked::list(repository)?.into_iter().filter_map(|it| {
        let id = *committed.get(&it.entry.path)?;
        (copies.get(&id) == Some(&it.entry.id)).then_some((it.entry, Some(id)))
    });
    apply(repository, unchanged.collect())
}

/// Mends the commits from `bases` to `head`, the index and the work tree. A stray that has another filter, or
/// `-filter`, is left for its user to decide on. Without `is_head_wrong`, only what each commit changes is looked at.
pub fn commits(
    models: &Models,
    head: ObjectId,
    bases: &[ObjectId],
    is_head_wrong: bool,
) -> Result<Mended> {
    let repository = models.repository();
    let range =
        Vec::from_iter(bases.iter().map(|base| format!("^{base}")).chain([head.to_string()]));
    let commits = rewrite::commits(repository, &range)?;
    let changes = repository.changes(&Vec::from_iter(range.iter().map(String::as_str)), &[])?;
    let (mut unwanted, mut everywhere) = (HashSet::new(), None::<Vec<ModelId>>);
    for &(commit, _) in &commits {
        let whole = models.whole_in(&repository.tree_entries(commit, &[DIR])?);
        let files = match commit == head && is_head_wrong {
            true => repository.tree_entries(head, &[])?,
            false => {
                changes.iter().filter(|it| it.commit == commit).map(|it| it.entry.clone()).collect()
            }
        };
        unwanted.extend(foreign(models, &files, &whole)?.into_iter().flatten());
        everywhere.get_or_insert_with(|| whole.clone()).retain(|id| whole.contains(id));
    }
    if unwanted.is_empty() && !is_head_wrong {
        return Ok(Mended::default());
    }

    let mut recoder = Recoder::new(models, everywhere.unwrap_or_default().pop())?;
    let mut rewriter = Rewriter::new(models, |file: &File| {
        Ok(match &file.encoding {
            Some(it) if it.role == BlobRole::Stray && it.filter == Filter::Unspecified => {
                Action::Decoded
            }
            Some(it)
                if it.role == BlobRole::Filtered
                    && it.model.is_some_and(|id| unwanted.contains(&id)) =>
            {
                Action::Replaced(recoder.recode(file.path, file.id)?)
            }
            None if ModelName::parse(file.path).is_some_and(|it| unwanted.contains(&it.id)) => {
                Action::Dropped
            }
            _ => Action::Kept,
        })
    });
    rewriter.commits(&commits)?;
    let new_head = rewriter.new_id(head);
    let Rewriter { decoded, changed, lost_signatures, .. } = rewriter;
    let mut mended = Mended { is_signed: lost_signatures > 0, ..Mended::default() };

    let new: HashMap<_, _> =
        repository.tree_entries(new_head, &[])?.into_iter().map(|it| (it.path, it.id)).collect();
    let staged: HashSet<_> =
        repository.index_entries(&[])?.into_iter().map(|it| (it.path, it.id, it.stage)).collect();
    let mut changes = Vec::new();
    for entry in repository.tree_entries(head, &[])? {
        let id = new.get(&entry.path).copied();
        match id {
            Some(id) if id == entry.id => continue,
            Some(id) if decoded.get(&entry.id) == Some(&id) => &mut mended.decoded,
            Some(_) => &mut mended.recoded,
            None => &mut mended.dropped,
        }
        .push(entry.path.clone());
        if staged.contains(&(entry.path.clone(), entry.id, 0)) {
            changes.push((entry, id));
        }
    }
    // A stray may have been checked out as it is.
    let mut objects = repository.objects(LazyFetch::Allow);
    for (entry, source) in
        changes.iter().filter_map(|(entry, _)| Some((entry, *decoded.get(&entry.id)?)))
    {
        if let Some((path, bytes)) = tracked::on_disk(repository, &entry.path)
            && bytes == objects.require(entry.id)?
        {
            file::write_atomically(&path, &objects.require(source)?)?;
        }
    }
    apply(repository, changes)?;
    if new_head != head && !mended.is_signed {
        let update = repository.git(["update-ref", "-m", "coppice: encode again", "HEAD"]);
        update.args([new_head.to_string(), head.to_string()]).run()?;
        mended.remade = changed;
    }
    Ok(mended)
}

/// Gives each entry of the index its new blob, or removes it and its file.
fn apply(repository: &Repository, changes: Vec<(Entry, Option<ObjectId>)>) -> Result<()> {
    if changes.is_empty() {
        return Ok(());
    }
    let mut entries = Vec::new();
    for (entry, new) in changes {
        match new {
            Some(id) => entries.push(Entry { id, ..entry }),
            None => repository
                .git(["rm", "-qf", "--sparse", "--"])
                .arg(coppice_repo::platform::path(&entry.path))
                .run()?,
        }
    }
    repository.replace_index_blobs(&entries)?;
    Ok(repository.refresh_index()?)
}
