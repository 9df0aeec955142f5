//! The blobs that refs, stashes and indexes lead to.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use coppice_codec::blob::SIZE_LIMIT;
use coppice_codec::wire::digest;
use coppice_repo::{LazyFetch, ObjectId, Repository, platform, records};

use super::Refs;
use crate::{Models, Result};

/// Blobs, each with one of its paths.
pub type Files = BTreeMap<ObjectId, Vec<u8>>;

pub struct History<'a> {
    repository: &'a Repository,
    pub tips: BTreeSet<ObjectId>,
    /// Differs once a shallow or partial clone has more behind the same tips.
    pub horizon: u64,
    pub lazy_fetch: LazyFetch,
}

fn list(dir: &Path) -> BTreeSet<PathBuf> {
    fs::read_dir(dir).into_iter().flatten().flatten().map(|it| it.path()).collect()
}

fn leading_ids(lines: &[u8]) -> impl Iterator<Item = ObjectId> {
    let lines = lines.split(|&byte| byte == b'\n');
    lines.filter_map(|line| ObjectId::from_hex(line.split(|&byte| byte == b'\t').next()?))
}

impl<'a> History<'a> {
    /// Also returns what the indexes have and their HEADs do not.
    pub fn read(models: &'a Models, refs: &Refs, is_fetching: bool) -> Result<(Self, Files)> {
        let repository = models.repository();
        let (common, mut tips, mut staged) =
            (repository.common_dir(), refs.tips.clone(), Files::new());
        for git_dir in list(&common.join("worktrees")).into_iter().chain([common.to_owned()]) {
            let checkout = repository.with_variable("GIT_DIR", &git_dir);
            // A worktree may be half made.
            let Ok(head) = checkout.resolve("HEAD") else { continue };
            tips.extend(head);
            if git_dir.join("index").exists() {
                staged.extend(changed(&checkout.with_index(git_dir.join("index")), head)?);
            }
            // `git commit -a` shows this one to its hooks. At other times it is half written.
            if git_dir.join("index.lock").exists() {
                staged.extend(
                    changed(&checkout.with_index(git_dir.join("index.lock")), head)
                        .unwrap_or_default(),
                );
            }
        }
        if refs.has_stash {
            tips.extend(leading_ids(
                &repository.git(["rev-list", "-g", "refs/stash", "--"]).output()?,
            ));
        }
        if is_fetching {
            tips.extend(leading_ids(
                &fs::read(repository.git_dir().join("FETCH_HEAD")).unwrap_or_default(),
            ));
        }

        let promisors = repository.promisor_remotes()?;
        let is_partial = promisors.iter().any(|name| name != "coppice");
        let mut horizon = fs::read(common.join("shallow")).unwrap_or_default();
        if is_partial {
            horizon.extend(
                list(&repository.objects_dir().join("pack")).iter().flat_map(platform::bytes),
            );
        }
        let may_fetch = promisors.is_empty() || !is_partial && models.current()?.is_some();
        let lazy_fetch = if may_fetch { LazyFetch::Allow } else { LazyFetch::Forbid };
        Ok((
            History { repository, tips, horizon: u64::from_be_bytes(digest(&horizon)), lazy_fetch },
            staged,
        ))
    }

    pub fn files(&self) -> Result<Files> {
        self.walk(&self.tips, &BTreeSet::new(), self.lazy_fetch)
    }

    /// What the tips lead to and the `old` ones did not; and the blobs with a copy that only those did.
    pub fn since(
        &self,
        old: &BTreeSet<ObjectId>,
        refs: &Refs,
    ) -> Result<(Files, BTreeSet<ObjectId>)> {
        let new = self.walk(&(&self.tips - old), old, self.lazy_fetch)?;
        let mut lost = self.walk(&(old - &self.tips), &self.tips, LazyFetch::Forbid)?;
        lost.retain(|id, _| refs.copies.contains_key(id) && !new.contains_key(id));
        if !lost.is_empty() {
            // Git has left out only what the commits next to those have.
            let all = self.walk(&self.tips, &BTreeSet::new(), LazyFetch::Forbid)?;
            lost.retain(|id, _| !all.contains_key(id));
        }
        Ok((new, lost.into_keys().collect()))
    }

    fn walk(
        &self,
        from: &BTreeSet<ObjectId>,
        not: &BTreeSet<ObjectId>,
        lazy_fetch: LazyFetch,
    ) -> Result<Files> {
        if from.is_empty() {
            return Ok(Files::new());
        }
        let revisions =
            from.iter().map(|id| format!("{id}\n")).chain(not.iter().map(|id| format!("^{id}\n")));
        let filter = format!("--filter=combine:object:type=blob+blob:limit={}", SIZE_LIMIT + 1);
        let walk = self.repository.git(["rev-list", "--objects", &filter]);
        let walk = walk.args((lazy_fetch == LazyFetch::Forbid).then_some("--missing=allow-any"));
        let lines = walk.arg("--stdin").input(String::from_iter(revisions)).output()?;
        let file = |line: &[u8]| {
            let space = memchr::memchr(b' ', line)?;
            Some((ObjectId::from_hex(&line[..space])?, line[space + 1..].to_vec()))
        };
        Ok(lines.split(|&byte| byte == b'\n').filter_map(file).collect())
    }
}

/// The files of the index that differ from `head`.
fn changed(checkout: &Repository, head: Option<ObjectId>) -> Result<Files> {
    let Some(head) = head else {
        return Ok(checkout.index_entries(&[])?.into_iter().map(|it| (it.id, it.path)).collect());
    };
    let diff =
        ["diff-index", "--cached", "-z", "--no-abbrev", "--no-renames", &head.to_string(), "--"];
    let diff = checkout.git(diff).output()?;
    let file = |[change, path]: &[&[u8]; 2]| {
        let id = ObjectId::from_hex(change.split(|&byte| byte == b' ').nth(3)?)?;
        (!id.is_null()).then(|| (id, path.to_vec()))
    };
    let records = Vec::from_iter(records(&diff));
    let changes = records.as_chunks().0;
    let mut files = Files::from_iter(changes.iter().filter_map(file));
    // A side of a conflict may be in no commit, as in an octopus merge.
    if changes.iter().any(|[change, _]| change.ends_with(b"U")) {
        files.extend(checkout.unmerged_entries()?.into_iter().map(|it| (it.id, it.path)));
    }
    Ok(files)
}
