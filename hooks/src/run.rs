use coppice_filter::{Models, check, conflicts, merge, models, work_tree};
use coppice_repo::{ObjectId, show_path};

use crate::outcome::describe;
use crate::{Hook, Outcome, Result, complete, sequencer};

/// Runs a hook on the arguments and input that git gave it.
pub fn run(models: &Models, hook: Hook, arguments: &[&str], input: &str) -> Result<Outcome> {
    let repository = models.repository();
    match (hook, arguments) {
        (Hook::PrePush, _) => pre_push(models, arguments.first().copied(), input),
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
        (Hook::PostIndexChange, ["1", ..]) => merge_conflicts(models),
        (Hook::PostIndexChange, _) => Ok(Outcome::default()),
        // Git does not say which files it wrote unless it moved between commits.
        (Hook::PostCheckout, [old, new, "1"]) if old != new => check_written(models, id(old)),
        (Hook::PostCheckout, _) => check_written(models, None),
    }
}

fn id(hex: &str) -> Option<ObjectId> {
    hex.parse().ok().filter(|id: &ObjectId| !id.is_null())
}

fn check_written(models: &Models, since: Option<ObjectId>) -> Result<Outcome> {
    let problems = work_tree::check(models.repository(), since)?.problems;
    Ok(Outcome { problems, ..Outcome::default() })
}

fn pre_commit(models: &Models) -> Result<Outcome> {
    let audit = match sequencer::series_start(models.repository()) {
        Some(start) => check::audit_index_since(models, Some(start))?,
        None => check::audit_index(models)?,
    };
    let missing = audit.missing_models();
    if !missing.is_empty() {
        models::stage(models.repository(), &missing)?;
    }
    Ok(Outcome {
        notes: describe(&missing, "added to the commit, whose files need it"),
        warnings: audit.doubts,
        problems: audit.problems,
    })
}

fn merge_conflicts(models: &Models) -> Result<Outcome> {
    let mut outcome = Outcome::default();
    for (path, merged) in conflicts::merge_as_source(models)? {
        let next = match merged {
            Ok(merge::Outcome::Merged) => "it is now merged as source: `git add` it and go on",
            Ok(merge::Outcome::Conflicts) => {
                "it is now source: resolve the conflict and `git add` it"
            }
            Err(cause) => {
                outcome.problems.push(coppice_filter::Error::at(&path)(cause));
                continue;
            }
        };
        let why = "git cannot merge an encoded file where the filter is not set";
        outcome.notes.push(format!("{}: {why}; {next}", show_path(&path)));
    }
    // The same commit may have added files, which did not conflict.
    if !outcome.notes.is_empty() {
        let strays = work_tree::decode_strays(models)?;
        if strays.checked > strays.problems.len() {
            outcome.notes.push("the files that it adds are now source too: `git add` them".into());
        }
        outcome.problems.extend(strays.problems);
    }
    Ok(outcome)
}

/// Each line of `input` is `LOCAL_REF LOCAL_ID REMOTE_REF REMOTE_ID`.
fn pre_push(models: &Models, remote: Option<&str>, input: &str) -> Result<Outcome> {
    let repository = models.repository();
    let commit = |hex: Option<&str>| match hex.and_then(id) {
        Some(id) => repository.resolve(&format!("{id}^{{commit}}")),
        None => Ok(None),
    };
    let mut pushed: Vec<_> = remote.iter().map(|it| format!("--remotes={it}/*")).collect();
    let mut outcome = Outcome::default();
    for line in input.lines() {
        // From the end: the local ref is whatever the user typed, spaces and all.
        let mut fields = line.rsplit(' ');
        pushed.extend(commit(fields.next())?.map(|id| id.to_string()));
        let destination = fields.next().unwrap_or_default();
        if let Some(tip) = commit(fields.next())? {
            let exclusions: Vec<_> = pushed.iter().map(String::as_str).collect();
            let mut audit = check::audit_push(models, tip, &exclusions)?;
            outcome.warnings.append(&mut audit.doubts);
            let problems = audit.into_problems();
            let problems = problems.into_iter().map(|it| it.about(destination.to_owned()));
            outcome.problems.extend(problems);
            pushed.push(tip.to_string());
        }
    }
    Ok(outcome)
}
