//! The objects to store, in the order of history, without those that cannot be.

use coppice_repo::{ObjectId, ObjectKind};
use foldhash::HashMap;

use super::commits::Commits;
use super::survey::Survey;
use super::{Blob, Chain, Objects, Seeds, Sizes, Source};
use crate::Result;
use crate::format::limits::OBJECT_LIMIT;
use crate::object::tree_entries;

/// How many commits stand for all, in judging which blobs are likely to be read.
const DEMAND_SAMPLE: usize = 64;

pub struct Graph {
    /// Commits, parents first, and then tags.
    pub commits: Vec<ObjectId>,
    pub(crate) tree_blocks: Vec<Vec<Chain>>,
    /// In the order of first appearance.
    pub blobs: Vec<Blob>,
    /// Objects too large for a block.
    pub oversized: Vec<ObjectId>,
    /// Objects that are malformed, or lead to one that is missing. They must never be promised:
    /// git would take the missing one for promised too, and delete it if it turned up. Sorted.
    pub incomplete: Vec<ObjectId>,
    pub(crate) seeds: Seeds,
}

impl Graph {
    /// `is_elsewhere` tells which objects beside `objects` count as present.
    pub fn survey(
        source: &dyn Source,
        objects: &Objects,
        is_elsewhere: &dyn Fn(ObjectId) -> bool,
        sizes: Sizes,
    ) -> Result<Graph> {
        let of_kind = |kind| objects.iter().filter(move |(_, it)| it.0 == kind).map(|(&id, _)| id);
        source.phase("Reading history", (objects.len() - of_kind(ObjectKind::Blob).count()) as u64);
        let mut survey = Survey::new(source, objects, is_elsewhere, sizes);
        let commits = of_kind(ObjectKind::Commit).chain(of_kind(ObjectKind::Tag)).collect();
        let commits = Commits::read(source, objects, commits)?;
        for (&id, links) in &commits.links {
            if links.is_empty() || !links.iter().all(|&link| survey.is_present(link)) {
                survey.broken.insert(id);
            }
        }
        let mut ahead = 0;
        for (index, commit) in commits.order.iter().enumerate() {
            if index == ahead {
                let roots = commits.order[index..].iter().map(|commit| commits.tree(commit));
                let length = survey.reader.batch_length(roots.clone());
                survey.read_ahead(roots.take(length).flatten(), false)?;
                ahead += length;
            }
            if let Some(tree) = commits.tree(commit) {
                let base = match commits.first_parent(commit) {
                    Some(parent) if !objects.contains_key(&parent) => {
                        survey.tree_of_earlier(parent)?
                    }
                    parent => parent.and_then(|parent| commits.tree(&parent)),
                };
                survey.root(tree, base)?;
            }
        }
        for tree in survey.unseen(of_kind(ObjectKind::Tree)) {
            survey.root(tree, None)?;
        }
        for blob in survey.unseen(of_kind(ObjectKind::Blob)) {
            survey.blob(blob, b"", None);
        }
        spread_breakage(&mut survey, &commits)?;
        if sizes.primer > 0 {
            measure_demand(&mut survey, &commits)?;
        }

        let Survey { blobs, mut oversized, directories, broken, seeds, .. } = survey;
        let mut commits = commits.order;
        oversized.extend(commits.extract_if(.., |id| objects[id].1 > OBJECT_LIMIT as u64));
        commits.retain(|id| !broken.contains(id));
        oversized.retain(|id| !broken.contains(id));
        let tree_blocks = directories.into_blocks(&broken);
        let mut incomplete = Vec::from_iter(broken);
        incomplete.sort_unstable();
        Ok(Graph { commits, tree_blocks, blobs, oversized, incomplete, seeds })
    }

    /// In the order of the file.
    pub(crate) fn trees(&self) -> impl Iterator<Item = ObjectId> {
        self.tree_blocks.iter().flatten().flat_map(|chain| &chain.trees).map(|&(id, _)| id)
    }
}

/// Counts all that leads to a broken object as broken too.
fn spread_breakage(survey: &mut Survey, commits: &Commits) -> Result<()> {
    let Survey { trees, reader, broken, .. } = survey;
    let mut count = 0;
    while count < broken.len() {
        count = broken.len();
        for &id in trees.iter() {
            let data = reader.get(id)?;
            let entries = tree_entries(&data, id.format()).unwrap_or_default();
            let is_broken = entries.iter().any(|it| !it.is_gitlink() && broken.contains(&it.id));
            broken.extend(is_broken.then_some(id));
        }
        for &id in &commits.order {
            let is_broken = commits.links[&id].iter().any(|link| broken.contains(link));
            broken.extend(is_broken.then_some(id));
        }
    }
    Ok(())
}

fn measure_demand(survey: &mut Survey, commits: &Commits) -> Result<()> {
    let mut demand = HashMap::<ObjectId, u32>::default();
    let stride = commits.order.len().div_ceil(DEMAND_SAMPLE).max(1);
    for tree in commits.order.iter().rev().step_by(stride).filter_map(|it| commits.tree(it)) {
        *demand.entry(tree).or_default() += 1;
    }
    survey.read_ahead(demand.keys().copied(), true)?;
    for tree in survey.trees.iter().rev() {
        let Some(count) = demand.remove(tree) else { continue };
        for entry in tree_entries(&survey.reader.get(*tree)?, tree.format()).unwrap_or_default() {
            let total = demand.entry(entry.id).or_default();
            *total = total.saturating_add(count).min(DEMAND_SAMPLE as u32);
        }
    }
    survey.blobs.iter_mut().for_each(|it| it.demand = demand.get(&it.id).copied().unwrap_or(0));
    Ok(())
}
