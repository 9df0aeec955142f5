//! Has `git fsck` check the stores.
//!
//! The witness is an alternate with a hard link to each store, which git takes for a pack. Git never removes
//! anything from an alternate. A symbolic link could not be copied to every disk that git works on.
//!
//! A copy of the repository has two files in place of one, and so has one whose store was deleted or
//! replaced. What `git fsck` has passed is then the witness's, so the store is restored from that.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::alternates::{alternates, is_witness, witness_dir, witness_of};

use super::{Transaction, alternates};
use crate::Result;
use crate::fs::disk::FileId;
use crate::fs::{Lock, disk};
use crate::odb::{Pack, local_only};
use crate::store::{self, Store};

/// With it, a pack that is gone is an error too.
const MULTI_PACK_INDEX: &str = "multi-pack-index";

/// What the witness has for a store.
struct Link {
    pack: Pack,
    store: PathBuf,
    index: Vec<u8>,
}

fn links<'a>(stores: impl IntoIterator<Item = &'a Store>) -> Vec<Link> {
    let link = |store: &Store| {
        let pack = Pack { path: witness_of(store.path())? };
        // If the end of the store is damaged, the old index shows that.
        let old = || fs::read(pack.file("idx")).ok().filter(|_| store.file().has_envelope());
        let index = store.file().envelope_index().or_else(old)?;
        Some(Link { index, pack, store: store.path().to_owned() })
    };
    stores.into_iter().filter(|store| !store.is_borrowed).filter_map(link).collect()
}

/// Whether the witness is as it should be for `stores`, and no other repository's is named.
pub(super) fn is_current<'a>(objects: &Path, stores: impl IntoIterator<Item = &'a Store>) -> bool {
    let (links, dir) = (links(stores), witness_dir(objects));
    let named = Vec::from_iter(alternates(objects).into_iter().filter(|it| is_witness(it)));
    if links.is_empty() {
        return named.is_empty() && !dir.exists();
    }
    let is_there = |it: &Link| {
        FileId::at(&it.pack.path) == FileId::at(&it.store)
            && fs::read(it.pack.file("idx")).is_ok_and(|index| index == it.index)
    };
    named == [objects.join(alternates::witness_line(objects))]
        && dir.join("pack").join(MULTI_PACK_INDEX).exists()
        && disk::list(&dir.join("pack")).is_ok_and(|files| files.len() == 2 * links.len() + 1)
        && links.iter().all(is_there)
}

/// Whether there is a witness that git does not look at, as after a fork has removed its file of alternates.
pub(crate) fn is_witness_unnamed(objects: &Path) -> bool {
    witness_dir(objects).exists() && !alternates(objects).iter().any(|it| is_witness(it))
}

/// Each pack of the witness that is no longer one file with its store, and the path of that.
pub(crate) fn parted_witnesses(objects: &Path) -> Vec<(PathBuf, PathBuf)> {
    let packs = disk::list(&witness_dir(objects).join("pack")).unwrap_or_default();
    let with_store = |pack: PathBuf| {
        let name = pack.file_name()?.to_str()?.strip_prefix("pack-")?.strip_suffix(".pack")?;
        let store = store::path(objects, name);
        (FileId::at(&pack) != FileId::at(&store)).then_some((pack, store))
    };
    packs.into_iter().filter_map(with_store).collect()
}

fn is_sound(path: &Path) -> bool {
    let is_sound = |it: Store| it.file().require_intact().is_ok() && !it.needs_mending();
    Store::open(path, None).is_ok_and(is_sound)
}

impl Transaction<'_> {
    /// Makes one file again of each store and its witness, from the one that is sound. Returns the stores
    /// that were not.
    pub fn rejoin_witnesses(&self) -> Result<Vec<PathBuf>> {
        let (objects, mut restored) = (&self.objects, Vec::new());
        for (pack, store) in parted_witnesses(&objects.path) {
            if !is_sound(&store) && is_sound(&pack) {
                disk::create_dir(&store::dir(&objects.path), &objects.access)?;
                disk::remove(&store)?;
                disk::link_or_copy(&pack, &store, &objects.access)?;
                restored.push(store);
            }
        }
        let stores = store::Stores::in_dirs(self.repository, std::slice::from_ref(&objects.path))?;
        if stores.failures.is_empty()
            && parted_witnesses(&objects.path).iter().all(|it| it.1.exists())
        {
            self.witness(&stores.open)?;
        }
        Ok(restored)
    }

    /// Makes the witness fit `stores`, which are all that the repository is to have.
    pub(super) fn witness<'a>(
        &self,
        stores: impl IntoIterator<Item = &'a Store> + Clone,
    ) -> Result<()> {
        let objects = &self.objects;
        if is_current(&objects.path, stores.clone()) {
            return Ok(());
        }
        let (links, dir) = (links(stores), witness_dir(&objects.path));
        let has_only_sound_copy = |it: &Link| {
            FileId::at(&it.pack.path).is_some_and(|id| Some(id) != FileId::at(&it.store))
                && !is_sound(&it.store)
                && is_sound(&it.pack.path)
        };
        if links.iter().any(has_only_sound_copy) {
            return Ok(());
        }
        let _lock = Lock::Mount.exclusive(self.repository, &objects.access)?;
        let packs = dir.join("pack");
        disk::remove(&packs.join(MULTI_PACK_INDEX))?;
        let mut old = disk::list(&packs)?;
        // Only its owner may link to a store again.
        old.retain(|path| links.iter().all(|it| it.pack.path != *path));
        old.iter().try_for_each(|path| disk::remove(path))?;
        let mut is_linked = !links.is_empty();
        for Link { pack, store, .. } in &links {
            disk::create_dir(&dir, &objects.access)?;
            disk::create_dir(&packs, &objects.access)?;
            is_linked &= disk::link(store, &pack.path)?;
        }
        // Some file systems have no hard links.
        if !is_linked {
            alternates::name_witness(objects, false)?;
            return disk::remove(&dir);
        }
        for Link { pack, index, .. } in &links {
            disk::replace(&pack.file("idx"), index, &objects.access)?;
            disk::sync(&pack.file("idx"))?;
        }
        alternates::name_witness(objects, true)?;
        let write = local_only(self.repository).git(["multi-pack-index", "--object-dir"]).arg(&dir);
        write.arg("write").run()?;
        objects.access.grant(&packs.join(MULTI_PACK_INDEX));
        Ok(())
    }
}
