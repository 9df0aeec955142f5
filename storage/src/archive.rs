//! A whole repository in one file: every object, the refs and HEAD.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use coppice_repo::{Git, ObjectId, Repository, platform};
use foldhash::{HashMap, HashSet};

use crate::format::commits::Commits;
use crate::format::frame::Kind;
use crate::format::refs::{self, Ref};
use crate::odb::{Facts, Inventory, Scratch, Workshop, describe, feed, id_lines};
use crate::plan::{Plan, Sizes};
use crate::repack::require_whole_history;
use crate::store::{self, Category, Store, Writer};
use crate::{Error, Progress, Result, disk, parallel};

const BLOCK_COMMITS: usize = 100_000;
const BLOCK_COMMIT_BYTES: u64 = 8 << 20;
const PACK_PART: u64 = 32 << 20;

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Outcome {
    pub objects: usize,
    pub refs: usize,
    /// The bytes under `objects/`, and those of the archive.
    pub before: u64,
    pub after: u64,
}

/// Writes an archive, reads all of it back, and only then gives it its name.
pub fn archive(repository: &Repository, path: &Path, progress: &dyn Progress) -> Result<Outcome> {
    require_whole_history(repository)?;
    if path.exists()
        && !(path.is_file()
            && (disk::size(path) == 0
                || Store::open(path).is_ok_and(|old| old.blocks_of(&[Kind::Refs]).count() > 0)))
    {
        return Err(Error::Unreadable {
            path: path.to_owned(),
            cause: "this exists and is no archive; name another file, or remove it".into(),
        });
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
    let workshop = Workshop::outside(repository)?;
    let inventory = Inventory::take(repository)?;
    store::missing(repository.objects_dir(), &inventory).pop().map_or(Ok(()), Err)?;
    let mut ids: HashSet<ObjectId> = inventory.ids().collect();
    let stores = store::open_all(repository)?.into_iter().collect::<Result<Vec<_>>>()?;
    for id in store::lists(&stores) {
        ids.remove(&id);
    }
    ids.extend(workshop.expand(&Vec::from_iter(&stores), true, progress)?);
    let tips = id_lines(refs.iter().filter_map(|found| found.id));
    workshop.repository.git(["rev-list", "--objects", "--quiet", "--stdin"]).input(tips).run()?;

    let objects = describe(&workshop.repository, &Vec::from_iter(ids))?;
    write(&workshop, &objects, &refs, &draft, progress)?;
    let written = Store::open(&draft)?;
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
        refs: refs.iter().filter(|found| !found.name.ends_with(b"^{}")).count(),
        before: disk::size(repository.objects_dir()),
        after: disk::size(path),
    })
}

fn write(
    workshop: &Workshop,
    objects: &HashMap<ObjectId, Facts>,
    refs: &[Ref],
    path: &Path,
    progress: &dyn Progress,
) -> Result<()> {
    let format = workshop.repository.object_format();
    let plan = Plan::new(workshop, objects, &|_| false, Sizes::ARCHIVE, progress)?;
    // Grafts, or a `git gc` while the objects were listed, can hide a gap from git's own walk.
    let is_cut_short = |id: ObjectId| plan.graph.incomplete.binary_search(&id).is_ok();
    if let Some(found) = refs.iter().find(|found| found.id.is_some_and(is_cut_short)) {
        return Err(Error::Unsupported {
            what: format!("lacks part of the history of {}", found.name.escape_ascii()),
            way_out: "`git fsck` can say which",
        });
    }
    let mut writer = Writer::create(path, format, false)?;
    let roots = writer.blobs_and_trees(workshop, &plan, progress)?;

    progress.phase("Coding commits", plan.graph.commits.len() as u64);
    let (mut count, mut bytes) = (0, 0);
    let ends_block = |id: &ObjectId| {
        (count, bytes) = (count + 1, bytes + objects[id].size);
        let is_full = count >= BLOCK_COMMITS || bytes >= BLOCK_COMMIT_BYTES;
        (count, bytes) = if is_full { (0, 0) } else { (count, bytes) };
        is_full
    };
    let blocks: Vec<&[ObjectId]> = plan.graph.commits.split_inclusive(ends_block).collect();
    let code = |ids: &&[ObjectId]| {
        let mut commits =
            Commits::encoder(format, &roots, ids.iter().map(|id| objects[id].size as usize).sum())?;
        let mut reader = workshop.reader();
        for id in *ids {
            commits.code(Some((objects[id].kind, &reader.require(*id)?)))?;
            progress.advance(1);
        }
        Ok(commits.finish())
    };
    parallel::in_order(&blocks, code, |ids, body| {
        writer.label.add(Category::Class, "commits", body.len() as u64);
        writer.block(Kind::Commits, None, ids.len(), &[], &body)
    })?;

    writer.block(Kind::Refs, None, 0, &[], &refs::encode(format, refs)?)?;
    if let Some(pack) = workshop.pack(
        id_lines(plan.graph.oversized.iter().chain(&plan.graph.incomplete).copied()),
        &["--threads=1"],
    )? {
        let file = File::open(&pack.path).map_err(Error::at(&pack.path))?;
        let mut part = Vec::new();
        while (&file).take(PACK_PART).read_to_end(&mut part).map_err(Error::at(&pack.path))? > 0 {
            writer.block(Kind::Pack, None, 0, &[], &std::mem::take(&mut part))?;
        }
    }
    writer.finish().map(drop)
}

/// HEAD and all refs, each annotated tag followed by what it peels to.
pub(crate) fn list_refs(repository: &Repository) -> Result<Vec<Ref>> {
    let head = repository.git(["symbolic-ref", "-q", "HEAD"]).optional()?.unwrap_or_default();
    let mut refs = vec![Ref {
        name: b"HEAD".to_vec(),
        id: repository.resolve("HEAD")?,
        target: head.trim_ascii().to_vec(),
    }];
    let symbolic = repository.git(["for-each-ref", "--format=%(refname) %(symref)"]).output()?;
    let split = |line: &'_ [u8]| {
        memchr::memchr(b' ', line).map(|space| (line[..space].to_vec(), line[space + 1..].to_vec()))
    };
    let mut targets: HashMap<Vec<u8>, Vec<u8>> =
        symbolic.split(|&byte| byte == b'\n').filter_map(split).collect();
    let listed = repository.git(["show-ref", "--dereference"]).optional()?.unwrap_or_default();
    for (id, name) in listed.split(|&byte| byte == b'\n').filter_map(split) {
        refs.push(Ref {
            id: Some(ObjectId::parse(&id)?),
            target: targets.remove(&name).unwrap_or_default(),
            name,
        });
    }
    Ok(refs)
}

pub(crate) fn read_refs(archive: &Store) -> Result<Vec<Ref>> {
    let Some(index) = archive.blocks_of(&[Kind::Refs]).next() else {
        let cause =
            "this is a repository's store, not an archive; name the repository instead".into();
        return Err(archive
            .missing_frames()
            .pop()
            .unwrap_or(Error::Unreadable { path: archive.path.clone(), cause }));
    };
    refs::decode(archive.format, &archive.body(index)?).map_err(|cause| archive.blame(index, cause))
}

/// Runs `index_pack` on the archive's git pack, if it has one.
pub(crate) fn send_pack(archive: &Store, index_pack: Git) -> Result<()> {
    let parts: Vec<usize> = archive.blocks_of(&[Kind::Pack]).collect();
    parts.iter().try_for_each(|&index| archive.body(index).map(drop))?;
    if !parts.is_empty() {
        feed(index_pack, |input| {
            parts.iter().try_for_each(|&index| {
                input.write_all(&archive.body(index).map_err(std::io::Error::other)?)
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
    let checked = archive.check(progress)?;
    let (mut ids, mut problems) = (checked.ids, checked.problems);
    if problems.is_empty() && archive.blocks_of(&[Kind::Pack]).next().is_some() {
        let scratch = Scratch::new(archive.format)?;
        match send_pack(archive, scratch.repository.git(["index-pack", "--stdin"])) {
            Ok(()) => ids.extend(Inventory::take(&scratch.repository)?.ids()),
            Err(problem) => problems.push(problem),
        }
    }
    if problems.is_empty() && archive.promise_trees().next().is_none() {
        let unreadable = |cause| Error::Unreadable { path: archive.path.clone(), cause };
        match read_refs(archive) {
            Ok(refs) => {
                let broken =
                    refs.iter().filter(|found| found.id.is_some_and(|id| !ids.contains(&id)));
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
