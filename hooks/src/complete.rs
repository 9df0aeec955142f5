//! Cherry-pick and rebase make commits without running pre-commit, so a picked
//! blob can arrive without its model. The last commit they make gets it added.

use std::fs;
use std::sync::Arc;

use coppice_filter::models::{self, ModelFile};
use coppice_filter::{Models, check};
use coppice_repo::{LazyFetch, ObjectId, ObjectKind, Repository};

use crate::run::describe;
use crate::{Outcome, Result};

pub fn after_commit(models: &Models) -> Result<Outcome> {
    let repository = models.repository();
    let head = repository.resolve("HEAD")?;
    complete(models, head.filter(|_| !has_picks_to_come(repository)))
}

/// Each line of `rewritten` is `OLD_ID NEW_ID`.
pub fn after_rebase(models: &Models, rewritten: &str) -> Result<Outcome> {
    let head = models.repository().resolve("HEAD")?;
    complete(models, head.filter(|head| rewritten.contains(&format!(" {head}"))))
}

/// Between picks git keeps its index in memory, so it must not change on disk.
fn has_picks_to_come(repository: &Repository) -> bool {
    let state = |name| repository.git_dir().join(name);
    let todo = fs::read(state("sequencer/todo")).unwrap_or_default();
    // The list still starts with the pick being made.
    todo.trim_ascii_end().contains(&b'\n')
        || state("rebase-merge").exists()
        || state("rebase-apply").exists()
}

fn complete(models: &Models, head: Option<ObjectId>) -> Result<Outcome> {
    let repository = models.repository();
    let Some(head) = head else {
        return Ok(Outcome::default());
    };
    // The index may lack what the commit has: `git commit PATH` runs pre-commit on a copy.
    let for_index = check::missing_models(models, None)?;
    let for_commit = check::missing_models(models, Some(head))?;
    if !for_index.is_empty() || !for_commit.is_empty() {
        models::stage(repository, &[for_index, for_commit.clone()].concat())?;
    }
    if for_commit.is_empty() {
        return Ok(Outcome::default());
    }
    let fate = match amend(repository, head, &for_commit)? {
        Some(new) => format!("added to the last commit, whose files need it; it is now {new}"),
        None => "staged; the last commit needs it but is signed: run `git commit --amend`".into(),
    };
    Ok(Outcome { notes: describe(&for_commit, &fate), problems: Vec::new() })
}

/// Replaces `head` by a commit that differs only in also holding `missing`.
/// `None` if that would break a signature.
fn amend(
    repository: &Repository,
    head: ObjectId,
    missing: &[Arc<ModelFile>],
) -> Result<Option<ObjectId>> {
    let commit = repository.objects(LazyFetch::Allow).require(head)?;
    let lines = commit.split_inclusive(|&byte| byte == b'\n');
    let mut headers = lines.clone().take_while(|line| *line != b"\n");
    if headers.any(|line| line.starts_with(b"gpgsig")) {
        return Ok(None);
    }
    let scratch = repository.scratch_index(head)?;
    let index = scratch.repository();
    index.set_index_entries(&models::entries_for(repository, missing)?)?;
    let tree = index.git(["write-tree", "--missing-ok"]).line()?;

    let mut amended = format!("tree {tree}\n").into_bytes();
    amended.extend(lines.skip(1).flatten());
    let new = repository.write_object(ObjectKind::Commit, &amended)?;
    let update = repository.git(["update-ref", "-m", "coppice: add models", "HEAD"]);
    update.args([new.to_string(), head.to_string()]).run()?;
    Ok(Some(new))
}
