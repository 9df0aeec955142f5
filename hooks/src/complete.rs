//! Cherry-pick, revert, rebase and merge make commits without running pre-commit, so a blob can
//! arrive without its model or its attribute. Those commits are completed afterwards.

use coppice_filter::{Models, check, mend};
use coppice_repo::{ObjectId, Repository};

use crate::outcome::describe;
use crate::sequencer::{
    has_picks_to_come, is_rebasing, is_users_commit, rebase_state, redirect_branches, series_start,
    start_of_resolved_picks,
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
        None if is_users_commit(repository)? => {
            Vec::from_iter(start_of_resolved_picks(repository)?)
        }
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
    head: ObjectId,
    bases: &[ObjectId],
) -> Result<(Outcome, Vec<(ObjectId, ObjectId)>)> {
    let Some(&base) = bases.first() else {
        // `git commit PATH` runs pre-commit on a copy of the index.
        mend::index(models)?;
        return Ok(Default::default());
    };
    let mut audit = check::audit_commit(models, Some(base), head)?;
    let mended = mend::commits(models, head, bases, audit.has_strays || audit.lacks_models())?;
    if let Some(&(_, new)) = mended.remade.last() {
        audit = check::audit_commit(models, Some(base), new)?;
    }
    let problems = if mended.is_signed { Vec::new() } else { audit.into_problems() };
    Ok((Outcome { notes: describe(&mended), problems, ..Outcome::default() }, mended.remade))
}
