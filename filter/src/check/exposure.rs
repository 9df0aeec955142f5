//! A model holds the files that it was trained on. It must publish no text that its history does not.

use std::collections::{BTreeMap, HashSet};

use coppice_codec::blob::{self, Header};
use coppice_codec::wire::digest;
use coppice_codec::{ModelHeader, ModelId};
use coppice_repo::{LazyFetch, ObjectId, Repository, file};

use crate::models::ModelName;
use crate::rules::ALL_FILES;
use crate::{Error, Models, Result, is_encoded, parallel};

const ALL_MODELS: &str = ":(glob)**/*.model";

/// Models, each with a commit or other object that has it.
type Found = BTreeMap<ModelId, ObjectId>;

fn model_at(path: &[u8]) -> Option<ModelId> {
    Some(ModelName::from_file_name(path.rsplit(|&byte| byte == b'/').next()?)?.id)
}

/// The models that the commits selected by `revisions` add, in any directory.
fn added(repository: &Repository, revisions: &[&str]) -> Result<Found> {
    let changes = repository.changes(revisions, &[ALL_MODELS])?.into_iter();
    Ok(changes.filter_map(|it| Some((model_at(&it.entry.path)?, it.commit))).collect())
}

/// The models that `tips` lead to, and `known` revisions do not. A tag may name a tree or a blob.
fn new_models(repository: &Repository, tips: &[&str], known: &[&str]) -> Result<Found> {
    let mut new = added(repository, &[tips, &["--not"], known].concat())?;
    let ask = repository.git(["cat-file", "--batch-check=%(objecttype) %(objectname)"]);
    let peeled =
        ask.input(String::from_iter(tips.iter().map(|tip| format!("{tip}^{{}}\n")))).line()?;
    for (kind, id) in peeled.lines().filter_map(|line| line.split_once(' ')) {
        let Ok(id) = id.parse() else { continue };
        if kind == "tree" {
            new.extend(
                repository
                    .tree_entries(id, &[])?
                    .iter()
                    .filter_map(|it| Some((model_at(&it.path)?, id))),
            );
        } else if kind == "blob" {
            let start = repository.objects(LazyFetch::Allow).read_start(id, blob::SIZE_LIMIT)?;
            new.extend(start.and_then(|it| Some((ModelHeader::parse(&it.data).ok()?.id, id))));
        }
    }
    Ok(new)
}

/// Where a push goes.
pub struct Remote<'a> {
    pub url: &'a str,
    /// The refs that the push sets or deletes. What they lead to now may be gone afterwards.
    pub changed: &'a [&'a str],
}

/// [`exposures`] of a push to a remote that will still have the `known` objects afterwards.
///
/// Remote-tracking branches are no proof, since a remote's URL can change. So it asks, if that matters.
pub fn pushed_exposures(
    models: &Models,
    tip: &str,
    known: &[&str],
    remote: &Remote,
) -> Result<Vec<Error>> {
    let repository = &models.repository().without_grafts();
    if new_models(repository, &[tip], known)?.is_empty() {
        return Ok(Vec::new());
    }
    let ask = repository
        .git(["ls-remote", "--heads", "--end-of-options", remote.url])
        .env("GIT_TERMINAL_PROMPT", "0");
    let (theirs, mut objects) =
        (ask.line().unwrap_or_default(), repository.objects(LazyFetch::Forbid));
    // A remote takes a push from a shallow clone only if it has the commits at which that ends.
    let ends = file::shallow_commits(repository.common_dir())?;
    let ends = Vec::from_iter(ends.iter().filter(|_| !theirs.is_empty()).map(ObjectId::to_string));
    let is_here =
        |hex: &&str| hex.parse().is_ok_and(|id| matches!(objects.read_start(id, 0), Ok(Some(_))));
    let theirs = theirs.lines().filter_map(|line| line.split_once('\t'));
    let theirs = theirs.filter(|it| !remote.changed.contains(&it.1)).map(|it| it.0).filter(is_here);
    let known = theirs.chain(known.iter().copied()).chain(ends.iter().map(String::as_str));
    exposures(models, &[tip], &Vec::from_iter(known))
}

/// The models that `tips` have from the commits that `known` revisions lead to as well.
fn inherited(repository: &Repository, tips: &[&str], known: &[&str]) -> Result<Found> {
    let walk = repository.git(["rev-list", "--boundary"]).args(tips).arg("--not").args(known);
    let commits = walk.arg("--").line()?;
    let bases = Vec::from_iter(commits.lines().filter_map(|line| line.strip_prefix('-')));
    if bases.is_empty() { Ok(Found::new()) } else { added(repository, &bases) }
}

/// The models in commits that `tips` lead to and `known` revisions do not, which hold text that is in no file of
/// the history of `tips`. That another branch has the text is no excuse, since that may be deleted.
pub fn exposures(models: &Models, tips: &[&str], known: &[&str]) -> Result<Vec<Error>> {
    let repository = &models.repository().without_grafts();
    let mut new = new_models(repository, tips, known)?;
    // A merge shows those of each parent as new to the other.
    if !new.is_empty() && !known.is_empty() {
        let old = inherited(repository, tips, known)?;
        new.retain(|id, _| !old.contains_key(id));
    }
    among(models, new, tips)
}

/// Whether the model holds text that is in no file of the history of `tip`.
pub(crate) fn exposes(models: &Models, id: ModelId, tip: ObjectId) -> Result<bool> {
    Ok(!among(models, Found::from([(id, tip)]), &[&tip.to_string()])?.is_empty())
}

fn among(models: &Models, found: Found, tips: &[&str]) -> Result<Vec<Error>> {
    let repository = &models.repository().without_grafts();
    let (mut problems, mut everywhere) = (Vec::new(), None);
    for (id, commit) in found {
        // Nobody can read a model without its ancestors.
        let Ok(model) = models.open(id) else { continue };
        let (mut files, commit) = (model.sample()?, commit.to_string());
        let near = blobs(repository, &[&["--no-walk", &commit], tips].concat())?;
        let mut discount = |found: &HashSet<[u8; 16]>| {
            files.retain(|file| !found.contains(&digest(file)));
            files.is_empty()
        };
        if discount(&contents(repository, &near)?) {
            continue;
        }
        let all = everywhere
            .take()
            .map_or_else(|| contents(repository, &blobs(repository, tips)?), Ok)?;
        if discount(everywhere.insert(all)) {
            continue;
        }
        // A file that grew between the training and the commit has no line of its own.
        let published = lines_of(models, near)?;
        files.retain(|file| !line_digests(file).all(|line| published.contains(&line)));
        if !files.is_empty() {
            let path = models.chain(id)?.pop().map(|it| it.name.path()).unwrap_or_default();
            problems.push(Error::Exposes { model: id, files: files.len() }.about(path));
        }
    }
    Ok(problems)
}

fn blobs(repository: &Repository, revisions: &[&str]) -> Result<Vec<ObjectId>> {
    let filter = format!("--filter=combine:object:type=blob+blob:limit={}", blob::SIZE_LIMIT + 1);
    let list = repository.git([
        "rev-list",
        "--objects",
        "--no-object-names",
        "--missing=allow-any",
        &filter,
        "--filter-provided-objects",
    ]);
    Ok(list.args(revisions).line()?.lines().filter_map(|id| id.parse().ok()).collect())
}

/// The digest of what each blob stands for.
fn contents(repository: &Repository, ids: &[ObjectId]) -> Result<HashSet<[u8; 16]>> {
    let mut objects = repository.objects(LazyFetch::Allow).expecting(ids.to_vec());
    let read = |&id| {
        let blob = objects.require(id)?;
        Ok(Header::parse(&blob).map_or_else(|_| digest(&blob), |header| header.digest()))
    };
    ids.iter().map(read).collect()
}

fn lines_of(models: &Models, ids: Vec<ObjectId>) -> Result<HashSet<[u8; 8]>> {
    let mut objects = models.repository().objects(LazyFetch::Allow).expecting(ids.clone());
    let files = parallel::map(ids.into_iter().map(|id| objects.require(id)), |blob| -> Result<_> {
        let blob = blob?;
        let content =
            if is_encoded(&blob) { models.decode(&blob).unwrap_or_default() } else { blob };
        Ok(Vec::from_iter(line_digests(&content)))
    });
    Ok(files.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

fn line_digests(content: &[u8]) -> impl Iterator<Item = [u8; 8]> {
    content
        .split(|&byte| byte == b'\n')
        .map(<[u8]>::trim_ascii)
        .filter(|it| !it.is_empty())
        .map(digest)
}

/// Whether the attributes of any commit that `revisions` select name the filter.
pub fn has_used_filter(repository: &Repository, revisions: &[&str]) -> Result<bool> {
    let search = repository.git([
        "log",
        "-1",
        "--full-history",
        "--format=%H",
        "--no-show-signature",
        "-Sfilter=coppice",
    ]);
    Ok(!search.args(revisions).args(["--", ALL_FILES]).output()?.is_empty())
}
