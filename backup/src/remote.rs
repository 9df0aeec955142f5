//! An archive, or a repository in a backup, as a remote. A clone or fetch gets what one snapshot's refs lead to.

use std::ffi::OsStr;
use std::path::Path;

use coppice_pack::Ref;
use coppice_pack::internal::{Category, Effort, Kind, Roots};
use coppice_repo::{ObjectFormat, ObjectId, Repository};
use coppice_storage::Silent;
use coppice_storage::odb::{Inventory, PackWriter, pipe};
use coppice_storage::store::Store;
use coppice_storage::transport::helper::{self, Destination, Push, Verdicts};
use foldhash::HashSet;

use crate::archive::read::{self, Expanded, read_refs};
use crate::archive::{lfs, push};
use crate::backup::Member;
use crate::{Error, Result};

/// The setting by which a clone or fetch also gets the objects that no ref leads to.
pub const UNREACHABLE_KEY: &str = "coppice.unreachable";

/// An archive as it was when the snapshot that an address names was its last.
pub struct ArchiveRemote {
    archive: Store,
    /// If the address is that of a repository in a backup.
    member: Option<Member>,
}

impl helper::Archive for ArchiveRemote {
    type Error = Error;

    fn open(address: &Path) -> Result<Self> {
        Ok(match Member::open(address)? {
            Some(member) => ArchiveRemote { archive: member.archive()?, member: Some(member) },
            None => ArchiveRemote { archive: read::open(address)?, member: None },
        })
    }

    fn object_format(&self) -> ObjectFormat {
        self.archive.object_format()
    }

    fn refs(&self) -> Result<Vec<Ref>> {
        read_refs(&self.archive)
    }

    fn fetch(&self, destination: &Destination, wanted: &[ObjectId]) -> Result<Vec<u8>> {
        let archive = &self.archive;
        // Git's checks would not reach the others.
        let unreachable = !destination.checks_objects()
            && destination.repository.config().get_bool(UNREACHABLE_KEY)? == Some(true);
        let lfs_files =
            self.member.as_ref().map(Member::lfs_files).transpose()?.unwrap_or_default();
        let partial = self.member.as_ref().filter(|it| !it.is_whole());
        partial.map_or(Ok(()), |member| member.make_shallow(&destination.repository))?;
        if !destination.checks_objects()
            && lfs_files.is_empty()
            && is_all_wanted(archive, unreachable)?
        {
            return send_all(archive, destination);
        }
        let mut expanded = Expanded::new(archive, Effort::Best, &Silent)?;
        let mut roots = last_roots(archive)?;
        let blobs = lfs::held(&expanded.scratch.repository, &roots.dangling)?;
        roots.dangling.retain(|_| unreachable);
        let held = if partial.is_some() {
            expanded.held_with_gaps(&roots)?
        } else {
            expanded.last_snapshot(archive, unreachable)?
        };
        if let Some(&id) = wanted.iter().find(|id| !held.ids.contains(id)) {
            return Err(Error::Unreachable(id));
        }
        let source = &expanded.scratch.repository;
        if !lfs_files.is_empty() || !blobs.is_empty() {
            let storage = lfs::storage(&destination.repository)?;
            for (hash, size) in lfs::named_by(source, &Vec::from_iter(held.ids.iter().copied()))? {
                match (blobs.get(&hash), self.member.as_ref().zip(lfs_files.get(&hash))) {
                    _ if storage
                        .join(lfs::path_of(hash))
                        .metadata()
                        .is_ok_and(|it| it.len() == size) => {}
                    (Some(id), _) => lfs::deliver(&storage, hash, |mut output| {
                        Ok(source
                            .git(["cat-file", "blob", &id.to_string()])
                            .spawn()?
                            .finish_into(&mut output)?)
                    })?,
                    (_, Some((member, &blob))) => {
                        lfs::deliver(&storage, hash, |output| member.copy(blob, output))?
                    }
                    _ => {}
                }
            }
        }
        if destination.checks_objects() && partial.is_none() {
            // Git's checks follow links, so they hold only for one pack that is whole.
            let tips = read_refs(archive)?.into_iter().filter_map(|found| found.id);
            let revisions = destination.revisions(&Vec::from_iter(tips), &held.ids)?;
            return Ok(destination.take_history(source, &revisions)?);
        }
        let list = held.list(&present(destination)?);
        if list.is_empty() {
            return Ok(Vec::new());
        }
        let pack_objects = source.git(["pack-objects", "--stdout", "-q", "--delta-base-offset"]);
        Ok(destination.receive(|index_pack| pipe(pack_objects, &list, index_pack))?)
    }

    fn refs_for_push(repository: &Repository, remote: &OsStr, address: &Path) -> Result<Vec<Ref>> {
        push::refs(repository, remote, address)
    }

    fn push(repository: &Repository, address: &Path, push: &Push) -> Result<Verdicts> {
        push::push(repository, address, push)
    }
}

fn last_roots(archive: &Store) -> Result<Roots> {
    let last = archive.file().blocks_of(&[Kind::Snapshot]).next_back();
    Ok(archive.file().roots(last.ok_or_else(|| Error::NotAnArchive(archive.path().to_owned()))?)?)
}

/// Whether the file has nothing but what is to be handed over.
fn is_all_wanted(archive: &Store, unreachable: bool) -> Result<bool> {
    let file = archive.file();
    let [only] = Vec::from_iter(file.blocks_of(&[Kind::Snapshot]))[..] else { return Ok(false) };
    // Files of Git LFS are not for git.
    let has_lfs = !archive.summary().is_ok_and(|it| it.total(Category::LfsPointers) == 0);
    Ok(if unreachable && !has_lfs {
        file.is_all_in(only)?
    } else {
        file.is_all_reachable_in(only)?
    })
}

/// The objects that `destination` does not need again.
fn present(destination: &Destination) -> Result<HashSet<ObjectId>> {
    let inventory = (!destination.refetches).then(|| Inventory::take(&destination.repository));
    Ok(inventory.transpose()?.iter().flat_map(Inventory::ids).collect())
}

/// Hands over every object in the file, with no repository in between.
fn send_all(archive: &Store, destination: &Destination) -> Result<Vec<u8>> {
    let mut pack = PackWriter::new()?;
    let problems = archive.expand(&mut pack, Effort::Best, &present(destination)?, &Silent)?;
    problems.into_iter().next().map_or(Ok(()), Err)?;
    // Git takes one lock, and the last pack has the commits.
    archive
        .file()
        .packs()
        .into_iter()
        .try_for_each(|it| archive.send_pack(it, destination.index_pack()))?;
    if pack.is_empty() {
        return Ok(Vec::new());
    }
    Ok(destination.take(pack)?)
}
