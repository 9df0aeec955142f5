use coppice_filter::{Error, Models, check, copies, mend, models, work_tree};
use coppice_repo::ObjectId;

use crate::outcome::describe;
use crate::refs::id;
use crate::{Hook, Outcome, Result, complete, install, push, refs, sequencer};

/// Runs a hook on the arguments and input that git gave it. Most calls of some hooks need not `open` the repository.
pub fn run(
    open: impl FnOnce() -> coppice_repo::Result<Models>,
    hook: Hook,
    arguments: &[&str],
    input: &str,
) -> Result<Outcome> {
    // Coppice's own gits have it set, and each command that starts them sees to the copies.
    let is_nested = std::env::var_os("GIT_NO_REPLACE_OBJECTS").is_some();
    let runs_under = |commands: &[&str]| refs::caller().is_some_and(|git| git.runs(commands));
    match (hook, arguments) {
        (Hook::ReferenceTransaction, ["prepared", ..]) => return refs::before_change(open, input),
        (Hook::ReferenceTransaction, ["committed", ..])
            if !is_nested && refs::may_change_history(input) => {}
        (Hook::PostIndexChange, _)
            if !is_nested && !runs_under(&["describe", "diff", "status"]) => {}
        (Hook::ReferenceTransaction | Hook::PostIndexChange, _) => return Ok(Outcome::default()),
        _ => {}
    }
    let models = open()?;
    let (repository, mut outcome) = (models.repository(), check(&models, hook, arguments, input)?);
    // Git calls again once it has let go of that lock.
    if ![Hook::PreCommit, Hook::PrePush].contains(&hook)
        && !is_nested
        && !copies::are_refs_locked(repository)
    {
        if !copies::are_followed(repository) {
            models::remove_unencrypted();
            outcome.warnings.extend(models::keep_out_of_archives(repository).err());
            install::upgrade(repository)?;
        }
        outcome.warnings.extend(copies::follow(&models, runs_under(&["fetch"])).err());
    }
    Ok(outcome)
}

fn check(models: &Models, hook: Hook, arguments: &[&str], input: &str) -> Result<Outcome> {
    let repository = models.repository();
    match (hook, arguments) {
        (Hook::PrePush, _) => push::check(models, arguments, input),
        _ if repository.work_tree().is_none() => Ok(Outcome::default()),
        (Hook::PreCommit, _) => pre_commit(models),
        (Hook::PostCommit, _) => complete::after_commit(models),
        (Hook::PostRewrite, ["rebase", ..]) => complete::after_rebase(models, input),
        (Hook::PostRewrite, _) => Ok(Outcome::default()),
        (Hook::PostMerge, _) => {
            let completed = complete::after_merge(models)?;
            let checked = check_written(models, repository.resolve("ORIG_HEAD")?)?;
            Ok(Outcome {
                problems: completed.problems.into_iter().chain(checked.problems).collect(),
                ..completed
            })
        }
        (Hook::PostIndexChange, _) if refs::caller().is_some_and(|git| git.runs(&["apply"])) => {
            Ok(mend::after_apply(models).map(|()| Outcome::default())?)
        }
        (Hook::PostIndexChange | Hook::ReferenceTransaction, _) => Ok(Outcome::default()),
        // Git does not say which files it wrote unless it moved between commits.
        (Hook::PostCheckout, [old, new, "1"]) if old != new => check_written(models, id(old)),
        (Hook::PostCheckout, _) => check_written(models, None),
    }
}

fn check_written(models: &Models, since: Option<ObjectId>) -> Result<Outcome> {
    let problems = work_tree::check(models.repository(), since)?.problems;
    Ok(Outcome { problems, ..Outcome::default() })
}

fn pre_commit(models: &Models) -> Result<Outcome> {
    let repository = models.repository();
    // The last pick mends them all.
    let is_between_picks = sequencer::has_picks_to_come(repository);
    let mut notes = Vec::new();
    if !is_between_picks {
        notes = describe(&mend::index(models)?);
        models::update_attributes(repository)?;
    }
    let start = sequencer::series_start(repository);
    let mut audit = check::audit_index_since(models, start.or(repository.resolve("HEAD")?))?;
    let warnings = std::mem::take(&mut audit.doubts);
    let mut problems = if is_between_picks { audit.problems } else { audit.into_problems() };
    problems.extend((start.is_some() && !notes.is_empty()).then_some(Error::Recoded));
    Ok(Outcome { notes, warnings, problems })
}
