//! What the writer of a store or archive reads from.

use coppice_pack::internal::{Blob, Earlier, ReadObject, Sizes, Source};
use coppice_repo::{ObjectFormat, ObjectId, units};

use super::{SeedSource, languages};
use crate::odb::Quarantine;
use crate::{Progress, Result};

const SIZES_VARIABLE: &str = "COPPICE_BLOCK_SIZES";

/// `usual`, but for what tests and experiments ask.
pub fn block_sizes(usual: Sizes) -> Result<Sizes> {
    let chosen = units::variable(SIZES_VARIABLE, "a list of block sizes", |it| usual.with(it))?;
    Ok(chosen.unwrap_or(usual))
}

pub struct Input<'a> {
    pub quarantine: &'a Quarantine,
    pub earlier: Option<&'a SeedSource<'a>>,
    pub progress: &'a dyn Progress,
}

impl Source for Input<'_> {
    fn format(&self) -> ObjectFormat {
        self.quarantine.repository.object_format()
    }

    fn reader(&self) -> ReadObject<'_> {
        self.reader_of(Vec::new())
    }

    fn reader_of(&self, ids: Vec<ObjectId>) -> ReadObject<'_> {
        let mut reader = self.quarantine.reader().expecting(ids);
        Box::new(move |id| Ok(reader.require(id)?))
    }

    fn earlier(&self) -> Option<&dyn Earlier> {
        self.earlier.map(|it| it as _)
    }

    fn choose_languages(&self, blobs: &mut [Blob]) {
        languages::apply_attributes(&self.quarantine.repository, blobs);
    }

    fn phase(&self, name: &'static str, total: u64) {
        self.progress.phase(name, total);
    }

    fn advance(&self, steps: u64) {
        self.progress.advance(steps);
    }
}
