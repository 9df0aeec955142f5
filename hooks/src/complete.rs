//! Cherry-pick, revert, rebase and merge make commits without running pre-commit, so a blob can
//! arrive without its model or its attribute. Those commits are completed afterwards.

use std::fs;
use std::sync::Arc;

use coppice_filter::models::{self, ModelFile};
use coppice_filter::{Models, check, strays};
use coppice_repo::{LazyFetch, ObjectId, ObjectKind, Repository, show_path};

use crate::run::describe;
use crate::{Outcome, Result};

pub fn after_commit(models: &Models) -> Result<Outcome> {
    let repository = models.repository();
    let Some(head) = repository.resolve("HEAD")?.filter(|_| !has_picks_to_come(repository)) else {
        return Ok(Outcome::default());
    };
    let start = fs::read(repository.git_dir().join("sequencer/head")).unwrap_or_default();
    let bases = match ObjectId::from_hex(start.trim_ascii()) {
        Some(start) => vec![start],
        // Pre-commit has had its say, or was told not to.
        None if is_users_commit(repository)? => Vec::new(),
        None => parents(repository, head)?,
    };
    complete(models, head, &bases)
}

/// Each line of `rewritten` is `OLD_ID NEW_ID`.
pub fn after_rebase(models: &Models, rewritten: &str) -> Result<Outcome> {
    let repository = models.repository();
    let mut new_ids = rewritten.lines().filter_map(|line| line.split(' ').nth(1)?.parse().ok());
    let state = ["rebase-merge/onto", "rebase-apply/onto"].map(|it| repository.git_dir().join(it));
    let onto = state.iter().find_map(|path| ObjectId::from_hex(fs::read(path).ok()?.trim_ascii()));
    let first = new_ids.clone().next();
    match repository.resolve("HEAD")?.zip(first) {
        // A commit that was skipped counts as rewritten to the one before it.
        Some((head, first)) if Some(head) != onto && new_ids.any(|id| id == head) => {
            let bases = if Some(first) == onto { Vec::new() } else { parents(repository, first)? };
            complete(models, head, &[Vec::from_iter(onto), bases].concat())
        }
        _ => Ok(Outcome::default()),
    }
}

/// A fast-forward makes no commit, and leaves no `MERGE_HEAD`.
pub fn after_merge(models: &Models) -> Result<Outcome> {
    let repository = models.repository();
    let Some((head, merged)) = repository.resolve("HEAD")?.zip(repository.resolve("MERGE_HEAD")?)
    else {
        return Ok(Outcome::default());
    };
    let bases = parents(repository, head)?;
    if bases.contains(&merged) { complete(models, head, &bases) } else { Ok(Outcome::default()) }
}

fn parents(repository: &Repository, commit: ObjectId) -> Result<Vec<ObjectId>> {
    let ids = repository.git(["rev-parse", &format!("{commit}^@")]).line()?;
    Ok(ids.lines().map(str::parse).collect::<Result<_, _>>()?)
}

/// Whether `git commit` was run as such. Without a reflog nobody can tell.
fn is_users_commit(repository: &Repository) -> Result<bool> {
    let log = ["log", "-g", "-1", "--no-show-signature", "--format=%gs", "HEAD", "--"];
    let action = repository.git(log).line()?;
    Ok(action.is_empty() || action.starts_with("commit"))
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

/// The commits from `bases` to `head` are git's own work. With no bases, none is.
fn complete(models: &Models, mut head: ObjectId, bases: &[ObjectId]) -> Result<Outcome> {
    let mut outcome = Outcome::default();
    if let Some(&base) = bases.first() {
        let mut audit = check::audit_commit(models, Some(base), head)?;
        if audit.has_strays {
            let mended = strays::mend(models, head, bases)?;
            let fate = match mended.new_head {
                Some(new) => format!("it is stored as source, and the last commit is now {new}"),
                None => {
                    "its source is staged, as the commit is signed: run `git commit --amend`".into()
                }
            };
            let note = |path: &Vec<u8>| {
                format!("{}: was encoded, and has no filter here; {fate}", show_path(path))
            };
            outcome.notes.extend(mended.paths.iter().map(note));
            let Some(new) = mended.new_head else { return Ok(outcome) };
            (head, audit) = (new, check::audit_commit(models, Some(base), new)?);
        }
        outcome.problems = audit.problems;
    }
    outcome.notes.extend(add_models(models, head)?);
    Ok(outcome)
}

fn add_models(models: &Models, head: ObjectId) -> Result<Vec<String>> {
    let repository = models.repository();
    // The index may lack what the commit has: `git commit PATH` runs pre-commit on a copy.
    let for_index = check::missing_models(models, None)?;
    let for_commit = check::missing_models(models, Some(head))?;
    if !for_index.is_empty() || !for_commit.is_empty() {
        models::stage(repository, &[for_index, for_commit.clone()].concat())?;
    }
    if for_commit.is_empty() {
        return Ok(Vec::new());
    }
    let fate = match amend(repository, head, &for_commit)? {
        Some(new) => format!("added to the last commit, whose files need it; it is now {new}"),
        None => "staged; the last commit needs it but is signed: run `git commit --amend`".into(),
    };
    Ok(describe(&for_commit, &fate))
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
