//! Clones and fetches from an archive or a repacked repository, into plain packs.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use coppice_pack::Ref;
use coppice_pack::internal::{Kind, split_address};
use coppice_repo::{Config, ObjectFormat, ObjectId, Repository, platform};
use foldhash::HashSet;

use super::Listing;
use super::destination::Destination;
use crate::archive::contents::list_refs;
use crate::archive::read::{self, Expanded, read_refs, send_pack};
use crate::odb::{Effort, Inventory, PackFile, Quarantine, local_only, pipe};
use crate::refusals::require_whole_history;
use crate::store::{self, Store};
use crate::{Error, Result, Silent, remote};

pub(super) enum Source {
    Archive(Box<Store>),
    Repository(Repository),
}

impl Source {
    /// `remote` is the name of a remote, or else the address once more.
    pub fn open(remote: &OsStr, path: &Path) -> Result<Source> {
        remote::require_local_reads_allowed()?;
        if !split_address(path).0.is_dir() {
            return Ok(Source::Archive(read::open(path)?.into()));
        }
        // It may be untrusted, and a fetch there would run what its configuration says.
        let repository = local_only(&Repository::discover_ignoring_environment(path)?);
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
        if !platform::bytes(remote).starts_with(b"coppice::") && is_being_cloned_into(&repository) {
            let cause = "there is no such archive or repository to clone".into();
            return Err(Error::Unreadable { path, cause });
        }
        require_whole_history(&repository)?;
        Ok(Source::Repository(repository))
    }

    fn format(&self) -> ObjectFormat {
        match self {
            Source::Archive(archive) => archive.object_format(),
            Source::Repository(repository) => repository.object_format(),
        }
    }

    /// The answer to `list`.
    pub fn list(&self) -> Result<Listing> {
        let refs = match self {
            Source::Archive(archive) => read_refs(archive)?,
            Source::Repository(repository) => list_refs(&Quarantine::outside(repository)?)?,
        };
        Ok(Listing { format: Some(self.format()), lines: ref_lines(&refs) })
    }

    /// Returns the lines to answer with.
    pub fn fetch(&self, destination: &Destination, wanted: &[ObjectId]) -> Result<Vec<u8>> {
        if self.format() != destination.repository.object_format() {
            return Err(Error::Protocol(format!(
                "the source uses {} and this repository does not",
                self.format().name()
            )));
        }
        match self {
            Source::Archive(archive) if destination.checks_objects() => {
                restore_history(archive, destination, wanted)
            }
            Source::Archive(archive) => restore(archive, destination),
            Source::Repository(source) => copy(source, destination, wanted),
        }
    }
}

/// `git clone` names its folder after the address, and makes it before it asks for the source.
fn is_being_cloned_into(repository: &Repository) -> bool {
    let callers = std::env::var_os("GIT_DIR").and_then(|it| Path::new(&it).canonicalize().ok());
    let has_refs =
        || repository.git(["for-each-ref", "--count=1"]).output().is_ok_and(|it| !it.is_empty());
    callers.is_some() && callers == repository.git_dir().canonicalize().ok() && !has_refs()
}

fn ref_lines(refs: &[Ref]) -> Vec<u8> {
    // Git takes a symbolic ref's id from its target, so that must be there and agree.
    let is_symbolic_head = |head: &Ref| {
        head.name == b"HEAD"
            && refs.iter().find(|it| it.name == head.target).is_some_and(|it| it.id == head.id)
    };
    let line = |found: Ref| {
        let id = found.id?.to_string().into_bytes();
        let value = if is_symbolic_head(&found) { [b"@", &found.target[..]].concat() } else { id };
        Some([&value, &b" "[..], &found.name, b"\n"].concat())
    };
    refs.iter().flat_map(Ref::lines).filter_map(line).flatten().collect()
}

/// Hands over every object of the last snapshot that `destination` lacks, reachable or not, as a
/// backup should.
fn restore(archive: &Store, destination: &Destination) -> Result<Vec<u8>> {
    let mut present = HashSet::default();
    if !destination.refetches {
        present.extend(Inventory::take(&destination.repository)?.ids());
    }
    let file = archive.file();
    let snapshots = Vec::from_iter(file.blocks_of(&[Kind::Snapshot]));
    let has_others = match snapshots[..] {
        [only] => {
            (1..file.object_count() + file.packed_count()).contains(&file.snapshot_objects(only)?)
        }
        _ => true,
    };
    if has_others {
        let mut expanded = Expanded::new(archive, Effort::Best, &Silent)?;
        let list = expanded.list(archive, &present)?;
        if list.is_empty() {
            return Ok(Vec::new());
        }
        let pack_objects = expanded.scratch.repository.git([
            "pack-objects",
            "--stdout",
            "-q",
            "--delta-base-offset",
        ]);
        return destination.receive(|index_pack| pipe(pack_objects, &list, index_pack));
    }
    let mut pack = PackFile::new()?;
    let problems = archive.expand(&mut pack, Effort::Best, &present, &Silent)?;
    problems.into_iter().next().map_or(Ok(()), Err)?;
    // Git takes one lock, and the last pack has the commits.
    file.packs().into_iter().try_for_each(|it| send_pack(archive, it, destination.index_pack()))?;
    if pack.is_empty() {
        return Ok(Vec::new());
    }
    destination.receive(|index_pack| pack.send(archive.object_format(), index_pack))
}

/// Hands over what `wanted` and the archive's refs lead to. Git's checks follow links, so they
/// hold only for one pack that is whole; and no object may slip in beside it.
fn restore_history(
    archive: &Store,
    destination: &Destination,
    wanted: &[ObjectId],
) -> Result<Vec<u8>> {
    let Expanded { scratch, problems } = Expanded::new(archive, Effort::Best, &Silent)?;
    problems.into_iter().next().map_or(Ok(()), Err)?;
    let held = Inventory::take(&scratch.repository)?.ids().collect();
    let tips = read_refs(archive)?.into_iter().filter_map(|found| found.id);
    let revisions = destination.revisions(&Vec::from_iter(tips.chain(wanted.to_vec())), &held)?;
    send_history(&scratch.repository, &revisions, destination)
}

/// Hands over what `wanted` leads to, and leaves `source` as it is.
fn copy(source: &Repository, destination: &Destination, wanted: &[ObjectId]) -> Result<Vec<u8>> {
    let quarantine = Quarantine::outside(source)?;
    store::show_ref_targets(&quarantine)?;
    let revisions = destination.revisions(wanted, &Inventory::take(source)?.ids().collect())?;
    // What is new since the last repack needs no decoding.
    let walk = quarantine.repository.git(["rev-list", "--objects-edge", "--quiet", "--stdin"]);
    if walk.input(revisions.clone()).run().is_err() {
        let stores = store::open_visible(source)?.into_iter().collect::<Result<Vec<_>>>()?;
        store::expand_into(&quarantine, &Vec::from_iter(&stores), Effort::Best, &Silent)?;
    }
    send_history(&quarantine.repository, &revisions, destination)
}

fn send_history(
    source: &Repository,
    revisions: &[u8],
    destination: &Destination,
) -> Result<Vec<u8>> {
    let pack_objects = source
        .git(["pack-objects", "--stdout", "-q", "--revs", "--include-tag", "--delta-base-offset"])
        // The sparse walk may want objects that `git rev-list` does not.
        .arg("--no-sparse");
    destination.receive(|index_pack| pipe(pack_objects, revisions, index_pack))
}

/// Git records a helper's address as it was typed, and a relative one would mean something else
/// from inside the clone.
pub(super) fn remember_address(clone: &Repository, remote: &OsStr, address: &Path) -> Result<()> {
    if let (Some(remote), true) = (remote.to_str(), address.is_relative()) {
        let (path, snapshot) = split_address(address);
        let mut address = std::path::absolute(&path).map_err(Error::at(&path))?.into_os_string();
        address.extend(snapshot.map(|it| format!("#{it}").into()).iter().map(OsString::as_os_str));
        Config::Local(clone).set(
            &format!("remote.{remote}.url"),
            platform::os_string(&[b"coppice::", platform::bytes(&address)].concat()),
        )?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn head_is_symbolic_only_if_its_target_agrees() {
        let found = |name: &str, byte, target: &str| {
            Ref::new(name.into(), Some([byte; 20].into()), target.into())
        };
        for (target, start) in [("refs/a", "@refs/a"), ("refs/b", "0101"), ("refs/c", "0101")] {
            let refs = [found("HEAD", 1, target), found("refs/a", 1, ""), found("refs/b", 2, "")];
            assert!(ref_lines(&refs).starts_with(start.as_bytes()), "{target}");
        }
    }
}
