//! The ids of a store's objects, as the lists in git's pack give them.

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use coppice_repo::{ObjectFormat, ObjectId};

use super::file::FrameFile;
use crate::Version;
use crate::budget::{Cache, Key};
use crate::format::frame::Kind;
use crate::format::lists::{DEPTH_LIMIT, List};
use crate::git_packs::GitPacks;

/// Any answer may be `None`: an archive has no lists, and a store may have lost them.
pub(super) struct Lists {
    /// The tree that holds them all together.
    pub root: Option<ObjectId>,
    packs: Option<GitPacks>,
    format: ObjectFormat,
    shape: OnceLock<Option<Shape>>,
}

/// Of format 2's tree of lists.
#[derive(Clone, Copy)]
struct Shape {
    /// The root's, above the leaves.
    height: u32,
    /// The entries of each list but the last at its height.
    length: usize,
}

impl Lists {
    pub fn open(file: &FrameFile, objects: Option<&Path>) -> Lists {
        let frames = || file.frames.iter().map(|frame| &frame.header);
        let is_root = |kind| file.version > Version::V1 || kind == Kind::End;
        let root = frames().filter(|header| is_root(header.kind)).find_map(|header| header.list);
        let named = Vec::from_iter(frames().filter_map(|header| header.list));
        let packs = objects.filter(|_| !named.is_empty()).map(|objects| {
            let mut packs = GitPacks::open(objects, file.format);
            packs.retain_those_with(&named);
            packs
        });
        Lists { root, packs, format: file.format, shape: OnceLock::new() }
    }

    fn read(&self, id: &ObjectId) -> Option<List> {
        List::parse(&self.packs.as_ref()?.tree(id)?, self.format)
    }

    /// In format 1, the list of a block.
    pub fn of_frame(&self, cache: &Cache, file: &FrameFile, block: usize) -> Option<Arc<List>> {
        cache.get(Key::List(0, block)).or_else(|| {
            let list = self.read(&file.frames[block].header.list?)?;
            Some(cache.insert(Key::List(0, block), list.memory(), list))
        })
    }

    fn shape(&self) -> Option<Shape> {
        *self.shape.get_or_init(|| {
            let mut list = self.read(&self.root?)?;
            for height in 0..DEPTH_LIMIT as u32 {
                if list.is_leaf {
                    return Some(Shape { height, length: list.len().max(1) });
                }
                list = self.read(&list.get(0)?)?;
            }
            None
        })
    }

    fn list(&self, cache: &Cache, height: u32, number: usize) -> Option<Arc<List>> {
        cache.get(Key::List(height, number)).or_else(|| {
            let shape = self.shape()?;
            let id = if height == shape.height {
                self.root.filter(|_| number == 0)
            } else {
                self.list(cache, height + 1, number / shape.length)?.get(number % shape.length)
            };
            let list = self.read(&id?)?;
            Some(cache.insert(Key::List(height, number), list.memory(), list))
        })
    }

    /// In format 2, how many objects a leaf lists.
    pub fn length(&self) -> Option<usize> {
        Some(self.shape()?.length)
    }

    pub fn leaf(&self, cache: &Cache, number: usize) -> Option<Arc<List>> {
        self.list(cache, 0, number)
    }

    /// In format 2, the id of an object by its number.
    pub fn id(&self, cache: &Cache, number: usize) -> Option<ObjectId> {
        let length = self.length()?;
        self.leaf(cache, number / length)?.get(number % length)
    }

    pub fn ids(&self, cache: &Cache, numbers: Range<usize>) -> Option<Vec<ObjectId>> {
        let (length, mut ids) = (self.length()?, Vec::with_capacity(numbers.len()));
        for leaf in numbers.start / length..numbers.end.div_ceil(length) {
            let skipped = numbers.start.saturating_sub(leaf * length);
            ids.extend(self.leaf(cache, leaf)?.ids().skip(skipped).take(numbers.len() - ids.len()));
        }
        (ids.len() == numbers.len()).then_some(ids)
    }

    /// In format 2, the root and every list that can be found from it.
    pub fn all(&self) -> Vec<ObjectId> {
        let (mut all, mut level) = (Vec::from_iter(self.root), 0);
        for _ in 0..self.shape().map_or(0, |shape| shape.height) {
            let lists = Vec::from_iter(all[level..].iter().filter_map(|id| self.read(id)));
            let below = lists.iter().filter(|list| !list.is_leaf).flat_map(List::ids);
            level = all.len();
            all.extend(foldhash::HashSet::from_iter(below));
        }
        all
    }
}
