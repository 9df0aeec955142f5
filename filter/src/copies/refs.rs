//! The replace refs of the copies.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use coppice_codec::wire::digest;
use coppice_repo::{Config, ConfigEdit, Git, GitVersion, ObjectId, Repository};

use crate::Result;

/// Keeps the refs from whoever clones or fetches from here.
const HIDE_KEY: &str = "transfer.hideRefs";
/// Every git reads all replace refs when it starts, and loose ones slowly.
const LOOSE_LIMIT: usize = 64;
const PACKS_SOME_REFS: GitVersion = GitVersion::new(2, 42);

#[derive(Default)]
pub struct Refs {
    /// Each encoded blob that has a copy, and that.
    pub copies: BTreeMap<ObjectId, ObjectId>,
    /// What the user has replaced. Git dies of a second ref for the same object.
    replaced: BTreeSet<ObjectId>,
    /// What all other refs name.
    pub(super) tips: BTreeSet<ObjectId>,
    pub(super) has_stash: bool,
}

fn without_hooks(repository: &Repository) -> Git {
    let settings = [
        "core.hooksPath=/dev/null",
        "hook.reference-transaction.enabled=false",
        "core.logAllRefUpdates=false",
    ];
    repository.git(settings.into_iter().flat_map(|it| ["-c", it]))
}

impl Refs {
    pub fn read(repository: &Repository) -> Result<Refs> {
        let lines = repository.git(["for-each-ref", "--format=%(objectname) %(refname)"]).line()?;
        let (mut refs, prefix) = (Refs::default(), repository.copy_refs());
        for (id, name) in lines.lines().filter_map(|line| line.split_once(' ')) {
            let id = ObjectId::parse(id.as_bytes())?;
            let last = name.rsplit('/').next().filter(|_| name.starts_with("refs/replace/"));
            match last.and_then(|it| it.parse().ok()) {
                Some(blob) if name.starts_with(&prefix) => _ = refs.copies.insert(blob, id),
                replaced => {
                    refs.replaced.extend(replaced);
                    refs.tips.insert(id);
                    refs.has_stash |= name == "refs/stash";
                }
            }
        }
        Ok(refs)
    }

    pub(super) fn is_replaced(&self, id: ObjectId) -> bool {
        self.copies.contains_key(&id) || self.replaced.contains(&id)
    }

    pub(super) fn digest(&self) -> u64 {
        u64::from_be_bytes(digest(
            &Vec::from_iter(self.copies.keys().map(ObjectId::as_bytes)).concat(),
        ))
    }

    pub(super) fn change(
        &mut self,
        repository: &Repository,
        added: &[(ObjectId, ObjectId)],
        dropped: &BTreeSet<ObjectId>,
    ) -> Result<()> {
        let prefix = repository.copy_refs();
        if self.copies.is_empty() && !added.is_empty() {
            let mut edit = ConfigEdit::default();
            Config::Local(repository)
                .edit(edit.unset_value(HIDE_KEY, &prefix).add(HIDE_KEY, &prefix))?;
        }
        let dropped = dropped.iter().filter(|id| self.copies.remove(id).is_some());
        let mut commands = String::from_iter(dropped.map(|id| format!("delete {prefix}{id}\n")));
        commands.extend(added.iter().map(|(id, copy)| format!("update {prefix}{id} {copy}\n")));
        if !commands.is_empty() {
            without_hooks(repository).args(["update-ref", "--stdin"]).input(commands).run()?;
            self.copies.extend(added.iter().copied());
        }
        pack_refs(repository);
        Ok(())
    }
}

/// Whether some git is writing `packed-refs`, as one that clones is when it first calls a hook.
pub fn are_refs_locked(repository: &Repository) -> bool {
    repository.common_dir().join("packed-refs.lock").exists()
}

/// Packs the refs of the copies if many are loose, or else leaves them to a later call.
pub fn pack_refs(repository: &Repository) {
    let prefix = repository.copy_refs();
    let loose = fs::read_dir(repository.common_dir().join(&prefix));
    if loose.is_ok_and(|mut it| it.nth(LOOSE_LIMIT).is_some()) && !are_refs_locked(repository) {
        let which = match repository.git_version() < PACKS_SOME_REFS {
            true => "--all".to_owned(),
            false => format!("--include={prefix}*"),
        };
        // Another git may be at it already.
        let _ = without_hooks(repository).args(["pack-refs", &which]).run();
    }
}

/// `git gc` then drops the copies themselves.
pub fn remove_all(repository: &Repository) -> Result<()> {
    let mut refs = Refs::read(repository)?;
    let all = refs.copies.keys().copied().collect();
    refs.change(repository, &[], &all)?;
    Ok(Config::Local(repository)
        .edit(ConfigEdit::default().unset_value(HIDE_KEY, &repository.copy_refs()))?)
}
