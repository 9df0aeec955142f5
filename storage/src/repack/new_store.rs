//! A store and its packs, from coding to their place among the repository's objects.

use std::path::PathBuf;

use coppice_repo::{ObjectId, ObjectKind, Repository};
use foldhash::HashSet;

use crate::odb::{Entries, Pack, PackFile, THOROUGH, Workshop, hash, id_lines};
use crate::plan::Plan;
use crate::store::{self, Category, Store, Writer};
use crate::{Error, Progress, Result, disk, remote};

pub(super) struct NewStore {
    path: PathBuf,
    pub name: String,
    /// The trees and blobs that it must give back.
    pub ids: HashSet<ObjectId>,
    /// Its commits, tags and lists; and objects too large for it. The first is installed last.
    pub packs: Vec<Pack>,
}

impl NewStore {
    pub fn make(
        workshop: &Workshop,
        plan: &Plan,
        plain_bytes: u64,
        progress: &dyn Progress,
    ) -> Result<NewStore> {
        let (path, format) =
            (workshop.path().join("new-store"), workshop.repository.object_format());
        let mut writer = Writer::create(&path, format, true)?;
        writer.label.add(Category::PlainBytes, "", plain_bytes);
        writer.blobs_and_trees(workshop, plan, progress)?;
        let (name, mut lists) = writer.finish()?;

        progress.phase("Packing commits", 1);
        lists.sort_unstable();
        lists.dedup();
        let (mut entries, mut pack) = (Entries::new(true), PackFile::new()?);
        lists.iter().try_for_each(|list| entries.push(ObjectKind::Tree, list, None).map(drop))?;
        pack.append(&entries)?;
        workshop.add(pack)?;
        let lists = lists.iter().map(|list| hash(format, ObjectKind::Tree, list));
        let anchor = workshop
            .pack(id_lines(plan.graph.commits.iter().rev().copied().chain(lists)), &THOROUGH)?;
        let oversized = workshop.pack(id_lines(plan.graph.oversized.iter().copied()), &[])?;

        let trees = plan.graph.tree_blocks.iter().flat_map(|block| block.members.iter().copied());
        let ids = trees.chain(plan.graph.blobs.iter().map(|blob| blob.id)).collect();
        Ok(NewStore { path, name, ids, packs: anchor.into_iter().chain(oversized).collect() })
    }

    /// Decodes the synced file as a reader will, and finds every object by its id.
    pub fn read_back(&self, workshop: &Workshop, progress: &dyn Progress) -> Result<()> {
        progress.phase("Verifying", self.ids.len() as u64);
        let mut store = Store::open(&self.path)?;
        store.attach(&mut workshop.reader());
        let checked = store.check(progress)?;
        if let Some(problem) = checked.problems.into_iter().next() {
            // The likeliest cause is an object that was corrupt already.
            let mut reader = workshop.reader();
            let is_corrupt = |&&id: &&ObjectId| {
                let object = reader.read(id).ok().flatten();
                object.is_none_or(|object| hash(store.format, object.kind, &object.data) != id)
            };
            let mut suspects = self.ids.iter().filter(|id| !checked.ids.contains(id));
            return Err(suspects.find(is_corrupt).map_or(problem, |&id| Error::Unverified(id)));
        }
        match self.ids.iter().find(|id| !checked.ids.contains(id) || store.find(id).is_none()) {
            Some(&id) => Err(Error::Unverified(id)),
            None => Ok(()),
        }
    }

    pub fn installed_size(&self) -> u64 {
        let packs = self.packs.iter().map(|pack| pack.installed_size(Some(&self.name)));
        disk::size(&self.path) + packs.sum::<u64>()
    }

    /// Git can read the store before any pack promises its objects. Returns the packs in place.
    pub fn install(&self, repository: &Repository) -> Result<Vec<Pack>> {
        let objects = repository.objects_dir();
        disk::create_folder(&store::folder(objects))?;
        disk::copy_permissions(objects, &store::folder(objects))?;
        if let Some(pack) = self.packs.first() {
            disk::copy_permissions(&pack.path, &self.path)?;
        }
        disk::rename(&self.path, &store::path(objects, &self.name))?;
        remote::connect(repository)?;
        self.packs.iter().rev().map(|pack| pack.install(objects, true, Some(&self.name))).collect()
    }
}
