//! Rewriting history as if the filter had never been used.

mod checkouts;
mod refs;

use std::collections::{BTreeSet, HashMap};

use coppice_codec::ModelId;
use coppice_repo::{LazyFetch, ObjectId, ObjectKind, Repository, file};

use crate::Refusal;
pub use crate::rewrite::OLD_REFS;
pub use refs::drop_old_refs;

use crate::models::{DIR, ModelName};
use crate::provenance::{BlobRole, Provenance};
use crate::rewrite::walk::File;
use crate::rewrite::{self, Action, CommitOrTag, Rewriter};
use crate::rules::{Filter, Rules, is_attributes_file};
use crate::{Error, Models, Result, check, patterns};
use checkouts::Checkout;
use refs::Move;

/// New objects that are written, and the refs that are yet to move to them.
pub struct Export<'a> {
    repository: &'a Repository,
    moves: Vec<Move>,
    checkouts: Vec<Checkout>,
    /// The old and new id of each commit and tag that changes, parents first.
    pub map: Vec<(ObjectId, ObjectId)>,
    /// How many distinct blobs were decoded.
    pub decoded_blobs: usize,
    /// How many commits and tags lose a signature, which cannot outlive a change to what it signs.
    pub lost_signatures: usize,
    /// Paths of files that still look encoded, since those bytes are or may be their content.
    pub foreign: BTreeSet<Vec<u8>>,
}

impl<'a> Export<'a> {
    /// Rewrites what the refs with these `names` lead to, or else all refs. It only adds objects.
    pub fn prepare(models: &'a Models, names: &[String]) -> Result<Self> {
        let repository = models.repository();
        if repository.git(["rev-parse", "--is-shallow-repository"]).line()? == "true" {
            return Err(Refusal::Shallow.into());
        }
        let checkouts = Checkout::list(repository)?;
        let moves = refs::choose(repository, names, &checkouts)?;

        let (mut foreign, mut stripped) = (BTreeSet::new(), HashMap::new());
        let present = Rules::of_work_tree(repository)?;
        let mut provenance = Provenance::new(models);
        let mut is_marked_as_data = |file: &File| {
            let model = file.encoding.as_ref().and_then(|it| it.model);
            present.filter(file.path) == Filter::Unset
                && !model.is_some_and(|id| provenance.has_model(id))
        };
        let mut export = Self::rewriting(models, checkouts, moves, |file: &File| {
            Ok(match file.encoding.as_ref().map(|it| it.role) {
                _ if is_model_file(file.path) => Action::Dropped,
                // Older commits cannot be given the mark.
                Some(BlobRole::Stray) if is_marked_as_data(file) => Action::Kept,
                Some(BlobRole::Filtered | BlobRole::Stray) => Action::Decoded,
                Some(BlobRole::Foreign) => {
                    foreign.insert(file.path.to_vec());
                    Action::Kept
                }
                None if is_attributes_file(file.path) => {
                    let known = stripped.get(&file.id).copied();
                    let new = known.map_or_else(|| strip(repository, file.id), Ok)?;
                    stripped.insert(file.id, new);
                    new.map_or(Action::Dropped, Action::Replaced)
                }
                _ => Action::Kept,
            })
        })?;
        export.foreign.append(&mut foreign);
        Ok(export)
    }

    /// Rewrites all but remote-tracking refs without the model `id` and those that follow from it. The files that
    /// need one become source. It only adds objects.
    ///
    /// If a push would be refused for some branches or tags, the others stay, since they may have been pushed.
    pub fn without_model(models: &'a Models, id: ModelId) -> Result<Self> {
        models.chain(id)?;
        let all = Self::dropping(models, id, &[])?;
        let (mut sound, mut is_refused) = (Vec::new(), false);
        for Move { name, old, .. } in all.moves.iter().filter(|it| it.old != it.new) {
            if name.starts_with(b"refs/heads/") || name.starts_with(b"refs/tags/") {
                match check::exposes(models, id, *old)? {
                    true => is_refused = true,
                    false => sound.push(name.clone()),
                }
            }
        }
        let export = match is_refused && !sound.is_empty() {
            true => Self::dropping(models, id, &sound)?,
            false => all,
        };
        let ends = file::shallow_commits(models.repository().common_dir())?;
        match export.map.iter().any(|(old, _)| ends.contains(old)) {
            true => Err(Refusal::Shallow.into()),
            false => Ok(export),
        }
    }

    fn dropping(models: &'a Models, id: ModelId, spared: &[Vec<u8>]) -> Result<Self> {
        let checkouts = Checkout::list(models.repository())?;
        let mut moves = refs::choose(models.repository(), &[], &checkouts)?;
        moves.retain(|it| !it.name.starts_with(b"refs/remotes/") && !spared.contains(&it.name));
        let needs_it =
            |model| models.chain(model).is_ok_and(|chain| chain.iter().any(|it| it.name.id == id));
        Self::rewriting(models, checkouts, moves, |file: &File| {
            Ok(match &file.encoding {
                Some(encoding) if encoding.model.is_some_and(needs_it) => Action::Decoded,
                None if ModelName::anywhere(file.path).is_some_and(|it| needs_it(it.id)) => {
                    Action::Dropped
                }
                _ => Action::Kept,
            })
        })
    }

    fn rewriting(
        models: &'a Models,
        checkouts: Vec<Checkout>,
        mut moves: Vec<Move>,
        decide: impl FnMut(&File) -> Result<Action>,
    ) -> Result<Self> {
        let repository = models.repository();
        let checkouts = Checkout::affected(repository, checkouts, &moves)?;
        let mut rewriter = Rewriter::new(models, decide);
        rewrite_all(repository, &mut rewriter, &moves)?;
        moves.iter_mut().for_each(|it| it.new = rewriter.new_id(it.old));
        let Rewriter { changed: map, decoded, lookalikes, lost_signatures, .. } = rewriter;
        let (decoded_blobs, foreign) = (decoded.len(), lookalikes.into_iter().collect());
        Ok(Self { repository, moves, checkouts, map, decoded_blobs, lost_signatures, foreign })
    }

    /// How many refs [`Self::commit`] moves.
    pub fn changed_refs(&self) -> usize {
        self.moves.iter().filter(|it| it.old != it.new).count()
    }

    /// Whether any of those is a remote-tracking branch, which a fetch would move back.
    pub fn moves_remote_refs(&self) -> bool {
        self.moves.iter().any(|it| it.old != it.new && it.name.starts_with(b"refs/remotes/"))
    }

    /// Moves the refs, and with them the work trees and notes. Returns where the old refs are.
    pub fn commit(&self) -> Result<String> {
        // Decoding can take long enough for someone to have begun an edit.
        self.checkouts.iter().try_for_each(Checkout::require_clean)?;
        let map: HashMap<_, _> = self.map.iter().copied().collect();
        self.checkouts.iter().try_for_each(|checkout| checkout.require_movable(&map))?;
        let kept_in = refs::move_all(self.repository, &self.moves, &map)?;
        self.checkouts.iter().try_for_each(|checkout| checkout.follow(&map))?;
        refs::copy_notes(self.repository, &map)?;
        Ok(kept_in)
    }
}

fn rewrite_all(
    repository: &Repository,
    rewriter: &mut Rewriter<impl FnMut(&File) -> Result<Action>>,
    moves: &[Move],
) -> Result<()> {
    let mut objects = repository.objects(LazyFetch::Allow);
    let (mut tips, mut trees, mut blobs, mut tags) = (vec![], vec![], vec![], vec![]);
    for mut id in moves.iter().map(|it| it.old) {
        loop {
            let object = objects.read(id)?.ok_or(coppice_repo::Error::MissingObject(id))?;
            match object.kind {
                ObjectKind::Commit => break tips.push(id.to_string()),
                ObjectKind::Tree => break trees.push(id),
                ObjectKind::Blob => break blobs.push(id),
                ObjectKind::Tag => tags.push(id),
            }
            id = CommitOrTag::parse(&object.data)
                .links("object")
                .next()
                .ok_or(Error::Malformed(id))?;
        }
    }
    if !tips.is_empty() {
        rewriter.commits(&rewrite::commits(repository, &tips)?)?;
    }
    rewriter.trees(&trees)?;
    blobs.into_iter().for_each(|blob| rewriter.tagged_blob(blob));
    tags.into_iter().rev().try_for_each(|tag| rewriter.relink(ObjectKind::Tag, tag))
}

/// At any depth, since a repository may have been merged in as a directory.
fn is_model_file(path: &[u8]) -> bool {
    let mut parts = path.rsplit(|&byte| byte == b'/');
    let (name, dir) = (parts.next().unwrap_or_default(), parts.next());
    dir == Some(DIR.as_bytes())
        && (is_attributes_file(name) || ModelName::from_file_name(name).is_some())
}

/// An attributes file without our attributes; `None` if it had nothing else.
fn strip(repository: &Repository, id: ObjectId) -> Result<Option<ObjectId>> {
    let old = repository.objects(LazyFetch::Allow).require(id)?;
    Ok(match patterns::stripped(&old) {
        new if new == old => Some(id),
        new if new.is_empty() => None,
        new => Some(repository.write_object(ObjectKind::Blob, &new)?),
    })
}
