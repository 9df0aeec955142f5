//! The chunks that runs and snapshots are made of.

use coppice_pack::internal::backup::{
    Backup, Blob, Chain, Content, Entry, Hash, Lane, Record, Row, Run, Snapshot, State, Unit,
};
use coppice_repo::ObjectId;
use foldhash::{HashMap, HashSet};

use crate::{Error, Result};

/// Each method adds what something needs, and fails if any of that does not pass the check.
pub struct Needs<'a> {
    backup: &'a Backup,
    state: &'a State,
    /// Whether each chunk is read, and not only looked up.
    reads: bool,
    /// In the order in which they were met.
    pub chunks: Vec<(Hash, Lane)>,
    pub seen: HashSet<Hash>,
    /// The objects that stand for files, by their chain.
    pub objects: HashMap<u64, HashSet<ObjectId>>,
    blobs: HashSet<Blob>,
    lists: HashSet<Blob>,
    /// How far each chain has been added.
    ends: HashMap<u64, u64>,
    snapshots: Snapshots<'a>,
}

/// Finds the snapshots that rows name.
pub struct Snapshots<'a>(&'a Backup, &'a State, HashMap<Vec<u8>, HashMap<u64, Snapshot>>);

impl<'a> Snapshots<'a> {
    pub fn new(backup: &'a Backup, state: &'a State) -> Self {
        Snapshots(backup, state, HashMap::default())
    }

    pub fn of(&mut self, row: &Row) -> Result<Option<Snapshot>> {
        let (Snapshots(backup, state, earlier), Some((name, number))) =
            (self, row.history.as_ref().filter(|_| !row.is_forgotten))
        else {
            return Ok(None);
        };
        let record = state.records.get(name).ok_or_else(|| backup.missing())?;
        if record.last.number == *number {
            return Ok(Some(record.last.clone()));
        }
        if !earlier.contains_key(name) {
            earlier.insert(
                name.clone(),
                backup.snapshots(record)?.into_iter().map(|it| (it.number, it)).collect(),
            );
        }
        Ok(Some(earlier[name].get(number).ok_or_else(|| backup.missing())?.clone()))
    }
}

impl<'a> Needs<'a> {
    pub fn new(backup: &'a Backup, state: &'a State, reads: bool) -> Self {
        let (chunks, seen, objects, blobs, lists, ends) = Default::default();
        Needs {
            backup,
            state,
            reads,
            chunks,
            seen,
            objects,
            blobs,
            lists,
            ends,
            snapshots: Snapshots::new(backup, state),
        }
    }

    fn chunk(&mut self, hash: Hash, lane: Lane) -> Result<()> {
        if !self.seen.contains(&hash) {
            match self.reads {
                true => drop(self.backup.chunk(&hash)?),
                false if !self.backup.has(&hash) => return Err(self.backup.missing().into()),
                false => {}
            }
            self.seen.insert(hash);
            self.chunks.push((hash, lane));
        }
        Ok(())
    }

    fn blob(&mut self, blob: Blob, lane: Lane) -> Result<()> {
        if !self.blobs.contains(&blob) {
            let mut lists = Vec::new();
            let chunks = self.backup.chunks_visiting(blob, &mut |it| lists.push(it))?;
            // The list of a chain changes each night, and its frames do not.
            lists.into_iter().try_for_each(|it| {
                self.chunk(it, if lane == Lane::History { Lane::Manifest } else { lane })
            })?;
            chunks.into_iter().try_for_each(|it| self.chunk(it.hash, lane))?;
            self.blobs.extend((blob.depth > 0).then_some(blob));
        }
        Ok(())
    }

    /// One of the manifest's own.
    pub fn list(&mut self, list: Blob) -> Result<()> {
        self.blob(list, Lane::Manifest)
    }

    fn unit(&mut self, unit: &Unit, chain: u64) -> Result<()> {
        for list in unit.lists() {
            if !self.lists.contains(&list) {
                self.blob(list, Lane::Manifest)?;
                for entry in self.backup.list::<Entry>(list)? {
                    match entry.content {
                        Content::File(blob) => self.blob(blob, Lane::Files)?,
                        Content::Object(id) => {
                            self.objects.entry(chain).or_default().extend(ObjectId::from_bytes(&id))
                        }
                        _ => {}
                    }
                }
                self.lists.insert(list);
            }
        }
        Ok(())
    }

    fn history(&mut self, snapshot: &Snapshot) -> Result<()> {
        if self.ends.get(&snapshot.chain).is_none_or(|&end| end < snapshot.end) {
            self.backup
                .frames_of(self.state, snapshot)?
                .into_iter()
                .try_for_each(|it| self.chunk(it.hash, Lane::History))?;
            self.ends.insert(snapshot.chain, snapshot.end);
        }
        self.blob(snapshot.roots, Lane::Manifest)
    }

    pub fn snapshot(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.history(snapshot)?;
        snapshot.unit.iter().try_for_each(|it| self.unit(it, snapshot.chain))
    }

    pub fn row(&mut self, row: &Row) -> Result<()> {
        let snapshot = self.snapshots.of(row)?;
        snapshot.iter().try_for_each(|it| self.history(it))?;
        self.unit(&row.unit, snapshot.map_or(0, |it| it.chain))
    }

    pub fn run(&mut self, run: &Run) -> Result<()> {
        let mut add = || {
            self.blob(run.rows, Lane::Manifest)?;
            self.backup.list(run.rows)?.iter().try_for_each(|row| self.row(row))
        };
        add().map_err(|cause| Error::BrokenRun(run.number, cause.into()))
    }

    /// The latest snapshot that is not whole is the error.
    pub fn record(&mut self, name: &[u8], record: &Record) -> Result<()> {
        let broken =
            |number, cause: Error| Error::BrokenSnapshot(name.to_vec(), number, cause.into());
        self.blob(record.earlier, Lane::Manifest)
            .map_err(|cause| broken(record.last.number, cause))?;
        self.backup
            .snapshots(record)?
            .iter()
            .rev()
            .try_for_each(|it| self.snapshot(it).map_err(|cause| broken(it.number, cause)))
    }

    pub fn chain(&mut self, chain: &Chain) -> Result<()> {
        self.blob(chain.frames, Lane::History)?;
        self.blob(chain.summary, Lane::Manifest)
    }
}
