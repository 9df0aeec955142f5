//! The files that a repack would add, made in the quarantine.

use coppice_pack::Parity;
use coppice_pack::internal::{Effort, Graph, Plan, Sizes, empty_tree, hash};
use coppice_repo::{ObjectId, ObjectKind};
use foldhash::HashSet;

use super::analysis::Analysis;
use super::left::{self, Left};
use super::new_store::NewStore;
use super::{Options, Scope, Task, lfs};
use crate::fs::disk;
use crate::odb::{
    Marks, ObjectDir, Pack, QUICK, Quarantine, REUSING, Role, SPARES_KEPT_PROMISORS, THOROUGH,
    describe, id_lines, parse_ids, sizes_on_disk,
};
use crate::state::{Keep, borrowers, lenders, reach, short_ids};
use crate::store::{self, Input, Store};
use crate::{Progress, Result};

/// The commits before HEAD that stay readable to every tool take no more than this, nor than this fraction
/// of the history in plain git.
const RECENT_BYTES: u64 = 1 << 20;
const RECENT_SHARE: u64 = 5;

#[derive(Default)]
pub(super) struct Proposal {
    pub store: Option<NewStore>,
    /// The stores that it replaces.
    pub merged: Vec<usize>,
    /// Trees that were to be stored, but lead to a missing object.
    pub incomplete: Vec<ObjectId>,
    pub pruned: HashSet<ObjectId>,
    /// New packs of copies, of sentinels and of lists. Those come last, since they tell a later run
    /// that nothing is missing.
    pub packs: Vec<(Pack, Marks)>,
    /// The packs of those kinds that are already as they should be.
    pub retained: Vec<Pack>,
    /// Whether the new packs have something that the old ones of their kind lack.
    pub restores: bool,
    /// The size of the pack that [`Keep`] asks for.
    pub kept_bytes: u64,
    /// The size of the files that were left with git for its sake, and that a store would shrink.
    pub left_bytes: u64,
    /// The sentinel of each store that there will be, if this git needs them.
    pub sentinels: Vec<Vec<u8>>,
    lfs: lfs::Findings,
}

impl Proposal {
    /// Codes new history, with any stores that are due to be merged.
    pub fn storing(
        quarantine: &Quarantine,
        analysis: &Analysis,
        Task { options: Options { prune, parity, .. }, keep, expired, scope }: Task,
        progress: &dyn Progress,
    ) -> Result<Proposal> {
        let is_new = |id: &ObjectId, merged: &[usize]| {
            !analysis.lists.contains(id) && !analysis.is_stored_or_kept(id, merged)
        };
        let (history, unfinished) = (&analysis.history, analysis.unfinished());
        // A lender may drop what it has not stored, so a copy of that is stored here.
        let is_own = |id: &ObjectId| !analysis.lenders.keeps(id);
        let in_history = || {
            let ids =
                analysis.inventory.ids().filter(|id| history.contains(id) && scope.includes(id));
            ids.filter(is_own)
        };
        // Coding a store again that forks share would give each its own. Borrowers get the new one.
        let is_lent = !borrowers::noted(quarantine.repository.objects_dir())?.is_empty();
        let is_spared = |store: &Store| {
            matches!(scope, Scope::Rest) || !is_lent && disk::is_shared(store.path())
        };
        let due = if matches!(scope, Scope::All) {
            left::due(quarantine, analysis, keep)?
        } else {
            Vec::new()
        };
        let is_due = |index| {
            analysis.has_any(index, expired)
                || due.contains(&index) && !is_spared(&analysis.stores[index])
        };
        let to_merge = |fresh| analysis.to_merge(fresh, &is_due, &is_spared);
        let merged = if prune {
            (0..analysis.stores.len()).collect()
        } else {
            let fresh = HashSet::from_iter(in_history().filter(|id| is_new(id, &unfinished)));
            if analysis.lenders.is_empty() {
                to_merge(fresh.len())
            } else {
                // Most of a borrower's trees are never stored, and would look new each time.
                let objects = describe(&quarantine.repository, &Vec::from_iter(fresh))?;
                to_merge(objects.values().filter(|it| it.0 != ObjectKind::Tree).count())
            }
        };
        let finished = Vec::from_iter(merged.iter().copied().filter(|it| !unfinished.contains(it)));
        // What was stored stays so until it is pruned, reachable or not.
        let mut ids = HashSet::from_iter(in_history());
        ids.extend(analysis.expand(&finished, quarantine, progress)?);
        ids.extend(&analysis.expanded);
        ids.extend(analysis.released(&merged).ids().filter(is_own));
        ids.retain(|id| is_new(id, &merged));

        let mut proposal = Proposal { merged, ..Proposal::default() };
        if prune || !expired.is_empty() {
            // Git has the last word on what is reachable, and needs to see everything for that.
            analysis.expand(
                &Vec::from_iter(analysis.others(&proposal.merged)),
                quarantine,
                progress,
            )?;
            store::expand_into(
                quarantine,
                &Vec::from_iter(&analysis.lenders.stores),
                Effort::Fast,
                progress,
            )?;
            let reachable = reach::reachable(&quarantine.repository, true)?;
            // The empty tree may be here as a list, which the new store would bring back.
            let empty = empty_tree(quarantine.repository.object_format());
            let all = analysis.inventory.ids().chain(ids.iter().copied());
            proposal.pruned = all
                .filter(|id| {
                    !reachable.contains(id) && !analysis.lists.contains(id) && *id != empty
                })
                .filter(|id| !analysis.lenders.keeps(id) && (prune || expired.contains(id)))
                .collect();
            ids.retain(|id| !proposal.pruned.contains(id));
        }
        if !ids.is_empty() {
            let usual = analysis.stores.iter().rev().find_map(|store| store.file().parity());
            let parity = parity.or(usual).unwrap_or_default();
            proposal.code(Vec::from_iter(ids), (parity, keep), quarantine, analysis, progress)?;
        }
        Ok(proposal)
    }

    fn code(
        &mut self,
        ids: Vec<ObjectId>,
        (parity, keep): (Parity, Keep),
        quarantine: &Quarantine,
        analysis: &Analysis,
        progress: &dyn Progress,
    ) -> Result<()> {
        let objects = describe(&quarantine.repository, &ids)?;
        // What a lender has counts as missing, so a tree that leads there stays git's. Behind a stored
        // one, `git repack -a` would not copy it when the two are parted, and `git gc` would drop a copy.
        let is_elsewhere = |id| analysis.is_stored_or_kept(&id, &self.merged);
        let earlier = analysis.seed_source(quarantine, &self.merged);
        let input = Input { quarantine, earlier: earlier.as_ref(), progress };
        let sizes = store::block_sizes(Sizes::STORE)?;
        let mut graph = Graph::survey(&input, &objects, &is_elsewhere, sizes)?;
        let is_optional = self.merged.is_empty()
            && self.pruned.is_empty()
            && analysis.released(&[]).packs.is_empty();
        let may_be_noise = is_optional && graph.may_be_noise(&objects);
        if may_be_noise
            && graph.cannot_shrink(&input, &sizes_on_disk(&quarantine.repository, &ids)?)?
        {
            return Ok(());
        }
        drop(ids);
        let left = Left::choose(&mut graph, &input, quarantine, analysis, keep)?;
        self.left_bytes = left.shrinkable_bytes;
        let plan = Plan::new(&input, graph, sizes, Default::default())?;
        let is_tree = |id: &ObjectId| objects[id].0 == ObjectKind::Tree;
        let incomplete_commits: Vec<ObjectId>;
        (self.incomplete, incomplete_commits) =
            plan.graph.incomplete.iter().copied().partition(is_tree);
        if objects.len() == self.incomplete.len() {
            return Ok(());
        }
        let plain_files = analysis.inventory.select(|pack, ids| {
            pack.is_none_or(|pack| !pack.is_promisor() && !pack.is_kept())
                && ids.iter().any(|id| objects.contains_key(id))
        });
        let mut plain_bytes = plain_files.size();
        // After a kill, git's files still have what the unfinished store has.
        let plain = HashSet::from_iter(plain_files.ids().filter(|_| !analysis.expanded.is_empty()));
        let is_counted = |index| {
            analysis.is_unfinished(index) && analysis.expanded.iter().all(|id| plain.contains(id))
        };
        for &index in self.merged.iter().filter(|&&index| !is_counted(index)) {
            plain_bytes += analysis.stores[index].summary()?.plain_bytes();
        }
        drop(objects);
        self.lfs = lfs::Findings::of(quarantine, &plan.graph.blobs)?;
        self.store = Some(NewStore::make(
            quarantine,
            (&plan, &left),
            &incomplete_commits,
            (plain_bytes, parity),
            progress,
        )?);
        Ok(())
    }

    /// Adds the packs of stored objects that stay with git too, and those of the sentinels and lists.
    pub fn keeping(
        mut self,
        quarantine: &Quarantine,
        analysis: &Analysis,
        (keep, short_length): (Keep, usize),
        progress: &dyn Progress,
    ) -> Result<Self> {
        let mut for_lfs = self.lfs.to_keep(quarantine, analysis, &self.merged, progress)?;
        for_lfs.retain(|id| self.is_stored(id, analysis));
        let mut sorted = Vec::from_iter(for_lfs.iter().copied());
        sorted.sort_unstable();
        let marks = Marks::kept(Role::LfsCopies);
        self.provide(marks, &for_lfs, analysis, |effort| {
            quarantine.pack(id_lines(sorted), effort)
        })?;

        let stores = analysis.all_stores();
        let mut list = keep.list(quarantine, &stores)?;
        let commits = self.add_commits(&mut list, quarantine, analysis, keep)?;
        list.extend(id_lines(self.clashing(quarantine, analysis, short_length)?));
        let is_wanted = |line: &&[u8]| {
            let id = parse_ids(line).next();
            id.is_some_and(|id| {
                commits.contains(&id) || !for_lfs.contains(&id) && self.is_stored(&id, analysis)
            })
        };
        let lines = list.split_inclusive(|&byte| byte == b'\n').filter(is_wanted);
        let mut list = Vec::from_iter(lines.flatten().copied());
        if !analysis.lenders.stores.is_empty() {
            // Of a lender's, only what git fails without.
            let is_lent = |id: &ObjectId| {
                let mut stores = analysis.lenders.stores.iter();
                !self.is_stored(id, analysis) && stores.any(|it| it.contains(*id).unwrap_or(false))
            };
            list.extend(id_lines(
                parse_ids(&Keep::None.list(quarantine, &stores)?).filter(is_lent),
            ));
        }
        let (marks, ids) = (Marks::kept(Role::Copies), parse_ids(&list).collect());
        self.kept_bytes =
            self.provide(marks, &ids, analysis, |effort| quarantine.pack(list, effort))?;

        let old = analysis.others(&self.merged).map(|index| analysis.stores[index].sentinel());
        let new = self.store.iter().map(|store| store.sentinel.clone());
        let mut sentinels = Vec::from_iter(old.chain(new).flatten());
        let format = quarantine.repository.object_format();
        let is_only_borrowing = sentinels.is_empty() && !analysis.lenders.stores.is_empty();
        if is_only_borrowing {
            sentinels.push(lenders::sentinel(&ObjectDir::of(&quarantine.repository)?, format));
        }
        sentinels.sort_unstable();
        sentinels.dedup();
        let ids = sentinels.iter().map(|tree| hash(format, ObjectKind::Tree, tree)).collect();
        // With an older git they would make `git gc` copy the lists.
        if quarantine.repository.git_version() >= SPARES_KEPT_PROMISORS || is_only_borrowing {
            self.provide(Marks::PROMISOR, &ids, analysis, |_| quarantine.add_trees(&sentinels))?;
            self.sentinels = sentinels;
        }

        let old = analysis.others(&self.merged).map(|index| &analysis.stores[index]);
        let old = old.flat_map(|it| it.blocks().list_ids());
        let new = self.store.iter().flat_map(|store| store.lists.difference(&ids).copied());
        let lists = HashSet::from_iter(old.chain(new));
        // In the order in which `git gc` would pack them.
        let mut sorted = Vec::from_iter(lists.iter().copied());
        sorted.sort_unstable();
        let marks = Marks::kept_promisor(Role::Lists);
        self.provide(marks, &lists, analysis, |_| quarantine.pack_all(&sorted, &QUICK))?;
        Ok(self)
    }

    /// Adds to `list` the commits that every tool is to read, with their files and tags. Returns those commits
    /// and tags, as far as their own pack is one that libgit2 cannot read.
    fn add_commits(
        &self,
        list: &mut Vec<u8>,
        quarantine: &Quarantine,
        analysis: &Analysis,
        keep: Keep,
    ) -> Result<HashSet<ObjectId>> {
        let mut plain_bytes = self.store.as_ref().map_or(0, |it| it.plain_bytes);
        for index in analysis.others(&self.merged) {
            plain_bytes += analysis.stores[index].summary()?.plain_bytes();
        }
        // A borrower has no copy of its lender's files, without which a commit must not be readable.
        let is_whole = analysis.lenders.stores.is_empty();
        let room = if is_whole { (plain_bytes / RECENT_SHARE).min(RECENT_BYTES) } else { 0 };
        let mut commits = HashSet::from_iter(keep.commits(quarantine, &analysis.stores, room)?);
        let mut sorted = Vec::from_iter(commits.iter().copied());
        if keep != Keep::None && is_whole && !analysis.stores.is_empty() {
            // Those that are too few to store yet stay readable, and so need their files too.
            let all = quarantine
                .repository
                .git(["rev-list", "--exclude=refs/stash", "--all"])
                .output()?;
            sorted.extend(parse_ids(&all).filter(|id| !self.is_stored_or_kept(id, analysis)));
        }
        sorted.sort_unstable();
        list.extend(if is_whole {
            store::snapshots(quarantine, &analysis.stores, &[], &id_lines(sorted))?
        } else {
            id_lines(sorted)
        });
        let tags = quarantine
            .repository
            .git(["show-ref", "--tags", "--dereference"])
            .optional()?
            .unwrap_or_default();
        let lines = Vec::from_iter(tags.split(|&byte| byte == b'\n'));
        for pair in lines.windows(2).filter(|pair| pair[1].ends_with(b"^{}")) {
            if parse_ids(pair[1]).any(|id| commits.contains(&id)) {
                commits.extend(parse_ids(pair[0]));
            }
        }
        commits.retain(|id| self.is_stored_or_kept(id, analysis) || analysis.lenders.keeps(id));
        Ok(commits)
    }

    /// The stored objects whose short ids of this length are another object's too.
    fn clashing(
        &self,
        quarantine: &Quarantine,
        analysis: &Analysis,
        length: usize,
    ) -> Result<Vec<ObjectId>> {
        let mut all = short_ids::all_objects(&quarantine.repository, &analysis.all_stores(), true)?;
        all.retain(|id| !self.pruned.contains(id));
        let mut ids = short_ids::clashing(all, length);
        ids.retain(|id| self.is_stored(id, analysis));
        store::materialize(quarantine, &analysis.stores, &ids.iter().copied().collect())?;
        Ok(ids)
    }

    /// Sees to a pack with these marks and just these objects. Returns its size. `make` is given options
    /// for [`Quarantine::pack`].
    fn provide(
        &mut self,
        marks: Marks,
        ids: &HashSet<ObjectId>,
        analysis: &Analysis,
        make: impl FnOnce(&[&str]) -> Result<Option<Pack>>,
    ) -> Result<u64> {
        let alike = analysis.inventory.select(|pack, _| pack.is_some_and(|it| it.has(&marks)));
        let is_same = |held: &[ObjectId]| {
            !held.is_empty() && held.len() == ids.len() && held.iter().all(|id| ids.contains(id))
        };
        // Of two copies that are not kept, git may drop the one that we retain for the one that goes.
        let holders = analysis.inventory.select(|_, held| held.iter().any(|id| ids.contains(id)));
        let may_retain = marks.keep.is_some() || holders.packs.len() == 1;
        if let Some((pack, _)) = alike.packs.iter().find(|(_, held)| may_retain && is_same(held)) {
            self.retained.push(pack.clone());
            return Ok(pack.size());
        }
        let new = ids.difference(&alike.ids().collect()).count();
        self.restores |= new > 0;
        // If little has changed, the old pack's deltas are as good as any, and save most of the time.
        let effort = if new <= ids.len() / 10 { &REUSING[..] } else { &THOROUGH };
        let Some(pack) = make(effort)? else { return Ok(0) };
        let size = pack.size() + marks.size();
        self.packs.push((pack, marks));
        Ok(size)
    }

    pub fn is_stored(&self, id: &ObjectId, analysis: &Analysis) -> bool {
        self.store.as_ref().is_some_and(|store| store.ids.contains(id))
            || analysis.is_stored(id, &self.merged)
    }

    /// Whether `id` will be in a store, or in one's kept packs.
    pub fn is_stored_or_kept(&self, id: &ObjectId, analysis: &Analysis) -> bool {
        self.store.as_ref().is_some_and(|store| store.ids.contains(id) || store.packed.contains(id))
            || analysis.is_stored_or_kept(id, &self.merged)
    }

    /// Whether git's own copies of `id` may go.
    pub fn is_dispensable(&self, id: &ObjectId, analysis: &Analysis) -> bool {
        self.pruned.contains(id)
            || analysis.lists.contains(id)
            || self.is_stored_or_kept(id, analysis)
            || analysis.lenders.keeps(id)
    }
}
