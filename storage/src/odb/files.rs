//! A pack on disk, with the files that go with it.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::{ObjectFormat, ObjectId, Repository};

use crate::{Error, Result, disk};

/// What a `.keep` file of ours says before the name of its store.
const OUR_KEEP: &str = "coppice ";
/// What the `.promisor` file of a pack that we install says.
const OUR_PROMISOR: &str = "coppice\n";
/// In the order of removal. Git never leaves an index without its pack, so one that is alone shows
/// that a removal was interrupted.
const PACK_FILES: [&str; 7] = ["pack", "rev", "bitmap", "mtimes", "promisor", "keep", "idx"];

#[derive(Clone)]
pub(crate) struct Pack {
    /// The `.pack` file.
    pub path: PathBuf,
}

impl Pack {
    /// The packs that git can see under `objects`.
    pub fn list(objects: &Path) -> Result<Vec<Pack>> {
        let paths = disk::list(&objects.join("pack"))?.into_iter();
        let is_pack = |path: &PathBuf| {
            !disk::name(path).starts_with(b".tmp-")
                && path.extension().is_some_and(|it| it == "pack")
                && path.with_extension("idx").exists()
        };
        Ok(paths.filter(is_pack).map(|path| Pack { path }).collect())
    }

    /// The files and folders of the multi-pack index, which names packs.
    pub fn shared_indexes(objects: &Path) -> Result<Vec<PathBuf>> {
        let mut paths = disk::list(&objects.join("pack"))?;
        paths.retain(|path| disk::name(path).starts_with(b"multi-pack-index"));
        Ok(paths)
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

    pub fn size(&self) -> u64 {
        PACK_FILES.iter().map(|extension| disk::size(&self.file(extension))).sum()
    }

    /// Its size once it is installed as a promisor pack.
    pub fn installed_size(&self, owner: Option<&str>) -> u64 {
        let keep = owner.map_or(0, |owner| OUR_KEEP.len() + owner.len() + 1);
        self.size() + (OUR_PROMISOR.len() + keep) as u64
    }

    pub fn is_kept(&self) -> bool {
        self.file("keep").exists()
    }

    pub fn is_promisor(&self) -> bool {
        self.file("promisor").exists()
    }

    /// The name of the store whose commits and promises this pack holds.
    pub fn owner(&self) -> Option<String> {
        Some(
            fs::read_to_string(self.file("keep"))
                .ok()?
                .strip_prefix(OUR_KEEP)?
                .trim_end()
                .to_owned(),
        )
    }

    /// Whether it is for us to remove once its objects are safe elsewhere.
    pub fn is_removable(&self) -> bool {
        !self.is_kept() || self.owner().is_some()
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
            let mut hasher = super::object::Hasher::new(format);
            hasher.update(body);
            let entries = entries
                .get(..count.checked_mul(stride)?)
                .filter(|_| hasher.finish().as_bytes() == checksum)?;
            entries.chunks(stride).map(|entry| ObjectId::from_bytes(&entry[skipped..])).collect()
        });
        ids.ok_or_else(|| Error::Unreadable {
            path,
            cause: "the pack index is damaged; `git fsck` can say more".into(),
        })
    }

    /// Has git read every object and check it against the index.
    pub fn verify(&self, repository: &Repository) -> Result<()> {
        Ok(repository.git(["index-pack", "--verify"]).arg(&self.path).run()?)
    }

    /// Moves a finished pack into `objects`, marked before git can see it.
    pub fn install(&self, objects: &Path, is_promisor: bool, owner: Option<&str>) -> Result<Pack> {
        let installed =
            Pack { path: objects.join("pack").join(self.path.file_name().unwrap_or_default()) };
        let mark = |extension, note: &str| {
            disk::write(&self.file(extension), note.as_bytes())?;
            disk::copy_permissions(&self.path, &self.file(extension))?;
            disk::rename(&self.file(extension), &installed.file(extension))
        };
        if !objects.join("pack").exists() {
            disk::create_folder(&objects.join("pack"))?;
        }
        if let Some(owner) = owner.filter(|_| installed.is_removable()) {
            mark("keep", &format!("{OUR_KEEP}{owner}\n"))?;
        }
        if is_promisor {
            mark("promisor", OUR_PROMISOR)?;
        } else {
            disk::remove(&installed.file("promisor"))?;
        }
        for extension in ["pack", "idx"] {
            disk::sync(&self.file(extension))?;
            disk::rename(&self.file(extension), &installed.file(extension))?;
        }
        Ok(installed)
    }

    pub fn remove(&self) -> Result<()> {
        PACK_FILES.iter().try_for_each(|extension| disk::remove(&self.file(extension)))
    }

    /// Removes what an interrupted run left of packs that git cannot see. A `.pack` without our
    /// marks may be one that git is about to finish.
    pub fn remove_remains(objects: &Path) -> Result<()> {
        for path in disk::list(&objects.join("pack"))? {
            let pack = Pack { path: path.with_extension("pack") };
            let is_ours = || {
                pack.owner().is_some()
                    || fs::read_to_string(pack.file("promisor")).is_ok_and(|it| it == OUR_PROMISOR)
            };
            let is_named = disk::name(&path).starts_with(b"pack-");
            let is_left = if pack.file("idx").exists() { !pack.path.exists() } else { is_ours() };
            if is_named && is_left && pack.is_removable() {
                pack.remove()?;
            }
        }
        Ok(())
    }
}
