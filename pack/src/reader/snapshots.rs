//! The snapshots of an archive.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use coppice_codec::budget::charge;
use coppice_repo::units;
use coppice_repo::{ObjectId, platform};
use foldhash::HashMap;

use super::file::FrameFile;
use crate::error::{damaged, within_limit};
use crate::format::frame::{HEAD_SIZE, Kind};
use crate::format::refs;
use crate::format::snapshot::{DATE_LIMIT, IDS_LIMIT, Record, is_snapshot_name};
use crate::{Error, Ref, Result, Version};

/// One state of one repository, in an archive.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snapshot {
    /// From 1, in the order in which they were added. It never changes, so some may be left out.
    pub number: usize,
    /// What tells forks apart.
    pub name: Option<String>,
    /// An archive that was never appended to holds no date, so this is the file's own, if it has one.
    pub date: Option<SystemTime>,
    /// With HEAD.
    pub refs: usize,
    /// All that it holds. In format 1, without any over 64 MiB.
    pub objects: usize,
    /// What it added to the file. After `compact`, the first has all objects' bytes.
    pub bytes: u64,
}

impl Snapshot {
    /// Its date as an archive holds it: 0 for none.
    #[doc(hidden)]
    pub fn seconds(&self) -> u64 {
        let age = self.date.and_then(|date| date.duration_since(SystemTime::UNIX_EPOCH).ok());
        age.map_or(0, |age| age.as_secs().min(DATE_LIMIT))
    }
}

/// All that a snapshot's objects are found from.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Roots {
    /// By name, which puts HEAD first.
    pub refs: Vec<Ref>,
    /// The objects that nothing in it points at, sorted.
    pub dangling: Vec<ObjectId>,
}

impl Roots {
    /// Fails if an archive cannot hold these, and says which of them is past what limit.
    pub fn require_within_limits(&self) -> Result<()> {
        refs::require_within_limits(&self.refs)?;
        let what = || "the count of unreachable objects".into();
        within_limit(self.dangling.len() as u64, IDS_LIMIT, what)
    }
}

impl FrameFile {
    pub(crate) fn record(&self, block: usize) -> Result<Record> {
        self.record_beside(block, &mut 0)
    }

    /// For a caller that keeps what the records hold. `held` is their bytes so far.
    fn record_beside(&self, block: usize, held: &mut usize) -> Result<Record> {
        let body = self.body(block)?;
        let record = self.meter.run(|| {
            charge(*held, 0)?;
            Record::decode(self.version, self.format, &body)
        });
        let record = record.map_err(|cause| self.blame(block, cause))?;
        let refs = record.set.iter().chain(&record.removed);
        *held += refs.map(|it| size_of::<Ref>() + it.name.len() + it.target.len()).sum::<usize>();
        *held += size_of_val(&record.now_dangling[..]) + size_of_val(&record.dropped[..]);
        Ok(record)
    }

    /// The number of the snapshot in `block`.
    pub fn snapshot_number(&self, block: usize) -> usize {
        if self.version == Version::V1 { 1 } else { self.numbers(block).start + 1 }
    }

    /// The block of the snapshot with this number, or of the latest with this name, or by this date.
    pub fn select(&self, wanted: &str) -> Result<usize> {
        let found = match is_snapshot_name(wanted) {
            true => match self
                .last_named(wanted)?
                .map_or_else(|| self.last_by(wanted), |it| Ok(Some(it)))?
            {
                Some(block) => self.require_last(block).map(|()| Some(block))?,
                None => None,
            },
            false => self
                .blocks_of(&[Kind::Snapshot])
                .find(|&it| wanted.parse() == Ok(self.snapshot_number(it))),
        };
        if found.is_none() {
            self.require_all_frames()?;
        }
        found
            .ok_or_else(|| Error::NoSuchSnapshot { path: self.path.clone(), wanted: wanted.into() })
    }

    fn last_by(&self, date: &str) -> Result<Option<usize>> {
        let Some(time) = units::parse_deadline(date) else { return Ok(None) };
        let dates =
            self.snapshots().into_iter().map(|it| Ok(it?.seconds())).collect::<Result<Vec<_>>>()?;
        Ok(dates
            .into_iter()
            .zip(self.blocks_of(&[Kind::Snapshot]))
            .filter(|it| it.0 <= time)
            .max()
            .map(|it| it.1))
    }

    /// The block of the latest snapshot with this name, or with none if it is empty. It reads no earlier one.
    pub fn last_named(&self, name: &str) -> Result<Option<usize>> {
        let if_named =
            |block| self.record(block).map(|it| (it.name == name).then_some(block)).transpose();
        self.blocks_of(&[Kind::Snapshot]).rev().find_map(if_named).transpose()
    }

    /// Fails if damage could be hiding a snapshot that supersedes the one in `block`.
    pub(crate) fn require_last(&self, block: usize) -> Result<()> {
        let gaps = match self.version {
            Version::V1 => self.gaps(0..block + 1),
            Version::V2 | Version::V3 => self.missing_from(block + 1),
        };
        gaps.into_iter().next().map_or(Ok(()), Err)
    }

    /// Each snapshot whose frame was found, or why it cannot be read.
    pub fn snapshots(&self) -> Vec<Result<Snapshot>> {
        let (mut start, mut first_date) = (HEAD_SIZE, 0);
        let mut snapshots = Vec::from_iter(self.blocks_of(&[Kind::Snapshot]).map(|block| {
            let end = self.frames[block].body.end;
            let (bytes, record) = (end - std::mem::replace(&mut start, end), self.record(block)?);
            first_date = first_date.max(record.first_date);
            let (refs, objects) = match self.version {
                Version::V1 => (record.set.len(), self.object_count()),
                Version::V2 | Version::V3 => (record.refs as usize, record.objects as usize),
            };
            let (number, name) = (self.snapshot_number(block), Some(record.name));
            let name = name.filter(|name| !name.is_empty());
            Ok(Snapshot { number, name, date: time(record.date), refs, objects, bytes })
        }));
        let is_alone = snapshots.len() == 1;
        if let Some(Ok(Snapshot { number: 1, date, .. })) = snapshots.first_mut() {
            let modified = self.metadata.modified().ok().filter(|_| is_alone);
            *date = date.or(time(first_date)).or(modified);
        }
        snapshots
    }

    /// The refs and dangling objects of the snapshot in `block`.
    pub fn roots(&self, block: usize) -> Result<Roots> {
        self.roots_after(block, None).map(|it| it.0)
    }

    /// The roots of each of `blocks`, which rise. A base is kept until its last use, so no chain is walked twice.
    pub fn roots_of_each(&self, blocks: &[usize]) -> impl Iterator<Item = Result<Roots>> {
        let base = |block| self.base_snapshot(block).ok().flatten();
        let last_uses = HashMap::from_iter(blocks.iter().filter_map(|&it| Some((base(it)?, it))));
        let mut kept = HashMap::<usize, Option<(Roots, usize)>>::default();
        blocks.iter().map(move |&block| {
            let base = base(block).and_then(|base| match last_uses.get(&base) {
                Some(&last) if last == block => kept.remove(&base),
                _ => kept.get(&base).cloned(),
            });
            let found = match base {
                Some(None) => {
                    Err(self.blame(block, damaged("a snapshot that it needs is damaged")))
                }
                base => self.roots_after(block, base.flatten()),
            };
            kept.extend(
                last_uses.contains_key(&block).then(|| (block, found.as_ref().ok().cloned())),
            );
            found.map(|it| it.0)
        })
    }

    /// The block of the snapshot that the one in `block` is a difference from.
    fn base_snapshot(&self, block: usize) -> Result<Option<usize>> {
        let base = self.frames[block].header.parent.map(|parent| {
            let base = self.block_numbered(parent).filter(|&it| self.kind(it) == Kind::Snapshot);
            base.ok_or_else(|| self.blame(block, damaged("a snapshot that it needs is missing")))
        });
        base.transpose()
    }

    /// A snapshot's roots, with the bytes of the records that they come from. `base` is that pair for
    /// the snapshot that it differs from, if known.
    fn roots_after(&self, block: usize, base: Option<(Roots, usize)>) -> Result<(Roots, usize)> {
        // The latest word on each counts. `None` and `false` say that it is gone.
        let (mut refs, mut dangling) = (BTreeMap::new(), BTreeMap::new());
        let (is_base_known, (base, mut held)) = (base.is_some(), base.unwrap_or_default());
        let mut note = |Record { set, removed, now_dangling, dropped, .. }| {
            let set = set.into_iter().map(|it| (it.name.clone(), Some(it)));
            for (name, found) in set.chain(removed.into_iter().map(|it| (it.name, None))) {
                refs.entry(name).or_insert(found);
            }
            for (ids, is_there) in [(now_dangling, true), (dropped, false)] {
                ids.into_iter().for_each(|id| _ = dangling.entry(id).or_insert(is_there));
            }
        };
        let mut next = Some(block);
        while let Some(block) = next {
            note(self.record_beside(block, &mut held)?);
            next = self.base_snapshot(block)?.filter(|_| !is_base_known);
        }
        note(Record { set: base.refs, now_dangling: base.dangling, ..Record::default() });
        dangling.retain(|_, is_there| *is_there);
        let dangling = dangling.into_keys().collect();
        Ok((Roots { refs: refs.into_values().flatten().collect(), dangling }, held))
    }

    /// Whether each snapshot has a date of its own, as an append gives it, and all have the same name.
    pub fn is_all_appended(&self) -> Result<bool> {
        let records = self
            .blocks_of(&[Kind::Snapshot])
            .map(|block| self.record(block).map(|it| (it.date > 0, it.name)));
        let kinds = records.collect::<Result<BTreeSet<_>>>()?;
        Ok(kinds.len() == 1 && kinds.iter().all(|it| it.0))
    }

    /// Empty if it has none.
    pub fn snapshot_name(&self, block: usize) -> Result<String> {
        Ok(self.record(block)?.name)
    }

    /// How many objects the snapshot in `block` holds; 0 in format 1.
    pub fn snapshot_objects(&self, block: usize) -> Result<usize> {
        Ok(self.record(block)?.objects as usize)
    }

    /// Whether the snapshot in `block` surely holds every object in the file. Format 1 does not say.
    pub fn is_all_in(&self, block: usize) -> Result<bool> {
        let count = self.object_count() + self.packed_count();
        Ok(self.version > Version::V1 && self.snapshot_objects(block)? == count)
    }

    /// Whether the refs of the snapshot in `block` surely lead to every object in the file.
    pub fn is_all_reachable_in(&self, block: usize) -> Result<bool> {
        Ok(self.is_all_in(block)? && self.roots(block)?.dangling.is_empty())
    }

    pub fn is_closed(&self, block: usize) -> Result<bool> {
        Ok(self.record(block)?.is_closed)
    }

    /// Every value that any ref has had, and every dangling object.
    pub fn all_roots(&self) -> Result<Roots> {
        let (mut all, mut held) = (Roots::default(), 0);
        for block in self.blocks_of(&[Kind::Snapshot]) {
            let record = self.record_beside(block, &mut held)?;
            all.refs.extend(record.set);
            all.dangling.extend(record.now_dangling);
        }
        Ok(all)
    }

    /// Objects that it holds with all that they lead to, as its `latest` few snapshots name them.
    pub fn closed_tips(&self, latest: usize) -> Result<BTreeSet<ObjectId>> {
        let mut tips = BTreeSet::new();
        for block in self.blocks_of(&[Kind::Snapshot]).rev().take(latest) {
            let record = self.record(block)?;
            tips.extend(record.set.iter().filter_map(|found| found.id));
            tips.extend(record.now_dangling.iter().filter(|_| record.is_closed));
        }
        Ok(tips)
    }
}

/// The file in `FILE#SNAPSHOT`, and what follows the `#`. A file that is really called so wins, but
/// no directory: `git clone` names its own after the address.
pub fn split_address(address: &Path) -> (PathBuf, Option<String>) {
    let bytes = platform::bytes(address);
    let split = memchr::memrchr(b'#', bytes).filter(|_| !address.is_file()).and_then(|mark| {
        let wanted = String::from_utf8_lossy(&bytes[mark + 1..]).into_owned();
        Some((platform::path(&bytes[..mark]), Some(wanted))).filter(|it| it.0.is_file())
    });
    split.unwrap_or_else(|| (address.to_owned(), None))
}

fn time(seconds: u64) -> Option<SystemTime> {
    SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(seconds)).filter(|_| seconds > 0)
}
