//! What a push may send. Each line of the hook's input is `LOCAL_REF LOCAL_ID REMOTE_REF REMOTE_ID`.

use coppice_filter::{Error, Models, check};
use coppice_repo::{ObjectId, Repository};

use crate::refs::id;
use crate::{Outcome, Result};

struct Update<'a> {
    source: &'a str,
    destination: &'a str,
    /// `None` for a deletion.
    new: Option<ObjectId>,
    /// The commit that the remote has there, if this repository has it too.
    old: Option<ObjectId>,
}

fn commit(repository: &Repository, id: Option<ObjectId>) -> Result<Option<ObjectId>> {
    Ok(id.map_or(Ok(None), |id| repository.resolve(&format!("{id}^{{commit}}")))?)
}

impl<'a> Update<'a> {
    fn parse(repository: &Repository, line: &'a str) -> Result<Self> {
        // From the end: the local ref is whatever the user typed, spaces and all.
        let mut fields = line.rsplitn(4, ' ');
        let [old, destination, new, source] = [(); 4].map(|()| fields.next().unwrap_or_default());
        Ok(Update { source, destination, new: id(new), old: commit(repository, id(old))? })
    }

    fn sends_copy(&self, prefix: &str) -> bool {
        self.new.is_some()
            && [self.source, self.destination].iter().any(|it| it.starts_with(prefix))
    }

    /// The part of what the remote has there whose models need no look, since it stays. After a forced push
    /// that is none, unless this clone lacks some of the files that would clear them.
    fn settled(&self, repository: &Repository) -> Result<Option<ObjectId>> {
        let Some((old, new)) = self.old.zip(commit(repository, self.new)?) else { return Ok(None) };
        let ask = repository.git(["merge-base", &old.to_string(), &new.to_string()]);
        let base = ask.optional()?.and_then(|it| ObjectId::from_hex(it.trim_ascii()));
        let is_whole = || {
            let is_partial = repository.is_partial_clone()?;
            Result::<_>::Ok(!is_partial && !repository.common_dir().join("shallow").exists())
        };
        Ok(if base == Some(old) || !is_whole()? { base } else { None })
    }
}

fn words(ids: &[String]) -> Vec<&str> {
    ids.iter().map(String::as_str).collect()
}

/// The `arguments` are the remote's name and its URL.
pub fn check(models: &Models, arguments: &[&str], input: &str) -> Result<Outcome> {
    let repository = models.repository();
    let updates = input.lines().map(|line| Update::parse(repository, line));
    let updates = updates.collect::<Result<Vec<_>>>()?;
    if updates.iter().any(|it| it.sends_copy(&repository.copy_refs())) {
        return Ok(Outcome { problems: vec![Error::PushesCopies], ..Outcome::default() });
    }
    let changed = Vec::from_iter(updates.iter().map(|it| it.destination));
    let remote = check::Remote { url: arguments.get(1).unwrap_or(&""), changed: &changed };
    let mut audited = Vec::from_iter(arguments.first().map(|name| format!("--remotes={name}/*")));
    let (mut lasting, mut outcome) = (Vec::new(), Outcome::default());
    for update in &updates {
        audited.extend(update.old.map(|id| id.to_string()));
        lasting.extend(update.settled(repository)?.map(|id| id.to_string()));
    }
    for Update { destination, new, .. } in updates.iter() {
        let Some(pushed) = new.map(|id| id.to_string()) else { continue };
        let mut problems = Vec::new();
        if let Some(tip) = commit(repository, *new)? {
            let mut audit = check::audit_push(models, tip, &words(&audited))?;
            outcome.warnings.append(&mut audit.doubts);
            problems = audit.into_problems();
        }
        problems.extend(check::pushed_exposures(models, &pushed, &words(&lasting), &remote)?);
        outcome.problems.extend(problems.into_iter().map(|it| it.about(destination.to_string())));
        audited.push(pushed.clone());
        lasting.push(pushed);
    }
    Ok(outcome)
}
