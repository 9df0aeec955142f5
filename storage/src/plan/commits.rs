//! Puts commits and tags in order.

use std::cmp::Reverse;

use coppice_repo::{ObjectId, ObjectKind, ObjectReader};
use foldhash::{HashMap, HashSet};

use crate::odb::{Facts, links};
use crate::{Progress, Result};

pub(super) struct Commits {
    /// Commits, parents first, and then tags.
    pub order: Vec<ObjectId>,
    /// What each of them points at.
    pub links: HashMap<ObjectId, Vec<ObjectId>>,
}

impl Commits {
    pub fn read(
        reader: &mut ObjectReader,
        objects: &HashMap<ObjectId, Facts>,
        progress: &dyn Progress,
    ) -> Result<Commits> {
        let (mut pointers, mut by_age) = (HashMap::default(), Vec::new());
        for (&id, facts) in objects {
            if matches!(facts.kind, ObjectKind::Commit | ObjectKind::Tag) {
                let data = reader.require(id)?;
                by_age.push((facts.kind == ObjectKind::Tag, Reverse(commit_time(&data)), id));
                pointers.insert(id, links(&data));
                progress.advance(1);
            }
        }
        by_age.sort_unstable();
        let order = parents_first(by_age.iter().map(|&(.., id)| id), &pointers);
        Ok(Commits { order, links: pointers })
    }

    /// A commit's tree, or whatever a tag names.
    pub fn tree(&self, commit: &ObjectId) -> Option<ObjectId> {
        self.links.get(commit)?.first().copied()
    }

    pub fn first_parents_tree(&self, commit: &ObjectId) -> Option<ObjectId> {
        self.tree(self.links.get(commit)?.get(1)?)
    }
}

fn commit_time(data: &[u8]) -> u64 {
    let line = data.split(|&byte| byte == b'\n').find(|line| line.starts_with(b"committer "));
    let time = line.and_then(|line| {
        str::from_utf8(line.rsplit(|&byte| byte == b' ').nth(1)?).ok()?.parse().ok()
    });
    time.unwrap_or(0)
}

/// Depth first from the newest, so that the commits of a branch stay together.
fn parents_first(
    tips: impl Iterator<Item = ObjectId>,
    pointers: &HashMap<ObjectId, Vec<ObjectId>>,
) -> Vec<ObjectId> {
    let (mut order, mut seen) = (Vec::new(), HashSet::default());
    for tip in tips {
        let mut path = Vec::from_iter(seen.insert(tip).then(|| (tip, pointers[&tip].iter())));
        while let Some((id, links)) = path.last_mut() {
            match links.find(|link| pointers.contains_key(link) && seen.insert(**link)) {
                Some(link) => path.push((*link, pointers[link].iter())),
                None => {
                    order.push(*id);
                    path.pop();
                }
            }
        }
    }
    order
}
