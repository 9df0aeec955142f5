//! Goes through many blocks on every core.

use super::Blocks;
use crate::format::frame::Kind;
use crate::{Version, parallel};

/// Decoding a commit takes about as long as this many coded bytes of text. Its own bytes say little,
/// since a signature is most of them and takes no model.
const COST_PER_COMMIT: usize = 32;

#[derive(Clone, Copy)]
enum Job {
    Read(usize),
    /// All of decoding a block of commits that needs no tree.
    Ahead(usize),
    /// A block of parts, which recipes would otherwise wait for.
    Parts(usize),
}

impl Blocks {
    /// Calls `work` for each wanted block with objects, once those that it may need are done, and `sink`
    /// with the results in order. Stops at the first error.
    pub fn in_stages<R: Send, E: Send>(
        &self,
        is_wanted: impl Fn(usize) -> bool,
        work: impl Fn(usize) -> R + Sync,
        mut sink: impl FnMut(usize, R) -> Result<(), E>,
    ) -> Result<(), E> {
        let (file, mut stages) = (&self.file, self.file.stages());
        stages.iter_mut().for_each(|stage| stage.retain(|&block| is_wanted(block)));
        stages.retain(|stage| !stage.is_empty());
        // It would come last, with no other work beside it. In the first stage it fills an idle core.
        let mut ahead =
            stages.iter().skip(1).flatten().copied().find(|&it| file.kind(it) == Kind::Commits);
        let (spool, first) = (
            self.spool(),
            stages.iter().flatten().copied().find(|&it| file.kind(it).holds_blobs()),
        );
        let mut parts = Vec::from_iter(
            file.blocks_of(&Kind::PARTS).filter(|&it| first.is_some_and(|first| it > first)),
        );
        let has_recipes = |block| {
            file.version > Version::V1
                && self.decoder.forms(file, block).is_ok_and(|it| !it.is_empty())
        };
        // Rebuilding containers takes about as long as decoding their parts.
        let rebuilding: usize = parts.iter().map(|&it| file.size(it)).sum();
        let cost = |&(Job::Read(block) | Job::Ahead(block) | Job::Parts(block)): &Job| match file
            .kind(block)
        {
            kind if Kind::PARTS.contains(&kind) => usize::MAX / 2 + file.size(block),
            Kind::Texts if self.decoder.is_primer(block) => usize::MAX,
            Kind::Texts => file.size(block),
            Kind::Binaries if has_recipes(block) => rebuilding / 2 + file.size(block) / 2,
            Kind::Binaries => file.size(block) / 2,
            Kind::Commits => file.count(block) * COST_PER_COMMIT,
            // Blocks of trees need those before them, and so keep their order.
            _ => 0,
        };
        let run = |&job: &Job| {
            Ok(match job {
                Job::Read(block) => Some((block, work(block))),
                Job::Ahead(block) => {
                    self.decoder.decode_ahead(file, block);
                    None
                }
                Job::Parts(block) => {
                    spool.fill(file, &self.decoder, block);
                    None
                }
            })
        };
        stages.into_iter().try_for_each(|stage| {
            let jobs = parts
                .drain(..)
                .map(Job::Parts)
                .chain(stage.into_iter().map(Job::Read))
                .chain(ahead.take().map(Job::Ahead));
            parallel::largest_first(&Vec::from_iter(jobs), cost, run, |_, done| {
                let Some((block, result)) = done else { return Ok(()) };
                // Later blocks need only its ids and its seeds, which are kept apart.
                self.release(block);
                sink(block, result)
            })
        })
    }
}

#[test]
fn commits_are_decoded_once_however_little_is_cached() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/golden/branches.coppice");
    let reader = crate::Reader::open_with(path, &crate::MemoryBudget::for_cache_alone(0)).unwrap();
    let blocks = reader.blocks();
    assert!(crate::reader::check::check(blocks, 0, &|| {}).problems.is_empty());
    let first = blocks.file.blocks_of(&[Kind::Commits]).next().unwrap();
    assert_eq!(blocks.times_decoded(first), 1);
}
