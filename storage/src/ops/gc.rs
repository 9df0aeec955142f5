//! Follows `git gc --prune=now` and `git prune`, which cannot drop stored objects themselves.

use coppice_repo::process::{self, CommandLine};
use coppice_repo::{ObjectId, Repository};

use super::repack::prune_for_gc;
use crate::odb::{ASKS_BEFORE_PRUNING, Canary};
use crate::state::Keep;
use crate::{Error, Progress, Result};

/// For a hook of git's. If that git is to drop all that is unreachable, this drops what is stored of it.
/// Returns the canary, which git must leave.
pub fn on_prune(repository: &Repository, progress: &dyn Progress) -> Result<Option<ObjectId>> {
    let canary = Canary::read(repository.objects_dir());
    let mut callers = process::hook_callers();
    let will_be_asked = repository.git_version() >= ASKS_BEFORE_PRUNING
        && canary.as_ref().is_some_and(|it| it.path(repository.objects_dir()).exists());
    let is_due = match callers.next() {
        Some(git) if git.runs(&["prune"]) => is_at_once(repository, prune_expiry(&git.line))?,
        Some(git) if git.runs(&["pack-refs"]) && !will_be_asked => {
            let gc = callers.next().filter(|git| git.runs(&["gc"]));
            gc.map_or(Ok(false), |gc| gc_prunes_at_once(repository, &gc.line))?
        }
        _ => false,
    };
    if is_due {
        let keep = canary.as_ref().and_then(|it| Keep::from_name(&it.keep));
        prune_for_gc(repository, keep, progress).map_err(|cause| Error::NotPruned(cause.into()))?;
    }
    Ok(canary.map(|it| it.id))
}

/// The age up to which this `git prune` drops objects. `None` for a trial, or if it is given further roots.
fn prune_expiry(line: &CommandLine) -> Option<&str> {
    let expiry = line.value("--exp");
    let mut words = line.arguments.iter().map(|it| it.to_str().unwrap_or_default());
    let has_roots = words.any(|word| !word.starts_with('-') && Some(word) != expiry);
    let is_trial = line.has_long("--dr") || line.has_short('n', &[]);
    (!has_roots && !is_trial).then(|| expiry.unwrap_or("now"))
}

fn gc_prunes_at_once(repository: &Repository, line: &CommandLine) -> Result<bool> {
    let given = line.arguments.iter().rev().find_map(|it| it.to_str()?.strip_prefix("--prune="));
    let configured =
        || Ok(repository.config().get_expiry("gc.pruneExpire", "never".as_ref())? == u64::MAX);
    match given {
        _ if line.has_long("--no-pr") => Ok(false),
        Some(_) => is_at_once(repository, given),
        None => configured(),
    }
}

fn is_at_once(repository: &Repository, expiry: Option<&str>) -> Result<bool> {
    let date =
        expiry.map(|it| repository.config().get_expiry("coppice.noSuchSetting", it.as_ref()));
    Ok(date.transpose()? == Some(u64::MAX))
}
