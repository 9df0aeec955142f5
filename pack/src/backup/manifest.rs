//! What a backup holds. These types are its format: postcard writes their fields in order.

use std::collections::BTreeMap;

use coppice_repo::inode::Attributes;
use coppice_repo::{ObjectFormat, ObjectId};
use serde::{Deserialize, Serialize};

use super::{Backup, Blob, Lane, Sink};
use crate::error::damaged;
use crate::format::frame::Cursor;
use crate::reader::snapshots::Roots;
use crate::{Parity, Ref, Result};

#[derive(Serialize, Deserialize)]
struct Manifest {
    id: [u8; 16],
    source: Vec<u8>,
    parity: u16,
    last_number: u64,
    runs: Blob,
    volumes: Blob,
    chains: Blob,
    records: Blob,
}

/// A manifest, with the lists that it names.
#[derive(Clone, Default)]
pub struct State {
    /// The number of the head that has it; 0 for a backup that is yet to begin.
    pub head: u64,
    pub id: [u8; 16],
    /// The directory that is backed up. It is empty for mirrors.
    pub source: Vec<u8>,
    pub parity: Parity,
    /// The highest that any run or snapshot has had.
    pub last_number: u64,
    /// In the order in which they were added.
    pub runs: Vec<Run>,
    /// All that it needs but its own head, each with its size, or with 0 once it was found damaged.
    pub volumes: Vec<(String, u64)>,
    pub chains: BTreeMap<u64, Chain>,
    /// By the path of the repository's pointer, without `.coppice`.
    pub records: BTreeMap<Vec<u8>, Record>,
    /// The blobs that it was read from.
    pub blobs: Vec<Blob>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    pub number: u64,
    /// In seconds since 1970.
    pub time: u64,
    /// A list of [`Row`], by path.
    pub rows: Blob,
    /// False if it only saves the work of a long run so far.
    pub is_finished: bool,
    pub failures: u64,
    pub repositories: u64,
    /// Of the history and files that it added, without the manifest and parity.
    pub bytes: u64,
}

/// A part of the directory in one run: a repository, a linked worktree, or all that is between those.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub unit: Unit,
    /// The name of its record, and the number of its snapshot there.
    pub history: Option<(Vec<u8>, u64)>,
    /// Digests of what `stat` gave for its files, and for its git directory. Zeros match nothing.
    pub stamps: [[u8; 8]; 2],
    /// Whether `compact` has dropped what it had.
    pub is_forgotten: bool,
}

/// Paths are from the top of the directory, with `/` between their parts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Unit {
    pub path: Vec<u8>,
    /// A list of [`Entry`]: what is under that path, and in no other unit or git directory.
    pub files: Blob,
    /// The path of its git directory, and such a list for that.
    pub git_dir: Option<(Vec<u8>, Blob)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// From the top of its list, for which it is empty.
    pub path: Vec<u8>,
    /// With the bits of its type.
    pub mode: u32,
    pub user: u32,
    pub group: u32,
    /// When it was modified, in seconds since 1970 and nanoseconds.
    pub time: (i64, u32),
    /// A digest of what `stat` gave. Zeros match nothing.
    pub stamp: [u8; 8],
    /// What it shares with its other hard links, if it has any.
    pub inode: Option<[u8; 8]>,
    pub attributes: Attributes,
    pub content: Content,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Content {
    Directory,
    File(Blob),
    /// A file that is the blob with this id in its repository's snapshot.
    Object(Vec<u8>),
    Link(Vec<u8>),
    /// A named pipe, or the device with this number.
    Special(u64),
}

/// The objects of some related repositories, as the frames of one archive.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Chain {
    pub id_length: u8,
    /// What follows the archive's head.
    pub frames: Blob,
    pub cursor: Cursor,
    pub objects: u64,
    /// Some of the commits that its history begins with, by which a fork finds it.
    pub origins: Vec<Vec<u8>>,
    /// Stands for its frames, in the user's cache.
    pub digest: [u8; 16],
    /// Whether a shallow or partial clone has left objects that lead to missing ones.
    pub has_gaps: bool,
    pub summary: Blob,
}

/// All snapshots of one repository.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// A list of [`Snapshot`], oldest first.
    pub earlier: Blob,
    pub last: Snapshot,
    pub fate: Fate,
    /// Its values of `hideRefs`, in order.
    pub hidden: Vec<Vec<u8>>,
    /// The bytes that its objects take in the source.
    pub plain_bytes: u64,
    /// What its snapshots have added to their chains.
    pub stored_bytes: u64,
    /// The digest of the archive that it was taken over from.
    pub archive: Option<[u8; 16]>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Fate {
    #[default]
    Present,
    Deleted,
    Renamed,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    /// That of the first run that had it.
    pub number: u64,
    pub time: u64,
    pub name: String,
    pub id_length: u8,
    /// The chain that has its objects, before this offset. Both are 0 if it has none.
    pub chain: u64,
    pub end: u64,
    /// Its refs and dangling objects, as text.
    pub roots: Blob,
    pub refs: u64,
    pub objects: u64,
    /// What it added to the chain.
    pub bytes: u64,
    /// Whether it has all that its dangling objects lead to, and all that its refs do.
    pub is_closed: bool,
    pub is_whole: bool,
    /// Whether it surely has every object of the one before it.
    pub has_all_before: bool,
    /// Whether the next one lost refs, for which `compact` keeps it.
    pub is_pinned: bool,
    /// Its files in the last run that had it. One that was taken over from an archive has none.
    pub unit: Option<Unit>,
}

fn format(id_length: u8) -> ObjectFormat {
    if usize::from(id_length) == ObjectFormat::Sha256.id_len() {
        ObjectFormat::Sha256
    } else {
        ObjectFormat::Sha1
    }
}

impl Chain {
    pub fn format(&self) -> ObjectFormat {
        format(self.id_length)
    }
}

impl Snapshot {
    pub fn format(&self) -> ObjectFormat {
        format(self.id_length)
    }
}

impl Unit {
    pub fn lists(&self) -> impl Iterator<Item = Blob> {
        [self.files].into_iter().chain(self.git_dir.as_ref().map(|it| it.1))
    }
}

impl State {
    pub(super) fn read(backup: &Backup, blob: Blob, head: u64) -> Result<State> {
        let manifest = backup.list(blob)?.pop().ok_or(damaged("a manifest is empty"))?;
        let Manifest { id, source, parity, last_number, runs, volumes, chains, records } = manifest;
        Ok(State {
            head,
            id,
            source,
            parity: Parity::from_hundredths(parity).unwrap_or_default(),
            last_number,
            runs: backup.list(runs)?,
            volumes: backup.list(volumes)?,
            chains: backup.list(chains)?.into_iter().collect(),
            records: backup.list(records)?.into_iter().collect(),
            blobs: vec![blob, runs, volumes, chains, records],
        })
    }

    /// Writes it. `new_volumes` is asked last, so that it has those that the other lists have filled.
    pub fn write(
        &self,
        sink: &Sink,
        new_volumes: impl FnOnce() -> Result<Vec<(String, u64)>>,
    ) -> Result<Blob> {
        let (runs, chains, records) = (
            sink.add_list(&self.runs)?,
            sink.add_list(&Vec::from_iter(&self.chains))?,
            sink.add_list(&Vec::from_iter(&self.records))?,
        );
        let volumes = sink.add_list(self.volumes.iter().chain(&new_volumes()?))?;
        let (id, source, parity, last_number) =
            (self.id, self.source.clone(), self.parity.hundredths(), self.last_number);
        sink.add_list([&Manifest {
            id,
            source,
            parity,
            last_number,
            runs,
            volumes,
            chains,
            records,
        }])
    }
}

impl Sink<'_> {
    /// The lines are those of `packed-refs` where they can be, so that the two share their chunks.
    pub fn add_roots(&self, roots: &Roots) -> Result<Blob> {
        let mut text = Vec::new();
        for Ref { name, id, target, peeled } in &roots.refs {
            text.extend(
                [id.map_or("-".into(), |id| id.to_string()).as_bytes(), b" ", name, b"\n"].concat(),
            );
            text.extend(peeled.iter().flat_map(|id| format!("^{id}\n").into_bytes()));
            text.extend(
                Some(target)
                    .filter(|it| !it.is_empty())
                    .iter()
                    .flat_map(|it| [b"@", &it[..], b"\n"].concat()),
            );
        }
        text.extend(roots.dangling.iter().flat_map(|id| format!("+{id}\n").into_bytes()));
        self.add_bytes(Lane::Manifest, &text)
    }
}

impl Backup {
    pub fn roots(&self, snapshot: &Snapshot) -> Result<Roots> {
        let (text, mut roots) = (self.bytes(snapshot.roots)?, Roots::default());
        let id = |hex: &[u8]| ObjectId::from_hex(hex).filter(|id| id.format() == snapshot.format());
        let mut add = |line: &[u8]| {
            match line {
                [] => {}
                [b'^', hex @ ..] => roots.refs.last_mut()?.peeled = Some(id(hex)?),
                [b'@', target @ ..] => roots.refs.last_mut()?.target = target.to_vec(),
                [b'+', hex @ ..] => roots.dangling.push(id(hex)?),
                [b'-', b' ', name @ ..] => {
                    roots.refs.push(Ref::new(name.to_vec(), None, Vec::new()))
                }
                _ => {
                    let (hex, name) = line.split_at(memchr::memchr(b' ', line)?);
                    roots.refs.push(Ref::new(name[1..].to_vec(), Some(id(hex)?), Vec::new()));
                }
            }
            Some(())
        };
        text.split(|&byte| byte == b'\n')
            .try_for_each(&mut add)
            .ok_or(damaged("a snapshot's refs are malformed"))?;
        Ok(roots)
    }

    /// All of a repository's, oldest first.
    pub fn snapshots(&self, record: &Record) -> Result<Vec<Snapshot>> {
        let mut all = self.list(record.earlier)?;
        all.push(record.last.clone());
        Ok(all)
    }
}
