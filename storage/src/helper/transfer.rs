//! Clones and fetches from an archive or a repacked repository, into plain packs.

use std::ffi::OsStr;
use std::path::Path;

use coppice_repo::{Config, Git, ObjectFormat, ObjectId, Repository, platform};
use foldhash::HashSet;

use crate::archive::{list_refs, read_refs, send_pack};
use crate::odb::{Inventory, PackFile, Workshop, id_lines, parse_ids, pipe};
use crate::repack::require_whole_history;
use crate::store::{self, Store};
use crate::{Error, Result, Silent};

pub(super) enum Source {
    Archive(Store),
    Repository(Repository),
}

impl Source {
    pub fn open(path: &Path) -> Result<Source> {
        if !path.is_dir() {
            let archive = Store::open(path)?;
            return archive
                .missing_frames()
                .into_iter()
                .next()
                .map_or(Ok(Source::Archive(archive)), Err);
        }
        let repository = Repository::discover_ignoring_environment(path)?;
        let path = path.canonicalize().map_err(Error::at(path))?;
        if ![repository.work_tree(), Some(repository.git_dir())]
            .into_iter()
            .flatten()
            .any(|top| top.canonicalize().is_ok_and(|top| top == path))
        {
            return Err(Error::Unreadable {
                path,
                cause: "this is inside a repository, not one itself".into(),
            });
        }
        require_whole_history(&repository)?;
        Ok(Source::Repository(repository))
    }

    fn format(&self) -> ObjectFormat {
        match self {
            Source::Archive(archive) => archive.format,
            Source::Repository(repository) => repository.object_format(),
        }
    }

    /// The answer to `list`.
    pub fn list(&self, names_format: bool) -> Result<Vec<u8>> {
        let refs = match self {
            Source::Archive(archive) => read_refs(archive)?,
            Source::Repository(repository) => list_refs(repository)?,
        };
        let mut answer = if names_format {
            format!(":object-format {}\n", self.format().name()).into_bytes()
        } else {
            Vec::new()
        };
        for found in &refs {
            let Some(id) = found.id else { continue };
            let value = if found.name == b"HEAD" && !found.target.is_empty() {
                [b"@", &found.target[..]].concat()
            } else {
                id.to_string().into_bytes()
            };
            answer.extend([&value, &b" "[..], &found.name, b"\n"].concat());
        }
        answer.push(b'\n');
        Ok(answer)
    }

    pub fn fetch(&self, destination: &Repository, wanted: &[ObjectId]) -> Result<()> {
        if self.format() != destination.object_format() {
            return Err(Error::Protocol(format!(
                "the source uses {} and this repository does not",
                self.format().name()
            )));
        }
        let config = destination.config();
        let checks =
            config.get_bool("fetch.fsckObjects")?.or(config.get_bool("transfer.fsckObjects")?)
                == Some(true);
        let index_pack =
            || destination.git(["index-pack", "--stdin"]).args(checks.then_some("--fsck-objects"));
        match self {
            Source::Archive(archive) => restore(archive, destination, index_pack),
            Source::Repository(source) => copy(source, destination, wanted, index_pack()),
        }
    }
}

/// Hands over every object that `destination` lacks, reachable or not, as a backup should.
fn restore(archive: &Store, destination: &Repository, index_pack: impl Fn() -> Git) -> Result<()> {
    let present: HashSet<ObjectId> = Inventory::take(destination)?.ids().collect();
    let mut pack = PackFile::new()?;
    if let Some(problem) =
        archive.expand(&mut pack, false, &|id| !present.contains(id), &Silent)?.into_iter().next()
    {
        return Err(problem);
    }
    if !pack.is_empty() {
        pack.send(archive.format, index_pack())?;
    }
    send_pack(archive, index_pack())
}

/// Hands over what `wanted` leads to, and leaves `source` as it is.
fn copy(
    source: &Repository,
    destination: &Repository,
    wanted: &[ObjectId],
    index_pack: Git,
) -> Result<()> {
    let workshop = Workshop::outside(source)?;
    let held: HashSet<ObjectId> = Inventory::take(source)?.ids().collect();
    let tips = destination.git(["for-each-ref", "--format=%(objectname)"]).output()?;
    let mut revisions = id_lines(wanted.iter().copied());
    revisions.extend(
        parse_ids(&tips)
            .filter(|id| held.contains(id))
            .flat_map(|id| format!("^{id}\n").into_bytes()),
    );

    // What is new since the last repack needs no decoding.
    if workshop
        .repository
        .git(["rev-list", "--objects-edge", "--quiet", "--stdin"])
        .input(revisions.clone())
        .run()
        .is_err()
    {
        let stores = store::open_all(source)?.into_iter().collect::<Result<Vec<_>>>()?;
        workshop.expand(&Vec::from_iter(&stores), false, &Silent)?;
    }
    let pack_objects = workshop.repository.git([
        "pack-objects",
        "--stdout",
        "-q",
        "--revs",
        // The sparse walk may want objects that the one above did not.
        "--no-sparse",
        "--include-tag",
        "--delta-base-offset",
    ]);
    pipe(pack_objects, &revisions, index_pack).map(drop)
}

/// Git records a helper's address as it was typed, and a relative one would mean something else
/// from inside the clone.
pub(super) fn remember_address(clone: &Repository, remote: &OsStr, address: &Path) -> Result<()> {
    if let (Some(remote), true) = (remote.to_str(), address.is_relative()) {
        let address = std::path::absolute(address).map_err(Error::at(address))?;
        Config::Local(clone).set(
            &format!("remote.{remote}.url"),
            platform::os_string(&[b"coppice::", platform::bytes(&address)].concat()),
        )?;
    }
    Ok(())
}
