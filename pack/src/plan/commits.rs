//! Puts commits and tags in order.

use std::cmp::Reverse;

use coppice_repo::{ObjectId, ObjectKind};
use foldhash::{HashMap, HashSet};

use super::{Objects, Source};
use crate::Result;
use crate::object::links;

pub(super) struct Commits {
    /// Commits, parents first, and then tags.
    pub order: Vec<ObjectId>,
    /// What each of them points at.
    pub links: HashMap<ObjectId, Vec<ObjectId>>,
}

impl Commits {
    pub fn read(source: &dyn Source, objects: &Objects, ids: Vec<ObjectId>) -> Result<Commits> {
        let (mut pointers, mut by_age) = (HashMap::default(), Vec::new());
        let mut read = source.reader_of(ids.clone());
        for id in ids {
            let data = read(id)?;
            by_age.push((objects[&id].0 == ObjectKind::Tag, Reverse(commit_time(&data)), id));
            pointers.insert(id, links(&data));
            source.advance(1);
        }
        by_age.sort_unstable();
        let order = parents_first(by_age.iter().map(|&(.., id)| id), &pointers);
        Ok(Commits { order, links: pointers })
    }

    /// A commit's tree, or whatever a tag names.
    pub fn tree(&self, commit: &ObjectId) -> Option<ObjectId> {
        self.links.get(commit)?.first().copied()
    }

    pub fn first_parent(&self, commit: &ObjectId) -> Option<ObjectId> {
        self.links.get(commit)?.get(1).copied()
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
