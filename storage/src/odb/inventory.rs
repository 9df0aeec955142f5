//! Exactly which objects each of git's files holds.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use coppice_repo::{ObjectFormat, ObjectId, Repository};

use super::{Canary, Pack, Role};
use crate::Result;
use crate::fs::disk;

/// The object files of one moment. Whatever comes later is never touched.
pub struct Inventory {
    pub packs: Vec<(Pack, Arc<Vec<ObjectId>>)>,
    pub loose: Vec<(PathBuf, ObjectId)>,
}

impl Inventory {
    /// Without what is not the repository's own: the lists of stores that are gone, links to its lenders'
    /// packs, and the canary.
    pub fn take(repository: &Repository) -> Result<Inventory> {
        let mut all = Inventory::of_dir(repository.objects_dir(), repository.object_format())?;
        all.packs.retain(|(pack, _)| {
            !matches!(pack.role(), Some(Role::OldLists | Role::Spent | Role::Lent(_)))
        });
        let canary = Canary::read(repository.objects_dir());
        all.loose.retain(|(_, id)| canary.as_ref().is_none_or(|it| it.id != *id));
        Ok(all)
    }

    /// The loose objects under `objects`, each with its file.
    pub fn list_loose(objects: &Path, format: ObjectFormat) -> Result<Vec<(PathBuf, ObjectId)>> {
        let mut loose = Vec::new();
        for dir in disk::list(objects)? {
            let prefix = disk::name(&dir);
            if prefix.len() != 2 || !dir.is_dir() {
                continue;
            }
            for path in disk::list(&dir)? {
                let id = ObjectId::from_hex(&[prefix, disk::name(&path)].concat());
                loose.extend(id.filter(|id| id.format() == format).map(|id| (path, id)));
            }
        }
        Ok(loose)
    }

    pub fn of_dir(objects: &Path, format: ObjectFormat) -> Result<Inventory> {
        let loose = Inventory::list_loose(objects, format)?;
        let mut last_paths = None;
        loop {
            let mut packs = Vec::new();
            let listed = Pack::list(objects)?;
            for pack in &listed {
                packs.extend(pack.ids_unless_gone(format)?.map(|ids| (pack.clone(), ids.into())));
            }
            // Otherwise git has just moved their objects to a pack that was not listed. If the list
            // is the same again, the index is a dangling link, which git passes over too.
            let paths = Some(Vec::from_iter(listed.into_iter().map(|pack| pack.path)));
            if paths.as_ref().is_some_and(|paths| paths.len() == packs.len()) || paths == last_paths
            {
                return Ok(Inventory { packs, loose });
            }
            last_paths = paths;
        }
    }

    pub fn ids(&self) -> impl Iterator<Item = ObjectId> {
        let packed = self.packs.iter().flat_map(|(_, ids)| ids.iter());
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
}
