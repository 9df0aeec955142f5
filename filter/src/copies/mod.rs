//! A local plain copy of each encoded blob, which a replace ref makes git read in its place.
//!
//! Git then shows, searches and merges source. What packs objects ignores replace refs, so a push or a fetch
//! still carries encoded blobs.
//!
//! A ref keeps its copy from `git gc`, and `git bundle --all` takes it. So a blob has a copy only while a ref,
//! a stash or an index leads to it, and not for a reflog's sake.

mod note;
mod reach;
mod refs;
mod write;

use std::collections::BTreeSet;

use coppice_codec::blob::{HEADER_LIMIT, Header};
use coppice_repo::{LazyFetch, ObjectId, Repository};

use crate::findings::Findings;
use crate::rules::is_attributes_file;
use crate::{Error, Models, Result};
use note::Note;
use reach::{Files, History};
pub(crate) use refs::Refs;
pub use refs::{are_refs_locked, pack_refs};

/// False: keep no copies.
pub const KEY: &str = "coppice.plainCopies";

/// Whether the repository is to have copies. A bare one is not, unless it says so.
pub fn are_wanted(repository: &Repository) -> Result<bool> {
    let config = repository.config();
    match config.get_bool(KEY)? {
        Some(is_wanted) => Ok(is_wanted),
        None => Ok(repository.work_tree().is_some() || config.get_bool("core.bare")? != Some(true)),
    }
}

/// Whether [`follow`] has ever run here.
pub fn are_followed(repository: &Repository) -> bool {
    Note::path(repository).exists()
}

/// Makes and drops copies for what has changed since the last call. `is_fetching` adds `FETCH_HEAD`.
pub fn follow(models: &Models, is_fetching: bool) -> Result<()> {
    let repository = models.repository();
    let _lock = Note::lock(repository)?;
    let old = Note::read(repository);
    if !are_wanted(repository)? {
        return match old {
            Some(note) if note == Note::default() => Ok(()),
            _ => refs::remove_all(repository).and_then(|()| Note::default().write(repository)),
        };
    }
    let mut refs = Refs::read(repository)?;
    let (history, mut staged) = History::read(models, &refs, is_fetching)?;
    let old = old.filter(|it| it.copies == refs.digest() && it.horizon == history.horizon);
    // It fails if git has pruned an old tip.
    let change = old.as_ref().and_then(|old| history.since(&old.tips(), &refs).ok());
    let (mut new, mut unreached): (Files, BTreeSet<ObjectId>) = match change.zip(old.as_ref()) {
        Some(((new, lost), old)) => (new, lost.into_iter().chain(old.uncommitted()).collect()),
        None => (history.files()?, refs.copies.keys().copied().collect()),
    };
    unreached.extend(staged.keys().filter(|id| !refs.copies.contains_key(id)));
    unreached.retain(|id| !new.contains_key(id));
    let (uncommitted, mut dropped): (BTreeSet<_>, BTreeSet<_>) =
        unreached.into_iter().partition(|id| staged.contains_key(id));

    new.append(&mut staged);
    new.retain(|id, _| !refs.copies.contains_key(id));
    if new.values().any(|path| is_attributes_file(path)) {
        // Whether a blob stands for source may have changed.
        new.extend(repository.index_entries(&[])?.into_iter().map(|it| (it.id, it.path)));
    }
    let (mut sources, data) = write::choose(models, new, history.lazy_fetch)?;
    dropped.extend(data);
    sources.retain(|it| !refs.is_replaced(it.id));
    refs.change(repository, &write::decode(models, sources)?, &dropped)?;

    let note = Note::new(&history.tips, &uncommitted, refs.digest(), history.horizon);
    if old.as_ref() == Some(&note) { Ok(()) } else { note.write(repository) }
}

/// Drops the copies that are wrong, and makes all that are missing.
pub fn renew(models: &Models) -> Result<()> {
    let repository = models.repository();
    {
        let _lock = Note::lock(repository)?;
        let mut refs = Refs::read(repository)?;
        let wrong = wrong(repository, &refs)?;
        refs.change(repository, &[], &wrong)?;
        Note::remove(repository)?;
    }
    follow(models, false)
}

/// Removes the copies, and stops following.
pub fn leave(repository: &Repository) -> Result<()> {
    refs::remove_all(repository)?;
    Note::remove(repository)
}

/// Checks each copy against the hash in its blob.
pub(crate) fn verify(repository: &Repository) -> Result<Findings> {
    let refs = Refs::read(repository)?;
    let problems = wrong(repository, &refs)?.into_iter().map(Error::WrongCopy).collect();
    Ok(Findings { checked: refs.copies.len(), skipped: 0, problems })
}

fn wrong(repository: &Repository, refs: &Refs) -> Result<BTreeSet<ObjectId>> {
    let (mut objects, mut wrong) = (repository.objects(LazyFetch::Forbid), BTreeSet::new());
    for (&id, &copy) in &refs.copies {
        let Some(start) = objects.read_start(id, HEADER_LIMIT)? else { continue };
        let both = Header::parse(&start.data).ok().zip(objects.read(copy).ok().flatten());
        if !both.is_some_and(|(header, copy)| header.matches(&copy.data)) {
            wrong.insert(id);
        }
    }
    Ok(wrong)
}

/// How many copies there are, and the bytes that git has them in.
pub(crate) fn measure(repository: &Repository) -> Result<(usize, u64)> {
    let copies = BTreeSet::from_iter(Refs::read(repository)?.copies.into_values());
    let ask = repository.git(["cat-file", "--buffer", "--batch-check=%(objectsize:disk)"]);
    let sizes = ask.input(String::from_iter(copies.iter().map(|id| format!("{id}\n")))).line()?;
    Ok((copies.len(), sizes.lines().filter_map(|size| size.parse::<u64>().ok()).sum()))
}
