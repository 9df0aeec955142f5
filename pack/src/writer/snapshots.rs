//! Codes each snapshot as its difference from the likeliest earlier one.

use std::borrow::Cow;

use foldhash::{HashMap, HashSet};

use super::frames::Frames;
use crate::format::frame::{Header, Kind};
use crate::format::snapshot::Record;
use crate::reader::file::FrameFile;
use crate::reader::snapshots::Roots;
use crate::{ObjectFormat, Ref, Result};

/// A snapshot that is to be written.
#[derive(Clone, Default)]
pub struct NewSnapshot {
    /// From 1.
    pub number: usize,
    /// Empty for none.
    pub name: String,
    /// In seconds since 1970, or 0 for none.
    pub date: u64,
    pub roots: Roots,
    pub objects: usize,
    /// Whether it has all that its dangling objects lead to.
    pub is_closed: bool,
}

/// An earlier snapshot, by the number of its frame.
type Base<'a> = (usize, Cow<'a, Roots>);

pub(crate) struct SnapshotWriter<'a> {
    format: ObjectFormat,
    /// The latest of the same name is the likeliest base, and else the first or the last of all.
    bases: HashMap<Candidate<'a>, Base<'a>>,
    first_date: u64,
}

#[derive(PartialEq, Eq, Hash)]
enum Candidate<'a> {
    Named(&'a str),
    First,
    Last,
}

impl<'a> SnapshotWriter<'a> {
    /// `name` is that of the first to be written.
    pub fn new(format: ObjectFormat, earlier: Option<&FrameFile>, name: &'a str) -> Result<Self> {
        let mut writer = SnapshotWriter { format, bases: HashMap::default(), first_date: 0 };
        let Some(file) = earlier else { return Ok(writer) };
        let blocks = Vec::from_iter(file.blocks_of(&[Kind::Snapshot]));
        let namesake = file.last_named(name)?;
        let candidates = match &namesake {
            Some(block) => vec![(Candidate::Named(name), Some(block))],
            None => vec![(Candidate::First, blocks.first()), (Candidate::Last, blocks.last())],
        };
        for (candidate, &block) in candidates.into_iter().filter_map(|it| Some((it.0, it.1?))) {
            let base = (file.frames[block].header.number, Cow::Owned(file.roots(block)?));
            writer.bases.insert(candidate, base);
        }
        // The file's own date is about to change.
        if let [only] = blocks[..]
            && file.record(only)?.date == 0
            && let Some(snapshot) = file.snapshots().pop()
        {
            writer.first_date = snapshot?.seconds();
        }
        Ok(writer)
    }

    /// Returns the bytes of its block.
    pub fn write(&mut self, frames: &mut Frames, snapshot: &'a NewSnapshot) -> Result<usize> {
        let NewSnapshot { number, name, date, roots, objects, is_closed } = snapshot;
        let candidates = [Candidate::Named(name), Candidate::Last, Candidate::First];
        let bases = candidates.iter().filter_map(|candidate| self.bases.get(candidate));
        let differences = bases.map(|(frame, base)| (Some(*frame), difference(base, roots)));
        let whole = (None, difference(&Roots::default(), roots));
        let size = |it: &Record| {
            it.set.len() + it.removed.len() + it.now_dangling.len() + it.dropped.len()
        };
        let (parent, changes) =
            differences.fold(whole, |a, b| if size(&b.1) < size(&a.1) { b } else { a });
        let record = Record {
            name: name.clone(),
            date: *date,
            first_date: std::mem::take(&mut self.first_date),
            objects: *objects as u64,
            refs: roots.refs.len() as u64,
            is_closed: *is_closed,
            ..changes
        };
        let base = (frames.count(), Cow::Borrowed(roots));
        self.bases.entry(Candidate::First).or_insert(base.clone());
        self.bases.extend([(Candidate::Named(name), base.clone()), (Candidate::Last, base)]);
        let header = Header { parent, ..Header::new(Kind::Snapshot, number - 1..number - 1) };
        let body = record.encode(self.format)?;
        frames.add(header, &body).map(|()| body.len())
    }
}

fn difference(old: &Roots, new: &Roots) -> Record {
    let before = HashMap::from_iter(old.refs.iter().map(|found| (&found.name, found)));
    let now = HashSet::from_iter(new.refs.iter().map(|found| &found.name));
    let set = new.refs.iter().filter(|&found| before.get(&found.name) != Some(&found));
    let removed = old.refs.iter().filter(|found| !now.contains(&found.name));
    let lacking = |one: &Roots, other: &Roots| {
        one.dangling
            .iter()
            .filter(|id| other.dangling.binary_search(id).is_err())
            .copied()
            .collect()
    };
    Record {
        set: set.cloned().collect(),
        removed: removed.map(|found| Ref::new(found.name.clone(), None, Vec::new())).collect(),
        now_dangling: lacking(new, old),
        dropped: lacking(old, new),
        ..Record::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Budget, MemoryBudget, Reader};

    #[test]
    fn the_roots_of_all_snapshots_take_one_pass_over_their_records() {
        let snapshots = Vec::from_iter((0..24).map(|night: u8| {
            let branch =
                |it| Ref::new(format!("refs/{it:02}").into(), Some([it; 20].into()), vec![]);
            let refs = (night / 4..night + 8).map(branch).collect();
            let roots = Roots { refs, dangling: vec![[night / 3; 20].into()] };
            NewSnapshot {
                number: usize::from(night) + 1,
                name: format!("fork{}", night % 3),
                roots,
                ..NewSnapshot::default()
            }
        }));
        let (mut output, format) = (tempfile::NamedTempFile::new().unwrap(), ObjectFormat::Sha1);
        let path = output.path().to_owned();
        let mut frames = Frames::begin(&mut output, &path, format).unwrap();
        let mut writer = SnapshotWriter::new(format, None, "").unwrap();
        snapshots.iter().for_each(|it| _ = writer.write(&mut frames, it).unwrap());

        let open = |work| {
            let mut budget = Budget::default();
            budget.work = Some(work);
            Reader::open_with(&path, &MemoryBudget::default().refusing_past(budget)).unwrap()
        };
        let is_enough = |&work: &u64| open(work).blocks().file.all_roots().is_ok();
        let one_pass = (0..40).map(|bits| 1 << bits).find(is_enough).unwrap();
        let (reader, blocks) = (open(one_pass), Vec::from_iter(0..snapshots.len()));
        let roots = reader.blocks().file.roots_of_each(&blocks).map(Result::unwrap);
        assert!(roots.eq(snapshots.iter().map(|it| it.roots.clone())));
        let reader = open(one_pass);
        assert!(blocks.iter().any(|&block| reader.blocks().file.roots(block).is_err()));
    }
}
