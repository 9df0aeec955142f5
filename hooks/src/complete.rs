//! Cherry-pick, revert, rebase and merge make commits without running pre-commit, so a blob can
//! arrive without its model or its attribute. Those commits are completed afterwards.

use std::sync::Arc;

use coppice_filter::models::{self, ModelFile};
use coppice_filter::{Models, check, strays};
use coppice_repo::{LazyFetch, ObjectId, ObjectKind, Repository, show_path};

use crate::outcome::describe;
use crate::sequencer::{
    has_picks_to_come, is_rebasing, is_users_commit, rebase_state, redirect_branches, series_start,
};
use crate::{Outcome, Result};

pub fn after_commit(models: &Models) -> Result<Outcome> {
    let repository = models.repository();
    let Some(head) = repository.resolve("HEAD")?.filter(|_| !is_rebasing(repository)) else {
        return Ok(Outcome::default());
    };
    let parents = parents(repository, head)?;
    if has_picks_to_come(repository) {
        let has_strays = check::audit_commit(models, parents.first().copied(), head)?.has_strays;
        let warning = "this commit has encoded files and no filter for them; the last pick mends \
            that, and if it stops or is skipped, `git coppice verify` says how";
        return Ok(Outcome {
            notes: Vec::from_iter(has_strays.then(|| warning.into())),
            ..Outcome::default()
        });
    }
    let bases = match series_start(repository) {
        Some(start) => vec![start],
        // Pre-commit has checked it, or `--no-verify` was given.
        None if is_users_commit(repository)? => Vec::new(),
        None => parents,
    };
    Ok(complete(models, head, &bases)?.0)
}

/// Each line of `rewritten` is `OLD_ID NEW_ID`.
pub fn after_rebase(models: &Models, rewritten: &str) -> Result<Outcome> {
    let repository = models.repository();
    // `rebase --apply` saves its state only when it stops.
    let first = rewritten.split_ascii_whitespace().nth(1).unwrap_or("HEAD");
    let onto = rebase_state(repository, "onto").or(repository.resolve(&format!("{first}^"))?);
    let old = rebase_state(repository, "orig-head").or(repository.resolve("ORIG_HEAD")?);
    let (Some(head), Some(onto), Some(old)) = (repository.resolve("HEAD")?, onto, old) else {
        return Ok(Outcome::default());
    };
    let newest = repository.git(["rev-list", "-1", &head.to_string(), "--not"]);
    if newest.args([onto.to_string(), old.to_string()]).output()?.is_empty() {
        return Ok(Outcome::default());
    }
    let (outcome, remade) = complete(models, head, &[onto, old])?;
    redirect_branches(repository, &remade)?;
    Ok(outcome)
}

/// A fast-forward makes no commit, and leaves no `MERGE_HEAD`.
pub fn after_merge(models: &Models) -> Result<Outcome> {
    let repository = models.repository();
    let Some((head, merged)) = repository.resolve("HEAD")?.zip(repository.resolve("MERGE_HEAD")?)
    else {
        return Ok(Outcome::default());
    };
    let bases = parents(repository, head)?;
    if bases.contains(&merged) {
        Ok(complete(models, head, &bases)?.0)
    } else {
        Ok(Outcome::default())
    }
}

fn parents(repository: &Repository, commit: ObjectId) -> Result<Vec<ObjectId>> {
    let ids = repository.git(["rev-parse", &format!("{commit}^@")]).line()?;
    Ok(ids.lines().map(|hex| ObjectId::parse(hex.as_bytes())).collect::<Result<_, _>>()?)
}

/// The commits from `bases` to `head` are git's own work. With no bases, none is. Also returns the
/// old and new id of each commit that it makes again, in order.
fn complete(
    models: &Models,
    mut head: ObjectId,
    bases: &[ObjectId],
) -> Result<(Outcome, Vec<(ObjectId, ObjectId)>)> {
    let (mut outcome, mut remade) = (Outcome::default(), Vec::new());
    let missing = if let Some(&base) = bases.first() {
        let mut audit = check::audit_commit(models, Some(base), head)?;
        if audit.has_strays {
            let mended = strays::mend(models, head, bases)?;
            let done = match mended.new_head {
                Some(new) => format!("it is stored as source, and the last commit is now {new}"),
                None => {
                    "its source is staged, as the commit is signed: run `git commit --amend`".into()
                }
            };
            let note = |path: &Vec<u8>| {
                format!("{}: was encoded, and has no filter here; {done}", show_path(path))
            };
            outcome.notes.extend(mended.paths.iter().map(note));
            let Some(new) = mended.new_head else { return Ok((outcome, remade)) };
            remade = mended.remade;
            (head, audit) = (new, check::audit_commit(models, Some(base), new)?);
        }
        let missing = audit.missing_models();
        outcome.problems = audit.problems;
        missing
    } else {
        check::missing_models(models, Some(head))?
    };
    let notes = add_models(models, head, &missing)?;
    if !notes.is_empty() {
        remade.extend(models.repository().resolve("HEAD")?.map(|new| (head, new)));
    }
    outcome.notes.extend(notes);
    Ok((outcome, remade))
}

/// `for_commit` are the models that `head` lacks.
fn add_models(
    models: &Models,
    head: ObjectId,
    for_commit: &[Arc<ModelFile>],
) -> Result<Vec<String>> {
    let repository = models.repository();
    // The index may lack what the commit has: `git commit PATH` runs pre-commit on a copy.
    let for_index = check::missing_models(models, None)?;
    if !for_index.is_empty() || !for_commit.is_empty() {
        models::stage(repository, &[&for_index, for_commit].concat())?;
    }
    if for_commit.is_empty() {
        return Ok(Vec::new());
    }
    let done = match amend(repository, head, for_commit)? {
        Some(new) => format!("added to the last commit, whose files need it; it is now {new}"),
        None => "staged; the last commit needs it but is signed: run `git commit --amend`".into(),
    };
    Ok(describe(for_commit, &done))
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
