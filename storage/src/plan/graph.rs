//! The objects to store, in the order of history, without those that cannot be.

use coppice_repo::{ObjectId, ObjectKind};
use foldhash::{HashMap, HashSet};

use super::Blob;
use super::commits::Commits;
use super::survey::Survey;
use crate::format::OBJECT_LIMIT;
use crate::odb::{Facts, Workshop, tree_entries};
use crate::{Progress, Result};

#[derive(Default)]
pub(crate) struct TreeBlock {
    /// The trees to start from, each with a similar one.
    pub roots: Vec<(ObjectId, Option<ObjectId>)>,
    pub members: Vec<ObjectId>,
    pub(super) bytes: u64,
}

#[derive(Default)]
pub(crate) struct Graph {
    /// Commits, parents first, and then tags.
    pub commits: Vec<ObjectId>,
    pub tree_blocks: Vec<TreeBlock>,
    /// In the order of first appearance.
    pub blobs: Vec<Blob>,
    /// Objects too large for a block.
    pub oversized: Vec<ObjectId>,
    /// Objects that are malformed, or lead to one that is missing. They must never be promised:
    /// git would take the missing one for promised too, and delete it if it turned up.
    pub incomplete: Vec<ObjectId>,
}

impl Graph {
    pub(super) fn survey(
        workshop: &Workshop,
        objects: &HashMap<ObjectId, Facts>,
        is_elsewhere: &dyn Fn(ObjectId) -> bool,
        progress: &dyn Progress,
    ) -> Result<Graph> {
        let mut ids: Vec<ObjectId> = objects.keys().copied().collect();
        ids.sort_unstable();
        let of_kind = |kind| ids.iter().copied().filter(move |id| objects[id].kind == kind);
        progress
            .phase("Reading history", (objects.len() - of_kind(ObjectKind::Blob).count()) as u64);
        let mut survey = Survey::new(workshop, objects, is_elsewhere, progress);
        let commits = Commits::read(&mut survey.reader, objects, progress)?;
        for (&id, links) in &commits.links {
            if links.is_empty() || !links.iter().all(|&link| survey.is_present(link)) {
                survey.broken.insert(id);
            }
        }
        for commit in &commits.order {
            if let Some(tree) = commits.tree(commit) {
                survey.root(tree, commits.first_parents_tree(commit))?;
            }
        }
        for tree in of_kind(ObjectKind::Tree) {
            survey.root(tree, None)?;
        }
        for blob in of_kind(ObjectKind::Blob) {
            survey.blob(blob, b"", None);
        }
        spread_breakage(&mut survey, objects, &commits)?;

        let Survey { mut graph, broken, .. } = survey;
        graph.commits.clone_from(&commits.order);
        graph.set_aside(broken);
        let is_oversized = |id: &mut ObjectId| objects[id].size > OBJECT_LIMIT as u64;
        graph.oversized.extend(graph.commits.extract_if(.., is_oversized));
        Ok(graph)
    }

    fn set_aside(&mut self, broken: HashSet<ObjectId>) {
        self.commits.retain(|id| !broken.contains(id));
        self.oversized.retain(|id| !broken.contains(id));
        for block in &mut self.tree_blocks {
            block.members.retain(|id| !broken.contains(id));
        }
        self.tree_blocks.retain(|block| !block.members.is_empty());
        self.incomplete = broken.into_iter().collect();
        self.incomplete.sort_unstable();
    }
}

/// Counts all that leads to a broken object as broken too.
fn spread_breakage(
    survey: &mut Survey,
    objects: &HashMap<ObjectId, Facts>,
    commits: &Commits,
) -> Result<()> {
    let Survey { graph, reader, broken, .. } = survey;
    let mut count = 0;
    while count < broken.len() {
        count = broken.len();
        let trees = graph.tree_blocks.iter().flat_map(|block| &block.members);
        for &id in trees.chain(&graph.oversized).chain(&commits.order) {
            let leads_to_broken = match objects[&id].kind {
                ObjectKind::Tree => {
                    let data = reader.require(id)?;
                    let entries = tree_entries(&data, id.format()).unwrap_or_default();
                    entries.iter().any(|entry| !entry.is_gitlink() && broken.contains(&entry.id))
                }
                ObjectKind::Blob => false,
                _ => commits.links[&id].iter().any(|link| broken.contains(link)),
            };
            broken.extend(leads_to_broken.then_some(id));
        }
    }
    Ok(())
}
