//! Blobs that lack their attribute in commits other than the one that is checked out.

use std::collections::HashSet;

use coppice_repo::{LazyFetch, ObjectId, show_path};

use super::filters::stray_problem;
use crate::provenance::BlobRole;
use crate::rewrite::OLD_REFS;
use crate::rewrite::walk::Walk;
use crate::rules::{Filter, Rules};
use crate::{Error, Models, Result};

/// Returns the problems, and how many blobs in older commits lack only their attribute. Those are
/// no problem, since they decode and only rewriting history would mend them.
pub(super) fn find_strays(models: &Models, lazy_fetch: LazyFetch) -> Result<(Vec<Error>, usize)> {
    let repository = models.repository();
    let tips = ["for-each-ref", "--format=%(tree) %(HEAD)%(refname)", "refs/heads"];
    let tips = repository.git(tips).line()?;
    let past = ["rev-list", "--no-commit-header", "--format=%T commit %H"];
    let past = repository.git(past).arg(format!("--exclude={OLD_REFS}*")).arg("--all").line()?;
    // The index, or HEAD, has been audited in place of the current branch.
    let tips = tips.lines().filter(|line| !line.contains(" *")).map(|line| (line, true));

    let (mut walk, present) = (Walk::new(models, lazy_fetch), Rules::of_work_tree(repository)?);
    let (mut problems, mut seen, mut count) = (Vec::new(), HashSet::new(), 0);
    for (line, is_tip) in tips.chain(past.lines().map(|line| (line, false))) {
        let (tree, name) = line.split_once(' ').unwrap_or_default();
        let mut strays = Vec::new();
        walk.tree(ObjectId::parse(tree.as_bytes())?, &mut |file| {
            if let Some(encoding) = file.encoding.filter(|it| it.role == BlobRole::Stray)
                && seen.insert(file.id)
            {
                strays.push((file.path.to_vec(), file.id, encoding.model));
            }
            Ok(Some(file.id))
        })?;
        for (path, id, model) in strays {
            match stray_problem(&mut walk.provenance, model) {
                Error::Orphaned(_) if present.filter(&path) == Filter::Unset => {}
                Error::Unfiltered if !is_tip => count += 1,
                problem => {
                    let (path, name) = (show_path(&path), name.trim_start());
                    problems.push(problem.about(format!("{path} (blob {id} in {name})")));
                }
            }
        }
    }
    Ok((problems, count))
}
