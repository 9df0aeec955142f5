//! The files that a repack would add and remove: made in the workshop, weighed, then swapped in.

use std::path::PathBuf;

use coppice_repo::{ObjectId, ObjectKind, Repository};
use foldhash::HashSet;

use super::holdings::Holdings;
use super::{Keep, reach};
use crate::odb::{
    Entries, Inventory, Pack, PackFile, Workshop, describe, empty_tree, hash, id_lines, parse_ids,
};
use crate::plan::{Plan, Sizes};
use crate::store::{self, Category, Label, Store, Writer};
use crate::{Error, Progress, Result, disk, helper, remote};

/// As hard as `git gc --aggressive` tries. These packs are made once and stay.
const THOROUGH: [&str; 3] = ["--no-reuse-object", "--window=250", "--compression=9"];

struct NewStore {
    path: PathBuf,
    name: String,
    /// The trees and blobs that it must give back.
    ids: HashSet<ObjectId>,
    /// Its commits, tags and lists; and objects too large for it. The first is installed last.
    packs: Vec<Pack>,
}

#[derive(Default)]
pub(super) struct Proposal {
    store: Option<NewStore>,
    /// The stores that it replaces.
    merged: Vec<usize>,
    /// A plain pack of the objects that can be neither stored nor promised.
    leftovers: Option<Pack>,
    cache: Option<Pack>,
    /// What the new packs, other than the cache, were found to hold.
    packed: HashSet<ObjectId>,
    pruned: HashSet<ObjectId>,
    /// Whether what is to be kept is not all in git's files now.
    restores: bool,
}

impl Proposal {
    /// Codes what is new, with any stores that are due to be merged.
    pub fn storing(
        workshop: &Workshop,
        holdings: &Holdings,
        prune: bool,
        progress: &dyn Progress,
    ) -> Result<Proposal> {
        let promise_trees = holdings.promise_trees();
        let unsettled = |merged: &[usize]| {
            holdings
                .inventory
                .ids()
                .filter(|id| !promise_trees.contains(id) && !holdings.is_settled(id, merged))
                .collect::<HashSet<_>>()
        };
        let merged = if prune {
            (0..holdings.stores.len()).collect()
        } else {
            let stores = 0..holdings.stores.len();
            let unfinished = Vec::from_iter(stores.filter(|&index| holdings.is_unfinished(index)));
            holdings.to_merge(unsettled(&unfinished).len())
        };
        let mut ids = unsettled(&merged);
        let stores: Vec<&Store> = merged.iter().map(|&index| &holdings.stores[index]).collect();
        ids.extend(
            workshop
                .expand(&stores, true, progress)?
                .into_iter()
                .filter(|id| !holdings.is_settled(id, &merged)),
        );

        let mut proposal = Proposal { merged, ..Proposal::default() };
        if prune {
            let reachable = reach::reachable(&workshop.repository)?;
            // The empty tree may be here as a list, which the new store would bring back.
            let empty = empty_tree(workshop.repository.object_format());
            proposal.pruned =
                ids.extract_if(|id| !reachable.contains(id) && *id != empty).collect();
        }
        let objects = describe(&workshop.repository, &Vec::from_iter(ids))?;
        let plan = Plan::new(
            workshop,
            &objects,
            &|id| holdings.is_settled(&id, &proposal.merged),
            Sizes::store(),
            progress,
        )?;
        proposal.leftovers = workshop.pack(id_lines(plan.graph.incomplete.iter().copied()), &[])?;
        if objects.len() > plan.graph.incomplete.len() {
            let plain_files = holdings.inventory.select(|pack, _| {
                pack.is_none_or(|pack| !pack.is_promisor() && pack.is_removable())
            });
            let plain_bytes = stores
                .iter()
                .map(|store| Ok(Label::of(store)?.plain_bytes()))
                .sum::<Result<u64>>()?
                + plain_files.size();
            proposal.store = Some(NewStore::make(workshop, &plan, plain_bytes, progress)?);
        }
        let format = workshop.repository.object_format();
        for pack in proposal.store.iter().flat_map(|store| &store.packs).chain(&proposal.leftovers)
        {
            proposal.packed.extend(pack.ids(format)?);
        }
        // The old stores go only if all that they and their packs hold has a new place.
        match objects
            .keys()
            .find(|id| !proposal.packed.contains(id) && !proposal.is_stored(id, holdings))
        {
            Some(&id) => Err(Error::Unverified(id)),
            None => Ok(proposal),
        }
    }

    /// Adds the pack of stored objects that `keep` asks for.
    pub fn keep(&mut self, workshop: &Workshop, holdings: &Holdings, keep: Keep) -> Result<()> {
        let list = keep.list(workshop, &holdings.stores)?;
        let is_stored =
            |line: &&[u8]| parse_ids(line).next().is_some_and(|id| self.is_stored(&id, holdings));
        let list: Vec<u8> = list
            .split_inclusive(|&byte| byte == b'\n')
            .filter(is_stored)
            .flatten()
            .copied()
            .collect();
        let wanted: HashSet<ObjectId> = parse_ids(&list).collect();
        let present: HashSet<ObjectId> =
            holdings.inventory.ids().filter(|id| wanted.contains(id)).collect();
        self.restores = present.len() < wanted.len();
        self.cache = workshop.pack(list, &THOROUGH)?;
        Ok(())
    }

    fn is_stored(&self, id: &ObjectId, holdings: &Holdings) -> bool {
        self.store.as_ref().is_some_and(|store| store.ids.contains(id))
            || holdings.is_stored(id, &self.merged)
    }

    pub fn stored(&self) -> usize {
        self.store.as_ref().map_or(0, |store| store.ids.len())
    }

    pub fn pruned(&self) -> usize {
        self.pruned.len()
    }

    /// Git's files that hold nothing but what has another place.
    fn redundant(&self, holdings: &Holdings) -> Inventory {
        let promise_trees = holdings.promise_trees();
        let has_place = |id: &ObjectId| {
            self.packed.contains(id)
                || self.pruned.contains(id)
                || self.is_stored(id, holdings)
                || holdings.is_anchored_object(id, &self.merged)
                || promise_trees.contains(id)
        };
        holdings.inventory.select(|pack, ids| {
            pack.is_none_or(|pack| pack.is_removable() && !holdings.is_anchor(pack, &self.merged))
                && ids.iter().all(has_place)
        })
    }

    pub fn added_bytes(&self) -> u64 {
        let store = self.store.iter().map(|store| {
            disk::size(&store.path)
                + store.packs.iter().map(|pack| pack.installed_size(Some(&store.name))).sum::<u64>()
        });
        let cache = self.cache.iter().map(|pack| pack.installed_size(None));
        store.chain(cache).chain(self.leftovers.iter().map(Pack::size)).sum()
    }

    pub fn freed_bytes(&self, holdings: &Holdings) -> u64 {
        self.merged.iter().map(|&index| disk::size(&holdings.stores[index].path)).sum::<u64>()
            + self.redundant(holdings).size()
    }

    pub fn is_worthwhile(&self, holdings: &Holdings) -> bool {
        self.added_bytes() < self.freed_bytes(holdings)
            || self.restores
            || !self.pruned.is_empty()
            || self.merged.iter().any(|&index| holdings.is_unfinished(index))
    }

    pub fn carry_out(
        self,
        repository: &Repository,
        workshop: &Workshop,
        holdings: &Holdings,
        progress: &dyn Progress,
    ) -> Result<()> {
        let objects = repository.objects_dir();
        let redundant = self.redundant(holdings);
        // A copy of a commit goes only if the one in a kept pack is sound.
        if redundant.ids().any(|id| holdings.is_anchored_object(&id, &self.merged)) {
            for (pack, _) in holdings
                .inventory
                .packs
                .iter()
                .filter(|(pack, _)| holdings.is_anchor(pack, &self.merged))
            {
                workshop.repository.git(["index-pack", "--verify"]).arg(&pack.path).run()?;
            }
        }

        if let Some(store) = &self.store {
            store.read_back(workshop, progress)?;
        }
        // Git may have taken up an unreachable object while the store was being coded.
        if !self.pruned.is_empty()
            && let Some(&id) =
                reach::reachable(&workshop.repository)?.intersection(&self.pruned).next()
        {
            return Err(Error::InUseAgain(id));
        }

        let (mut installed, mut new_path) = (Vec::new(), None);
        if let Some(store) = &self.store {
            let path = store::path(objects, &store.name);
            disk::create_folder(&store::folder(objects))?;
            disk::copy_permissions(objects, &store::folder(objects))?;
            for pack in store.packs.iter().take(1) {
                disk::copy_permissions(&pack.path, &store.path)?;
            }
            disk::rename(&store.path, &path)?;
            remote::connect(repository)?;
            for pack in store.packs.iter().rev() {
                installed.push(pack.install(objects, true, Some(&store.name))?);
            }
            new_path = Some(path);
        }
        for (pack, is_promisor) in [(&self.cache, true), (&self.leftovers, false)] {
            installed.extend(
                pack.as_ref().map(|pack| pack.install(objects, is_promisor, None)).transpose()?,
            );
        }

        progress.phase("Removing old files", 1);
        if !self.pruned.is_empty() {
            disk::remove(&objects.join("info/commit-graph"))?;
            disk::remove(&objects.join("info/commit-graphs"))?;
        }
        redundant.remove(objects, &installed)?;
        for store in self
            .merged
            .iter()
            .map(|&index| &holdings.stores[index])
            .filter(|store| Some(&store.path) != new_path.as_ref())
        {
            disk::remove(&store.path)?;
        }
        helper::forget_reads(repository)
    }
}

impl NewStore {
    fn make(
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
    fn read_back(&self, workshop: &Workshop, progress: &dyn Progress) -> Result<()> {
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
}
