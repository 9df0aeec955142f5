//! One repository of a backup, by its address.

use std::io::Write;
use std::path::Path;

use coppice_pack::internal::backup::{Blob, Content, Entry, Pointer, Snapshot, is_pointer};
use coppice_pack::internal::split_address;
use coppice_repo::{ObjectId, Repository, file};
use coppice_storage::store::Store;
use foldhash::HashMap;

use crate::{Error, Result};

pub(crate) struct Member {
    pointer: Pointer,
    snapshot: Snapshot,
}

/// Those of the repository that `path` stands for, oldest first, and whether there are later ones that cannot be read.
pub fn snapshots(path: &Path) -> Result<(Vec<Snapshot>, Option<Error>)> {
    let pointer = Pointer::open(path)?;
    Ok((
        pointer.backup().snapshots(pointer.record())?,
        pointer.is_behind().then(|| Error::RunsLost(pointer.backup().root.clone())),
    ))
}

impl Member {
    /// `None` unless `address` is that of a pointer.
    pub fn open(address: &Path) -> Result<Option<Member>> {
        let (path, wanted) = split_address(address);
        if !is_pointer(&path) {
            return Ok(None);
        }
        let pointer = Pointer::open(&path)?;
        if pointer.is_behind() && wanted.as_ref().is_none_or(|it| it.parse::<u64>().is_err()) {
            let lost = Error::RunsLost(pointer.backup().root.clone());
            return Err(Error::LaterSnapshotsLost(
                pointer.record().last.number as usize,
                lost.into(),
            ));
        }
        let snapshot =
            wanted.map_or_else(|| Ok(pointer.record().last.clone()), |it| pointer.select(&it))?;
        Ok(Some(Member { pointer, snapshot }))
    }

    pub fn archive(&self) -> Result<Store> {
        Ok(Store::of(self.pointer.view(&self.snapshot)?))
    }

    pub fn is_whole(&self) -> bool {
        self.snapshot.is_whole
    }

    /// The files in its git directory, each with its path from there.
    fn git_files(&self) -> Result<impl Iterator<Item = (Vec<u8>, Blob)>> {
        let list = self
            .snapshot
            .unit
            .as_ref()
            .and_then(|it| it.git_dir.as_ref())
            .map_or(Blob::default(), |it| it.1);
        let entries = self.pointer.backup().list::<Entry>(list)?.into_iter();
        Ok(entries.filter_map(|it| {
            if let Content::File(blob) = it.content { Some((it.path, blob)) } else { None }
        }))
    }

    /// By their SHA-256.
    pub fn lfs_files(&self) -> Result<HashMap<ObjectId, Blob>> {
        let hash = |path: &[u8]| {
            ObjectId::from_hex(
                path.strip_prefix(b"lfs/objects/")?.rsplit(|&byte| byte == b'/').next()?,
            )
        };
        Ok(self.git_files()?.filter_map(|(path, blob)| Some((hash(&path)?, blob))).collect())
    }

    pub fn copy(&self, blob: Blob, output: &mut dyn Write) -> Result<()> {
        self.pointer
            .backup()
            .stream(blob, |bytes| output.write_all(bytes).map_err(Error::at("lfs".as_ref())))
    }

    /// Cuts the history of a new `clone` off where the source's was.
    pub fn make_shallow(&self, clone: &Repository) -> Result<()> {
        let is_new = clone.git(["for-each-ref", "--count=1"]).output()?.is_empty();
        let (_, blob) = self
            .git_files()?
            .find(|it| it.0 == b"shallow")
            .filter(|_| is_new)
            .ok_or(Error::NotWhole)?;
        Ok(file::write_atomically(
            &clone.common_dir().join("shallow"),
            &self.pointer.backup().bytes(blob)?,
        )?)
    }
}
