//! Finds where an object is.

use std::sync::{OnceLock, PoisonError, RwLock};

use coppice_codec::wire::Reader;
use coppice_repo::ObjectId;
use foldhash::HashMap;

use super::blocks::{Blocks, Location};
use crate::error::damaged;
use crate::format::frame::Kind;
use crate::format::{index, v1};
use crate::{Error, Result, Version, parallel};

#[derive(Default)]
pub(super) struct Locator {
    /// The objects of the blocks that had to be searched whole.
    searched: RwLock<Searched>,
    v1: OnceLock<V1Index>,
}

#[derive(Default)]
struct Searched {
    locations: HashMap<ObjectId, (u32, u32)>,
    blocks: foldhash::HashSet<usize>,
}

/// Format 1 has no index, so every list is read.
#[derive(Default)]
struct V1Index {
    promised: HashMap<ObjectId, u32>,
    filters: Vec<(usize, v1::Filter)>,
    /// The blocks that neither of those speaks for.
    unlisted: Vec<usize>,
}

enum Lookup {
    Found(Location),
    /// If anywhere, it is in one of these blocks.
    Search(Vec<usize>),
}

impl Locator {
    /// `None` only if the file surely lacks it, in the blocks whose frames were found.
    pub fn locate(&self, blocks: &Blocks, id: &ObjectId) -> Result<Option<Location>> {
        if let Some(location) = self.among_searched(id) {
            return Ok(Some(location));
        }
        let lookup = match blocks.file.version {
            Version::V1 => self.v1.get_or_init(|| V1Index::read(blocks)).look_up(id),
            Version::V2 | Version::V3 => look_up(blocks, id)?,
        };
        match lookup {
            Lookup::Found(location) => Ok(Some(location)),
            Lookup::Search(candidates) => self.search(blocks, candidates, id),
        }
    }

    fn among_searched(&self, id: &ObjectId) -> Option<Location> {
        let searched = self.searched.read().unwrap_or_else(PoisonError::into_inner);
        let &(block, position) = searched.locations.get(id)?;
        Some(Location { block: block as usize, position: position as usize })
    }

    fn search(
        &self,
        blocks: &Blocks,
        mut candidates: Vec<usize>,
        id: &ObjectId,
    ) -> Result<Option<Location>> {
        let searched = self.searched.read().unwrap_or_else(PoisonError::into_inner);
        candidates.retain(|block| !searched.blocks.contains(block));
        drop(searched);
        let add = |&block: &usize| {
            if self.among_searched(id).is_some() {
                return Ok(None);
            }
            let ids = match blocks.ids(block) {
                Ok(ids) => ids,
                Err(problem) => return Ok(Some(problem)),
            };
            let mut searched = self.searched.write().unwrap_or_else(PoisonError::into_inner);
            searched.locations.extend(ids.into_iter().zip((0..).map(|it| (block as u32, it))));
            searched.blocks.insert(block);
            Ok::<_, Error>(None)
        };
        let problem = parallel::map(&candidates, add)?.into_iter().flatten().next();
        self.among_searched(id).map_or_else(|| problem.map_or(Ok(None), Err), |it| Ok(Some(it)))
    }
}

/// The lists that the index offers for `id`; `None` if its page cannot be read.
pub(super) fn candidates(blocks: &Blocks, id: &ObjectId) -> Option<Vec<usize>> {
    let file = &blocks.file;
    let pages = file.numbers(file.blocks_of(&[Kind::Index]).next()?).start;
    let block = file.block_numbered(index::page_of(id, pages))?;
    let page =
        (file.kind(block) == Kind::Index).then(|| blocks.decoder.page(file, block).ok())??;
    Some(page.candidates(id, pages).collect())
}

fn look_up(blocks: &Blocks, id: &ObjectId) -> Result<Lookup> {
    let (file, cache) = (&blocks.file, &blocks.decoder.cache);
    let Some(length) = blocks.lists.length() else {
        return Ok(Lookup::Search(file.stages().concat()));
    };
    let Some(lists) = candidates(blocks, id) else {
        return Ok(Lookup::Search(file.stages().concat()));
    };
    let mut unlisted = Vec::new();
    for number in lists {
        let first = number * length;
        match blocks.lists.leaf(cache, number).map(|list| list.position(id)) {
            None => unlisted.extend(file.blocks_with(first..first + length)),
            Some(None) => {}
            Some(Some(offset)) => {
                let location = blocks.location(first + offset).map(Lookup::Found);
                return location.ok_or_else(|| {
                    let cause = file.missing_frames().into_iter().next();
                    cause.unwrap_or_else(|| {
                        file.blame(0, damaged("its lists have more than it holds"))
                    })
                });
            }
        }
    }
    unlisted.dedup();
    Ok(Lookup::Search(unlisted))
}

impl V1Index {
    fn read(blocks: &Blocks) -> V1Index {
        let (file, mut index) = (&blocks.file, V1Index::default());
        let filter = |block| v1::Filter::read(&mut Reader(&file.body(block).ok()?)).ok();
        for block in file.stages().concat() {
            let Some(ids) = blocks.promised(block) else {
                index.unlisted.push(block);
                continue;
            };
            if ids.len() != file.count(block) {
                match (file.kind(block) == Kind::Trees).then(|| filter(block)).flatten() {
                    Some(filter) => index.filters.push((block, filter)),
                    None => index.unlisted.push(block),
                }
            }
            index.promised.extend(ids.into_iter().map(|id| (id, block as u32)));
        }
        index
    }

    fn look_up(&self, id: &ObjectId) -> Lookup {
        if let Some(&block) = self.promised.get(id) {
            return Lookup::Search(vec![block as usize]);
        }
        let passed = self.filters.iter().filter(|(_, filter)| filter.may_hold(id));
        Lookup::Search(passed.map(|&(block, _)| block).chain(self.unlisted.clone()).collect())
    }
}
