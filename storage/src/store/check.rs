//! Finds damage in a store or archive.

use coppice_repo::ObjectId;
use foldhash::HashSet;

use super::{Choice, Store};
use crate::error::ensure;
use crate::format::frame::{HEAD_SIZE, Kind};
use crate::{Error, Progress, Result, disk, parallel};

/// What reading a whole file back showed.
#[derive(Default)]
pub(crate) struct Checked {
    /// The ids of the objects that decoded, worked out from their bytes.
    pub ids: HashSet<ObjectId>,
    pub problems: Vec<Error>,
}

impl Store {
    /// The blocks whose frames are gone.
    pub fn missing_frames(&self) -> Vec<Error> {
        let (mut problems, mut expected) = (Vec::new(), 0);
        let problem = |block, cause: &str| Error::DamagedBlock {
            path: self.path.clone(),
            block,
            cause: cause.to_owned(),
        };
        for block in &self.blocks {
            let number = block.frame.header.number;
            problems.extend(
                (expected..number).take(100).map(|number| problem(number, "its header is damaged")),
            );
            expected = number + 1;
        }
        if self.blocks.last().is_none_or(|block| block.kind() != Kind::End) {
            problems.push(problem(expected, "the file is damaged or truncated: it ends too early"));
        }
        problems
    }

    /// Reading passes over bytes that are in no frame, but something else wrote them.
    fn stray_bytes(&self) -> Option<Error> {
        let framed: u64 = self.blocks.iter().map(|it| it.frame.body.end - it.frame.start).sum();
        let count = disk::size(&self.path).saturating_sub(HEAD_SIZE + framed);
        let cause = format!("{count} of its bytes are in no block; its blocks can still be read");
        (count > 0).then(|| Error::Unreadable { path: self.path.clone(), cause })
    }

    /// Checks every block against its checksum, which is far quicker than decoding it.
    pub fn require_intact(&self) -> Result<()> {
        if let Some(problem) = self.missing_frames().into_iter().next() {
            return Err(problem);
        }
        (0..self.blocks.len()).try_for_each(|index| self.body(index).map(drop))
    }

    /// Decodes everything. Advances `progress` by the count of objects.
    pub fn check(&self, progress: &dyn Progress) -> Result<Checked> {
        let mut checked = Checked { problems: self.missing_frames(), ..Checked::default() };
        if checked.problems.is_empty() {
            checked.problems.extend(self.stray_bytes());
        }
        for stage in self.stages() {
            parallel::in_order(
                &stage,
                |&index| Ok(self.check_block(index, progress)),
                |&index, outcome| {
                    match outcome {
                        Ok(ids) => checked.ids.extend(ids),
                        Err(problem) => {
                            checked.problems.push(problem);
                            checked.problems.extend(
                                self.blocks[index]
                                    .promised
                                    .iter()
                                    .flatten()
                                    .map(|&id| Error::Lost(id)),
                            );
                        }
                    }
                    Ok(())
                },
            )?;
        }
        let others = self.blocks_of(&[Kind::Refs, Kind::Pack, Kind::End]);
        checked.problems.extend(others.filter_map(|index| self.body(index).err()));
        Ok(checked)
    }

    fn check_block(&self, index: usize, progress: &dyn Progress) -> Result<HashSet<ObjectId>> {
        let mut ids = HashSet::default();
        self.read(index, Choice::All, &mut |object| {
            ids.insert(object.id);
            progress.advance(1);
            Ok(())
        })?;
        let is_complete = self.blocks[index].promised.iter().flatten().all(|id| ids.contains(id));
        ensure(is_complete, "an object does not match its id")
            .map_err(|cause| self.blame(index, cause))?;
        Ok(ids)
    }
}
