//! A pack on disk, with the files that go with it.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use coppice_pack::internal::HEADER_SIZE;
use coppice_repo::{ObjectFormat, ObjectId, Repository};

use super::Role;
use super::pack_writer::VERSION_AT;
use crate::fs::disk;
use crate::{Error, Result};

/// In the order of removal. Git never leaves an index without its pack, so one that is alone shows
/// that a removal was interrupted.
const PACK_FILES: [&str; 7] = ["pack", "rev", "bitmap", "mtimes", "promisor", "keep", "idx"];

#[derive(Clone)]
pub struct Pack {
    /// The `.pack` file.
    pub path: PathBuf,
}

impl Pack {
    /// The packs that git reads under `objects`, which include the temporary ones of `git repack`.
    /// It is one listing: a second look could miss both a pack and the one that replaces it.
    pub fn list(objects: &Path) -> Result<Vec<Pack>> {
        let paths = disk::list(&objects.join("pack"))?;
        let has_index = |path: &&PathBuf| paths.binary_search(&path.with_extension("idx")).is_ok();
        let packs = paths.iter().filter(|path| path.extension().is_some_and(|it| it == "pack"));
        Ok(packs.filter(has_index).map(|path| Pack { path: path.clone() }).collect())
    }

    /// Every pack that has a file with this extension, finished or not.
    pub fn with_file(objects: &Path, extension: &str) -> Result<Vec<Pack>> {
        let paths = disk::list(&objects.join("pack"))?.into_iter();
        let paths = paths.filter(|path| path.extension().is_some_and(|it| it == extension));
        Ok(paths.map(|path| Pack { path: path.with_extension("pack") }).collect())
    }

    /// The pack under `objects` that `git index-pack --stdin` said it made.
    pub fn named_by(objects: &Path, said: &[u8]) -> Result<Pack> {
        let name = said.split(u8::is_ascii_whitespace).nth(1);
        let name = ObjectId::parse(name.unwrap_or(said))?;
        Ok(Pack { path: objects.join(format!("pack/pack-{name}.pack")) })
    }

    pub fn file(&self, extension: &str) -> PathBuf {
        self.path.with_extension(extension)
    }

    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        PACK_FILES.iter().map(|extension| self.file(extension))
    }

    pub fn size(&self) -> u64 {
        self.files().map(|path| disk::size(&path)).sum()
    }

    /// The age by which `git gc` expires its unreachable objects.
    pub fn modified(&self) -> Option<SystemTime> {
        fs::metadata(&self.path).and_then(|found| found.modified()).ok()
    }

    pub fn is_kept(&self) -> bool {
        disk::may_exist(&self.file("keep"))
    }

    pub fn is_promisor(&self) -> bool {
        self.file("promisor").exists()
    }

    /// Its header, and the first byte of its first entry.
    fn start(&self) -> Option<[u8; HEADER_SIZE as usize + 1]> {
        let mut start = [0; _];
        fs::File::open(&self.path)
            .and_then(|mut file| file.read_exact(&mut start))
            .ok()
            .map(|()| start)
    }

    /// Whether it is one that libgit2 does not read.
    pub fn is_version_3(&self) -> bool {
        self.start().is_some_and(|start| start[VERSION_AT] == 3)
    }

    pub fn begins_with_tree(&self) -> bool {
        const TREE: u8 = 2;
        self.start().is_some_and(|[.., first]| first >> 4 & 7 == TREE)
    }

    /// Whether git has noted an age for each of its objects.
    pub fn is_cruft(&self) -> bool {
        self.file("mtimes").exists()
    }

    /// Why we keep it, if we do.
    pub fn role(&self) -> Option<Role> {
        Role::parse(&fs::read_to_string(self.file("keep")).ok()?)
    }

    /// The name of the store whose commits or lists this pack holds.
    pub fn owner(&self) -> Option<String> {
        if let Some(Role::Store(name)) = self.role() { Some(name) } else { None }
    }

    /// Whether it is one of those that stores need beside them, of commits or of lists.
    pub fn is_beside_store(&self) -> bool {
        matches!(self.role(), Some(Role::Store(_) | Role::Lists))
    }

    /// Whether `git gc` would leave its objects for our sake, whatever leads to them.
    pub fn is_ours(&self) -> bool {
        self.role().is_some() || self.is_promisor() && !self.is_kept()
    }

    /// Whether it is for us to remove once its objects are safe elsewhere.
    pub fn is_removable(&self) -> bool {
        !self.is_kept() || self.role().is_some()
    }

    pub fn ids(&self, format: ObjectFormat) -> Result<Vec<ObjectId>> {
        const FAN_OUT: usize = 256 * 4;
        let path = self.file("idx");
        let index = fs::read(&path).map_err(Error::at(&path))?;
        // Version 1 has no header, and an offset before each id.
        let (table, skipped) =
            index.strip_prefix(b"\xFFtOc\0\0\0\x02").map_or((&index[..], 4), |table| (table, 0));
        let ids = table.split_at_checked(FAN_OUT).and_then(|(fan_out, entries)| {
            let (count, stride) =
                (u32::from_be_bytes(*fan_out.last_chunk()?) as usize, skipped + format.id_len());
            let (body, checksum) =
                index.split_at_checked(index.len().checked_sub(format.id_len())?)?;
            let mut hasher = coppice_pack::internal::Hasher::new(format);
            hasher.update(body);
            let entries = entries
                .get(..count.checked_mul(stride)?)
                .filter(|_| hasher.finish().as_bytes() == checksum)?;
            entries.chunks(stride).map(|entry| ObjectId::from_bytes(&entry[skipped..])).collect()
        });
        ids.ok_or(Error::DamagedIndex(path))
    }

    /// Has git read every object and check it against the index.
    pub fn verify(&self, repository: &Repository) -> Result<()> {
        Ok(repository.git(["index-pack", "--verify"]).arg(&self.path).run()?)
    }

    /// The ids of its objects, or `None` if another process has just removed the pack.
    pub fn ids_unless_gone(&self, format: ObjectFormat) -> Result<Option<Vec<ObjectId>>> {
        match self.ids(format) {
            Err(Error::Repository(coppice_repo::Error::File { cause, .. }))
                if cause.kind() == std::io::ErrorKind::NotFound =>
            {
                Ok(None)
            }
            ids => ids.map(Some),
        }
    }

    pub fn remove(&self) -> Result<()> {
        self.files().try_for_each(|path| disk::remove(&path))
    }
}
