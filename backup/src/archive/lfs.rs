//! The files of Git LFS. An archive holds them as blobs, under a tree that nothing points at.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use coppice_pack::internal::Hasher;
use coppice_repo::quote::c_style;
use coppice_repo::{
    Audience, LazyFetch, ObjectFormat, ObjectId, ObjectKind, Repository, alternates, dir_of, file,
    platform, tree_entries,
};
use coppice_storage::odb::lfs::{POINTER_LIMIT, POINTER_START, SHORTEST_POINTER};
use coppice_storage::odb::{Quarantine, describe, parse_ids};

use crate::{Error, Result};

/// The only entry of that tree. Under it, each file is named by its SHA-256.
const DIR: &str = ".coppice-lfs";

/// The size of each file, by its SHA-256.
pub(crate) type Files = BTreeMap<ObjectId, u64>;

/// The files that the pointers among `ids` stand for.
pub(crate) fn named_by(repository: &Repository, ids: &[ObjectId]) -> Result<Files> {
    let may_point = |(id, (kind, size))| {
        (kind == ObjectKind::Blob && (SHORTEST_POINTER..POINTER_LIMIT).contains(&size))
            .then_some(id)
    };
    let small = Vec::from_iter(describe(repository, ids)?.into_iter().filter_map(may_point));
    let (mut reader, mut files) =
        (repository.objects(LazyFetch::Allow).expecting(small.clone()), Files::new());
    for id in small {
        files.extend(parse(&reader.require(id)?).filter(|&(_, size)| size > 0));
    }
    Ok(files)
}

fn parse(blob: &[u8]) -> Option<(ObjectId, u64)> {
    let text = str::from_utf8(blob.strip_prefix(POINTER_START)?).ok()?;
    let value = |key| text.lines().find_map(|line| line.strip_prefix(key));
    let hash = value("oid sha256:")?
        .parse()
        .ok()
        .filter(|it: &ObjectId| it.format() == ObjectFormat::Sha256)?;
    Some((hash, value("size ")?.parse().ok()?))
}

/// Where a file is, from the directory that Git LFS keeps them in.
pub(crate) fn path_of(hash: ObjectId) -> String {
    let hex = hash.to_string();
    format!("objects/{}/{}/{hex}", &hex[..2], &hex[2..4])
}

pub(crate) fn storage(repository: &Repository) -> Result<PathBuf> {
    Ok(repository
        .common_dir()
        .join(repository.config().get("lfs.storage")?.unwrap_or("lfs".into())))
}

/// Its own storage, and those of its lenders, from which Git LFS takes files too.
pub(crate) fn storages(repository: &Repository) -> Result<Vec<PathBuf>> {
    Ok([storage(repository)?].into_iter().chain(of_lenders(repository.objects_dir())).collect())
}

pub(crate) fn of_lenders(objects: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    alternates::object_dirs(objects).into_iter().skip(1).map(|it| it.with_file_name("lfs"))
}

fn find(storages: &[PathBuf], hash: ObjectId, size: u64) -> Option<PathBuf> {
    storages
        .iter()
        .map(|it| it.join(path_of(hash)))
        .find(|it| it.metadata().is_ok_and(|it| it.len() == size))
}

/// Removes from `files` those that none of the `storages` has, and counts them.
pub(crate) fn retain_present(storages: &[PathBuf], files: &mut Files) -> usize {
    let count = files.len();
    files.retain(|&hash, &mut size| find(storages, hash, size).is_some());
    count - files.len()
}

/// Adds the blobs and trees for `files` to the quarantine, and returns their ids. The root comes last.
pub(super) fn add(quarantine: &Quarantine, files: &Files) -> Result<Vec<ObjectId>> {
    let storages = storages(&quarantine.repository)?;
    let repository = quarantine.repository.with_variable("GIT_OBJECT_DIRECTORY", quarantine.path());
    let line = |(&hash, &size): (&ObjectId, &u64)| {
        let path = find(&storages, hash, size).unwrap_or(storages[0].join(path_of(hash)));
        [c_style(platform::bytes(&path)), b"\n".to_vec()].concat()
    };
    let write = repository.git([
        "-c",
        "core.compression=0",
        "hash-object",
        "-w",
        "--no-filters",
        "--stdin-paths",
    ]);
    let mut ids = Vec::from_iter(parse_ids(
        &write.input(Vec::from_iter(files.iter().flat_map(line))).output()?,
    ));
    let tree = |entries: String| {
        ObjectId::parse(repository.git(["mktree"]).input(entries).line()?.as_bytes())
    };
    let dir = tree(
        files.keys().zip(&ids).map(|(hash, id)| format!("100644 blob {id}\t{hash}\n")).collect(),
    )?;
    ids.extend([dir, tree(format!("040000 tree {dir}\t{DIR}\n"))?]);
    Ok(ids)
}

/// The blob of each file that the `dangling` objects of a snapshot hold.
pub(crate) fn held(
    repository: &Repository,
    dangling: &[ObjectId],
) -> Result<BTreeMap<ObjectId, ObjectId>> {
    let (mut reader, mut blobs, format) =
        (repository.objects(LazyFetch::Allow), BTreeMap::new(), repository.object_format());
    for &id in dangling {
        let root = reader
            .read_start(id, 100)?
            .filter(|it| it.kind == ObjectKind::Tree)
            .map(|it| it.data)
            .unwrap_or_default();
        if let Some([dir]) = tree_entries(&root, format).as_deref()
            && dir.name() == DIR.as_bytes()
        {
            let tree = reader.require(dir.id)?;
            let entries = tree_entries(&tree, format).into_iter().flatten();
            blobs.extend(entries.filter_map(|it| Some((ObjectId::from_hex(it.name())?, it.id))));
        }
    }
    Ok(blobs)
}

struct Hashing<'a>(&'a mut fs::File, Hasher);

impl Write for Hashing<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.write(bytes).inspect(|&count| self.1.update(&bytes[..count]))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.0.flush()
    }
}

/// Puts what `fill` writes into `storage`, if it has this `hash`. Git LFS would trust it unread.
pub(crate) fn deliver(
    storage: &Path,
    hash: ObjectId,
    mut fill: impl FnMut(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let path = storage.join(path_of(hash));
    fs::create_dir_all(dir_of(&path)).map_err(Error::at(&path))?;
    file::replace_with(&path, Audience::Everyone, |file| {
        let mut output = Hashing(file, Hasher::new(ObjectFormat::Sha256));
        fill(&mut output)?;
        if output.1.finish() == hash { Ok(()) } else { Err(Error::WrongLfsFile(hash)) }
    })
}
