//! A model holds the files that it was trained on. It must publish no text that its history does not.

use std::collections::{BTreeMap, HashSet};

use coppice_codec::blob::{self, Header};
use coppice_codec::wire::digest;
use coppice_repo::{LazyFetch, ObjectId, Repository};

use crate::models::ModelName;
use crate::rules::ALL_FILES;
use crate::{Error, Models, Result, is_encoded, parallel};

const ALL_MODELS: &str = ":(glob)**/.coppice/*.model";

/// The models in commits that `tips` lead to and `known` revisions do not, which hold text that is in no file of
/// that history. If the known ones `are_published`, so are their files and models.
pub fn exposures(
    models: &Models,
    tips: &[&str],
    known: &[&str],
    are_published: bool,
) -> Result<Vec<Error>> {
    let repository = models.repository();
    let added = |revisions: &[&str]| -> Result<BTreeMap<_, _>> {
        let changes = repository.changes(revisions, &[ALL_MODELS])?.into_iter();
        Ok(changes
            .filter_map(|it| Some((ModelName::anywhere(&it.entry.path)?, it.commit)))
            .collect())
    };
    let mut new = added(&[tips, &["--not"], known].concat())?;
    let known = if are_published { known } else { &[] };
    // A merge shows those of each parent as new to the other.
    if !new.is_empty() && !known.is_empty() {
        let old = added(known)?;
        new.retain(|name, _| !old.contains_key(name));
    }
    let (mut problems, mut everywhere) = (Vec::new(), None);
    for (name, commit) in new {
        // Nobody can read a model without its ancestors.
        let Ok(model) = models.open(name.id) else { continue };
        let (mut files, commit) = (model.sample()?, commit.to_string());
        let near = blobs(repository, &[&["--no-walk", &commit], tips].concat())?;
        let mut discount = |found: &HashSet<[u8; 16]>| {
            files.retain(|file| !found.contains(&digest(file)));
            files.is_empty()
        };
        if discount(&contents(repository, &near)?) {
            continue;
        }
        let all = everywhere.take().map_or_else(
            || contents(repository, &blobs(repository, &[tips, known].concat())?),
            Ok,
        )?;
        if discount(everywhere.insert(all)) {
            continue;
        }
        // A file that grew between the training and the commit has no line of its own.
        let published = lines_of(models, near)?;
        files.retain(|file| !line_digests(file).all(|line| published.contains(&line)));
        if !files.is_empty() {
            problems.push(Error::Exposes { model: name.id, files: files.len() }.about(name.path()));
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
