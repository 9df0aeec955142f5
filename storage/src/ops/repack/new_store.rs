//! A store and its packs, from coding to their place among the repository's objects.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{panic, thread};

use coppice_pack::Parity;
use coppice_pack::internal::{self, FrameFile, Plan, SeedSpool, Writer, hash};
use coppice_repo::{ObjectId, ObjectKind};
use foldhash::HashSet;

use super::left::Left;
use crate::fs::{Output, disk};
use crate::odb::{Marks, Pack, Quarantine, Role, THOROUGH};
use crate::store::{Input, Store};
use crate::transaction::Transaction;
use crate::{Error, Progress, Result};

pub(super) struct NewStore {
    path: PathBuf,
    pub name: String,
    /// The trees and blobs that it must give back.
    pub ids: HashSet<ObjectId>,
    /// The commits, tags and large files that its packs were found to hold.
    pub packed: HashSet<ObjectId>,
    /// With the sentinel. The others are in the quarantine.
    pub lists: HashSet<ObjectId>,
    pub sentinel: Option<Vec<u8>>,
    packs: Vec<(Pack, Marks)>,
    /// What git's own files took for all of it.
    pub plain_bytes: u64,
    seeds: Arc<SeedSpool>,
}

impl NewStore {
    /// `incomplete_commits` are commits and tags that lead to a missing object, as those of a shallow clone
    /// do. In a plain pack they promise nothing, so git still walks to whatever turns up.
    pub fn make(
        quarantine: &Quarantine,
        (plan, left): (&Plan, &Left),
        incomplete_commits: &[ObjectId],
        (plain_bytes, parity): (u64, Parity),
        progress: &dyn Progress,
    ) -> Result<NewStore> {
        let (path, format) =
            (quarantine.path().join("new-store"), quarantine.repository.object_format());
        let (input, frames) =
            (Input { quarantine, earlier: None, progress }, path.with_extension("frames"));
        let mut output = Output::create(&frames)?;
        let commits =
            Vec::from_iter(plan.graph.commits.iter().chain(incomplete_commits).rev().copied());
        let mut lists = plan.lists(format);
        let id = |list: &Vec<u8>| hash(format, ObjectKind::Tree, list);
        let sentinel = lists.last().map(|root| internal::sentinel(id(root)));
        let root = Vec::from_iter(lists.last().cloned());
        lists.sort_unstable();
        lists.dedup();

        // Beside the store, so that each fills the cores that the other leaves idle.
        let is_wanted = AtomicBool::new(true);
        let (written, (list_pack, commit_pack)) = thread::scope(|scope| {
            let packing = scope.spawn(|| {
                (quarantine.pack_trees(&lists), quarantine.pack_commits(&commits, &is_wanted))
            });
            let writer = Writer::new(&input, plan, None, &mut output, &frames);
            let written = writer.and_then(|mut writer| {
                left.kept.iter().for_each(|&(id, bytes)| writer.note_left(id, bytes));
                writer.store(root.first().map(id), plain_bytes)
            });
            is_wanted.store(written.is_ok(), Ordering::Relaxed);
            progress.phase("Packing commits", 1);
            (written, packing.join().unwrap_or_else(|cause| panic::resume_unwind(cause)))
        });
        let name = written?;
        FrameFile::open(&frames)?.rewrite(parity, true, &mut Output::create(&path)?, &path)?;
        disk::sync(&path)?;

        quarantine.add(list_pack?)?;
        let mut packs = Vec::from_iter(quarantine.add_all(commit_pack?, &commits)?);
        packs.extend(quarantine.pack_all(&plan.graph.oversized, &[])?);
        let left_ids = Vec::from_iter(left.blobs.iter().map(|it| it.id));
        packs.extend(quarantine.require_all(quarantine.pack(left.list(), &THOROUGH)?, &left_ids)?);
        // Only a pack that names the store shows when its file has gone missing.
        if packs.is_empty() {
            packs.extend(quarantine.add_trees(&root)?);
        }
        let marks = Marks::kept(Role::Store(name.clone()));

        Ok(NewStore {
            ids: plan.numbered().collect(),
            packed: commits
                .into_iter()
                .chain(plan.graph.oversized.iter().copied())
                .chain(left_ids)
                .collect(),
            lists: lists.iter().chain(&sentinel).map(id).collect(),
            packs: packs.into_iter().map(|pack| (pack, marks.clone())).collect(),
            plain_bytes,
            seeds: plan.seeds(),
            sentinel,
            path,
            name,
        })
    }

    /// Decodes the synced file as a reader will, and finds every object by its id.
    pub fn read_back(&self, quarantine: &Quarantine, progress: &dyn Progress) -> Result<()> {
        progress.phase("Verifying", self.ids.len() as u64);
        let store = Store::open(&self.path, Some(quarantine.path()))?;
        store.blocks().assume_seeds(self.seeds.clone());
        let checked = store.check(progress);
        if let Some(problem) = checked.problems.into_iter().next() {
            // The likeliest cause is an object that was corrupt already.
            let mut reader = quarantine.reader();
            let is_corrupt = |&&id: &&ObjectId| {
                let object = reader.read(id).ok().flatten();
                object.is_none_or(|object| {
                    hash(store.object_format(), object.kind, &object.data) != id
                })
            };
            let mut suspects = self.ids.iter().filter(|id| !checked.ids.contains(id));
            return Err(suspects.find(is_corrupt).map_or(problem, |&id| Error::Unverified(id)));
        }
        // The check has compared each list that it found with the index.
        let promised = store.promised().0;
        match self.ids.iter().find(|id| !checked.ids.contains(id) || !promised.contains(id)) {
            Some(&id) => Err(Error::Unverified(id)),
            None => Ok(()),
        }
    }

    pub fn installed_size(&self) -> u64 {
        let packs = self.packs.iter().map(|(pack, marks)| pack.size() + marks.size());
        disk::size(&self.path) + packs.sum::<u64>()
    }

    pub fn install(&self, transaction: &Transaction) -> Result<()> {
        transaction.install_store(&self.path, &self.name, &self.packs)
    }
}
