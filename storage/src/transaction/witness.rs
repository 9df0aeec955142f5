//! Has `git fsck` check the stores.
//!
//! The witness is an alternate with a symbolic link to each store, which git takes for a pack. A multi-pack
//! index names them, so that one which is gone is an error too. Git never removes anything from an
//! alternate, and a local clone refuses symbolic links inside `objects/`.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::alternates::{alternates, is_witness, witness_dir};
use coppice_repo::platform;

use super::{Transaction, alternates};
use crate::Result;
use crate::fs::{Lock, disk};
use crate::odb::{Pack, local_only};
use crate::store::Store;

const MULTI_PACK_INDEX: &str = "multi-pack-index";

/// What the witness has for a store.
struct Link {
    pack: Pack,
    target: PathBuf,
    index: Vec<u8>,
}

fn links<'a>(objects: &Path, stores: impl IntoIterator<Item = &'a Store>) -> Vec<Link> {
    let dir = witness_dir(objects);
    let link = |store: &Store| {
        let inside = Path::new(dir.file_stem()?).join(store.path().parent()?.file_name()?);
        let target = Path::new("../..").join(inside).join(store.path().file_name()?);
        let pack = Pack { path: dir.join(format!("pack/pack-{}.pack", store.name())) };
        // If the end of the store is damaged, the old index shows that.
        let old = || fs::read(pack.file("idx")).ok().filter(|_| store.file().has_envelope());
        Some(Link { index: store.file().envelope_index().or_else(old)?, pack, target })
    };
    stores.into_iter().filter(|store| !store.is_borrowed).filter_map(link).collect()
}

/// Whether the witness is as it should be for `stores`, and no other repository's is named.
pub(super) fn is_current<'a>(objects: &Path, stores: impl IntoIterator<Item = &'a Store>) -> bool {
    let (links, dir) = (links(objects, stores), witness_dir(objects));
    let named = Vec::from_iter(alternates(objects).into_iter().filter(|it| is_witness(it)));
    if links.is_empty() {
        return named.is_empty() && !dir.exists();
    }
    let is_there = |it: &Link| {
        fs::read_link(&it.pack.path).is_ok_and(|target| target == it.target)
            && fs::read(it.pack.file("idx")).is_ok_and(|index| index == it.index)
    };
    named == [objects.join(alternates::witness_line(objects))]
        && dir.join("pack").join(MULTI_PACK_INDEX).exists()
        && disk::list(&dir.join("pack")).is_ok_and(|files| files.len() == 2 * links.len() + 1)
        && links.iter().all(is_there)
}

impl Transaction<'_> {
    /// Makes the witness fit `stores`, which are all that the repository is to have.
    pub(super) fn witness<'a>(
        &self,
        stores: impl IntoIterator<Item = &'a Store> + Clone,
    ) -> Result<()> {
        let objects = &self.objects;
        if is_current(&objects.path, stores.clone()) {
            return Ok(());
        }
        let (links, dir) = (links(&objects.path, stores), witness_dir(&objects.path));
        let _lock = Lock::Mount.exclusive(self.repository, &objects.access)?;
        let packs = dir.join("pack");
        disk::remove(&packs.join(MULTI_PACK_INDEX))?;
        disk::list(&packs)?.iter().try_for_each(|path| disk::remove(path))?;
        if !links.is_empty() {
            disk::create_dir(&dir, &objects.access)?;
            disk::create_dir(&packs, &objects.access)?;
        }
        // Some file systems have no symbolic links.
        if links.is_empty()
            || links.iter().any(|it| platform::symlink(&it.target, &it.pack.path).is_err())
        {
            alternates::name_witness(objects, false)?;
            return disk::remove(&dir);
        }
        for Link { pack, index, .. } in &links {
            objects.access.grant(&pack.path);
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
