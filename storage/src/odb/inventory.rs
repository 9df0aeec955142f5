//! Exactly which objects each of git's files holds.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::{ObjectId, Repository};

use super::Pack;
use crate::{Result, disk};

/// The object files of one moment. Whatever comes later is never touched.
pub(crate) struct Inventory {
    pub packs: Vec<(Pack, Vec<ObjectId>)>,
    pub loose: Vec<(PathBuf, ObjectId)>,
}

impl Inventory {
    pub fn take(repository: &Repository) -> Result<Inventory> {
        let (objects, format) = (repository.objects_dir(), repository.object_format());
        let mut loose = Vec::new();
        for folder in disk::list(objects)? {
            let prefix = disk::name(&folder);
            if prefix.len() != 2 || !folder.is_dir() {
                continue;
            }
            for path in disk::list(&folder)? {
                let id = ObjectId::from_hex(&[prefix, disk::name(&path)].concat());
                loose.extend(id.filter(|id| id.format() == format).map(|id| (path, id)));
            }
        }
        let packs =
            Pack::list(objects)?.into_iter().map(|pack| pack.ids(format).map(|ids| (pack, ids)));
        Ok(Inventory { packs: packs.collect::<Result<_>>()?, loose })
    }

    pub fn ids(&self) -> impl Iterator<Item = ObjectId> {
        let packed = self.packs.iter().flat_map(|(_, ids)| ids);
        packed.chain(self.loose.iter().map(|(_, id)| id)).copied()
    }

    /// The files for which `test` holds, given the pack (`None` for a loose object) and its ids.
    pub fn select(&self, test: impl Fn(Option<&Pack>, &[ObjectId]) -> bool) -> Inventory {
        let packs = self.packs.iter().filter(|(pack, ids)| test(Some(pack), ids));
        let loose = self.loose.iter().filter(|(_, id)| test(None, &[*id]));
        Inventory { packs: packs.cloned().collect(), loose: loose.cloned().collect() }
    }

    pub fn size(&self) -> u64 {
        self.packs
            .iter()
            .map(|(pack, _)| pack.size())
            .chain(self.loose.iter().map(|(path, _)| disk::size(path)))
            .sum()
    }

    /// Removes these files from `objects`, and git's lists that name them. `spared` are packs
    /// just installed, which may bear the name of an old one.
    pub fn remove(&self, objects: &Path, spared: &[Pack]) -> Result<()> {
        if !self.packs.is_empty() {
            Pack::shared_indexes(objects)?.iter().try_for_each(|path| disk::remove(path))?;
            disk::remove(&objects.join("info/packs"))?;
        }
        for (pack, _) in self
            .packs
            .iter()
            .filter(|(pack, _)| spared.iter().all(|spared| spared.path != pack.path))
        {
            // Someone may have marked it since.
            if pack.is_removable() {
                pack.remove()?;
            }
        }
        for files in self.loose.chunk_by(|a, b| a.0.parent() == b.0.parent()) {
            files.iter().try_for_each(|(path, _)| disk::remove(path))?;
            let _ = files[0].0.parent().map(fs::remove_dir);
        }
        Ok(())
    }
}
