//! Opens a file together with the stores that it depends on, each of those once.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;

use super::Reader;
use super::blocks::Blocks;
use super::file::FrameFile;
use super::seeds::Seeds;
use crate::format::limits::EARLIER_STORES_LIMIT;
use crate::paths::{STORE_EXTENSION, store_file};
use crate::{MemoryBudget, Result};

pub struct Opener<'a> {
    budget: &'a MemoryBudget,
    opened: HashMap<PathBuf, Arc<Blocks>>,
    /// The stores that are being opened, and so must not be depended on.
    unfinished: Vec<PathBuf>,
}

impl<'a> Opener<'a> {
    pub fn new(budget: &'a MemoryBudget) -> Self {
        Opener { budget, opened: HashMap::default(), unfinished: Vec::new() }
    }

    /// `objects` is the directory whose packs may have its lists.
    pub fn open(&mut self, path: &Path, objects: Option<&Path>) -> Result<Reader> {
        let blocks = match self.opened.get(path) {
            Some(blocks) => blocks.clone(),
            None => self.blocks(FrameFile::open(path)?, objects),
        };
        Ok(Reader { blocks })
    }

    /// For an archive that is open already.
    pub fn adopt(&mut self, file: FrameFile) -> Reader {
        self.adopt_beside(file, None)
    }

    pub(crate) fn adopt_beside(&mut self, file: FrameFile, objects: Option<&Path>) -> Reader {
        Reader { blocks: self.blocks(file, objects) }
    }

    fn blocks(&mut self, mut file: FrameFile, objects: Option<&Path>) -> Arc<Blocks> {
        file.meter = self.budget.decoding().meter(file.metadata.len());
        let (path, depth) = (file.path.clone(), self.unfinished.len());
        let is_store = path.extension().is_some_and(|it| it == STORE_EXTENSION);
        self.unfinished.push(path.clone());
        let seeds = Seeds::new(&file, &mut |name| {
            let earlier = path.with_file_name(store_file(&format!("{name:032x}")));
            if !is_store || depth >= EARLIER_STORES_LIMIT || self.unfinished.contains(&earlier) {
                return Err(earlier);
            }
            let opened = self.open(&earlier, objects).map(|reader| reader.blocks);
            opened.ok().filter(|it| it.file.format == file.format).ok_or(earlier)
        });
        self.unfinished.truncate(depth);
        let blocks = Arc::new(Blocks::new(file, seeds, objects, self.budget));
        self.opened.insert(path, blocks.clone());
        blocks
    }
}
