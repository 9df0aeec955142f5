//! A whole repository in one file: every object, the refs and HEAD.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use coppice_pack::Ref;
use coppice_pack::internal::{Graph, Kind, Objects, Plan, Sizes, Writer};
use coppice_repo::{Git, ObjectId, Repository, platform};
use foldhash::{HashMap, HashSet};

use crate::odb::{Effort, Inventory, Quarantine, Scratch, describe, feed, id_lines};
use crate::refusals::require_whole_history;
use crate::store::{self, Input, Output, Store};
use crate::{Error, Progress, Result, disk};

/// What [`archive`] wrote.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// Every object, reachable or not.
    pub objects: usize,
    /// With HEAD.
    pub refs: usize,
    /// The bytes under `objects/`.
    pub before: u64,
    /// The bytes of the archive.
    pub after: u64,
}

/// Writes an archive, reads all of it back, and only then gives it its name.
pub fn archive(repository: &Repository, path: &Path, progress: &dyn Progress) -> Result<Outcome> {
    require_whole_history(repository)?;
    let is_replaceable =
        || disk::size(path) == 0 || Store::open(path, None).is_ok_and(|old| old.is_archive());
    if path.exists() && !(path.is_file() && is_replaceable()) {
        return Err(Error::WouldOverwrite(path.to_owned()));
    }
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let draft = tempfile::Builder::new()
        .prefix(".coppice-")
        .tempdir_in(folder)
        .map_err(Error::at(folder))?;
    let draft = draft.path().join("archive");

    // Refs first: whatever they point at is then among the objects.
    let refs = list_refs(repository)?;
    let quarantine = Quarantine::outside(repository)?;
    let inventory = Inventory::take(repository)?;
    store::missing(repository.objects_dir(), &inventory).pop().map_or(Ok(()), Err)?;
    let mut ids: HashSet<ObjectId> = inventory.ids().collect();
    let stores = store::open_all(repository)?.into_iter().collect::<Result<Vec<_>>>()?;
    for id in store::lists(&stores) {
        ids.remove(&id);
    }
    ids.extend(store::expand_into(&quarantine, &Vec::from_iter(&stores), Effort::Fast, progress)?);
    let tips = id_lines(refs.iter().filter_map(|found| found.id));
    quarantine.repository.git(["rev-list", "--objects", "--quiet", "--stdin"]).input(tips).run()?;

    let objects = describe(&quarantine.repository, &Vec::from_iter(ids))?;
    write(&quarantine, &objects, &refs, &draft, progress)?;
    let written = Store::open(&draft, None)?;
    progress.phase("Verifying", objects.len() as u64);
    let (read_back, problems) = check(&written, progress)?;
    if let Some(problem) = problems
        .into_iter()
        .next()
        .or(objects.keys().find(|id| !read_back.contains(id)).map(|&id| Error::Unverified(id)))
    {
        return Err(problem);
    }
    crate::error::ensure(
        read_refs(&written)? == refs,
        "the refs did not come back as they went in",
    )?;
    disk::rename(&draft, &folder.join(path.file_name().unwrap_or_default()))?;
    Ok(Outcome {
        objects: objects.len(),
        refs: refs.len(),
        before: disk::size(repository.objects_dir()),
        after: disk::size(path),
    })
}

fn write(
    quarantine: &Quarantine,
    objects: &Objects,
    refs: &[Ref],
    path: &Path,
    progress: &dyn Progress,
) -> Result<()> {
    let input = Input { quarantine, progress };
    let sizes = store::block_sizes(Sizes::ARCHIVE)?;
    let plan = Plan::new(&input, Graph::survey(&input, objects, &|_| false, sizes)?, sizes)?;
    // Grafts, or a `git gc` while the objects were listed, can hide a gap from git's own walk.
    let is_cut_short = |id: ObjectId| plan.graph.incomplete.binary_search(&id).is_ok();
    if let Some(found) = refs.iter().find(|found| found.id.is_some_and(is_cut_short)) {
        return Err(Error::Unsupported {
            what: format!("lacks part of the history of {}", found.name.escape_ascii()),
            way_out: "`git fsck` can say which",
        });
    }
    let others = id_lines(plan.graph.oversized.iter().chain(&plan.graph.incomplete).copied());
    let mut pack: Box<dyn Read> = match quarantine.pack(others, &["--threads=1"])? {
        Some(pack) => Box::new(File::open(&pack.path).map_err(Error::at(&pack.path))?),
        None => Box::new(io::empty()),
    };
    Writer::new(&input, &plan, &mut Output::create(path)?, path)?
        .archive(objects, refs, &mut pack)?;
    disk::sync(path)
}

/// HEAD and all refs.
pub(crate) fn list_refs(repository: &Repository) -> Result<Vec<Ref>> {
    let head = repository.git(["symbolic-ref", "-q", "HEAD"]).optional()?.unwrap_or_default();
    let mut refs =
        vec![Ref::new(b"HEAD".to_vec(), repository.resolve("HEAD")?, head.trim_ascii().to_vec())];
    let symbolic = repository.git(["for-each-ref", "--format=%(refname) %(symref)"]).output()?;
    let split = |line: &'_ [u8]| {
        memchr::memchr(b' ', line).map(|space| (line[..space].to_vec(), line[space + 1..].to_vec()))
    };
    let mut targets: HashMap<Vec<u8>, Vec<u8>> =
        symbolic.split(|&byte| byte == b'\n').filter_map(split).collect();
    let listed = repository.git(["show-ref", "--dereference"]).optional()?.unwrap_or_default();
    for (id, name) in listed.split(|&byte| byte == b'\n').filter_map(split) {
        let target = targets.remove(&name).unwrap_or_default();
        Ref::new(name, Some(ObjectId::parse(&id)?), target).add_to(&mut refs);
    }
    Ok(refs)
}

pub(crate) fn read_refs(archive: &Store) -> Result<Vec<Ref>> {
    let refs = archive.refs()?;
    if archive.is_archive() {
        Ok(refs)
    } else {
        Err(Error::NotAnArchive(archive.path().to_owned()))
    }
}

/// Runs `index_pack` on the archive's git pack, if it has one.
pub(crate) fn send_pack(archive: &Store, index_pack: Git) -> Result<()> {
    let parts: Vec<usize> = archive.file().blocks_of(&[Kind::Pack]).collect();
    parts.iter().try_for_each(|&index| archive.file().body(index).map(drop))?;
    if !parts.is_empty() {
        feed(index_pack, |input| {
            parts.iter().try_for_each(|&index| {
                input.write_all(&archive.file().body(index).map_err(io::Error::other)?)
            })
        })?;
    }
    Ok(())
}

/// Decodes all of an archive or store file. Returns the ids that it gave, and its problems.
pub(crate) fn check(
    archive: &Store,
    progress: &dyn Progress,
) -> Result<(HashSet<ObjectId>, Vec<Error>)> {
    let checked = archive.check(progress);
    let (mut ids, mut problems) = (checked.ids, checked.problems);
    if problems.is_empty() && archive.file().blocks_of(&[Kind::Pack]).next().is_some() {
        let scratch = Scratch::new(archive.object_format())?;
        match send_pack(archive, scratch.repository.git(["index-pack", "--stdin"])) {
            Ok(()) => ids.extend(Inventory::take(&scratch.repository)?.ids()),
            Err(problem) => problems.push(problem),
        }
    }
    if problems.is_empty() && archive.blocks().root_list().is_none() {
        let unreadable = |cause| Error::Unreadable { path: archive.path().to_owned(), cause };
        match read_refs(archive) {
            Ok(refs) => {
                let broken = refs.iter().filter(|found| {
                    found.id.iter().chain(&found.peeled).any(|id| !ids.contains(id))
                });
                problems.extend(broken.map(|found| {
                    unreadable(format!(
                        "{} points at an object that it lacks",
                        platform::path(&found.name).display()
                    ))
                }));
            }
            Err(problem) => problems.push(problem),
        }
    }
    Ok((ids, problems))
}
