//! One repository of a backup, seen as an archive.

use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use coppice_repo::{ObjectFormat, platform, units};

use super::{
    Backup, Chain, Chunk, DATA_DIR, Grain, Lane, Record, Sink, Snapshot, State, is_backup,
};
use crate::budget::lock;
use crate::format::frame::{self, Cursor, HEAD_SIZE, Header, Kind, POINTER};
use crate::format::trailer::Trailer;
use crate::read_at::Disk;
use crate::reader::file::FrameFile;
use crate::writer::NewSnapshot;
use crate::writer::frames::Frames;
use crate::writer::snapshots::SnapshotWriter;
use crate::{Error, Parity, Result, Version, parity};

const EXTENSION: &[u8] = b".coppice";

type Opened = Arc<(Backup, State)>;

/// The backup that was opened last, with the names of its files. Pointers come by the thousand.
static LAST: Mutex<Option<(PathBuf, Vec<std::ffi::OsString>, Opened)>> = Mutex::new(None);

pub fn is_pointer(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|it| it.is_file() && it.len() == POINTER.len() as u64)
        && fs::read(path).is_ok_and(|it| it == POINTER)
}

pub fn pointer_path(root: &Path, name: &[u8]) -> PathBuf {
    root.join(platform::path(&[name, EXTENSION].concat()))
}

pub struct Pointer {
    path: PathBuf,
    opened: Opened,
    pub name: Vec<u8>,
}

fn open_backup(root: &Path) -> Result<Opened> {
    let names = fs::read_dir(root.join(DATA_DIR)).map_err(Error::at(root))?;
    let names = Vec::from_iter(names.flatten().map(|it| it.file_name()));
    let mut last = lock(&LAST);
    if let Some((.., opened)) = last.as_ref().filter(|it| it.0 == root && it.1 == names) {
        return Ok(opened.clone());
    }
    let backup = Backup::open(root)?;
    let state = backup.last_readable_state()?;
    Ok(last.insert((root.to_owned(), names, Arc::new((backup, state)))).2.clone())
}

impl Pointer {
    /// The backup that is around the file at `path`, and the name that the file has in it.
    pub fn locate(path: &Path) -> Result<(PathBuf, Vec<u8>)> {
        let (real, lone) = (path.canonicalize().map_err(Error::at(path))?, || Error::LonePointer {
            path: path.to_owned(),
        });
        let root = real.ancestors().skip(1).find(|dir| is_backup(dir)).ok_or_else(lone)?;
        let name =
            Vec::from_iter(real.iter().skip(root.iter().count()).map(platform::bytes)).join(&b'/');
        Ok((root.to_owned(), name.strip_suffix(EXTENSION).ok_or_else(lone)?.to_vec()))
    }

    /// The name is taken as it is typed, so two that differ in case stay apart on any disk.
    pub fn open(path: &Path) -> Result<Pointer> {
        let (root, name) = Pointer::locate(path)?;
        let opened = open_backup(&root)?;
        match opened.1.records.contains_key(&name) {
            true => Ok(Pointer { path: path.to_owned(), opened, name }),
            false => Err(Error::LonePointer { path: path.to_owned() }),
        }
    }

    pub fn backup(&self) -> &Backup {
        &self.opened.0
    }

    pub fn state(&self) -> &State {
        &self.opened.1
    }

    pub fn record(&self) -> &Record {
        &self.state().records[&self.name]
    }

    /// Whether the backup has a later manifest, which cannot be read.
    pub fn is_behind(&self) -> bool {
        self.backup().heads().first() != Some(&self.state().head)
    }

    /// The snapshot of the run with this number, or the last with this name or by this date.
    pub fn select(&self, wanted: &str) -> Result<Snapshot> {
        let mut all = self.backup().snapshots(self.record())?;
        let found = match wanted.parse::<u64>() {
            Ok(mut number) => {
                if let Some(run) = self
                    .state()
                    .runs
                    .iter()
                    .find(|it| it.number == number && all.iter().all(|it| it.number != number))
                {
                    let rows = self.backup().list::<super::Row>(run.rows)?.into_iter();
                    number = rows
                        .filter(|it| !it.is_forgotten)
                        .filter_map(|it| it.history)
                        .find(|it| it.0 == self.name)
                        .map_or(0, |it| it.1);
                }
                all.iter().position(|it| it.number == number)
            }
            Err(_) => {
                all.iter().rposition(|it| it.name == wanted && !wanted.is_empty()).or_else(|| {
                    let time = units::parse_deadline(wanted)?;
                    (0..all.len()).filter(|&it| all[it].time <= time).max_by_key(|&it| all[it].time)
                })
            }
        };
        found
            .map(|it| all.swap_remove(it))
            .ok_or_else(|| Error::NoSuchSnapshot { path: self.path.clone(), wanted: wanted.into() })
    }

    /// An archive of one snapshot.
    pub fn view(&self, snapshot: &Snapshot) -> Result<FrameFile> {
        self.view_of(std::slice::from_ref(snapshot), &[])
    }

    /// An archive of all snapshots that share the last one's objects. If it `hides`, it lacks the refs that the source hid.
    pub fn view_all(&self, hides: bool) -> Result<FrameFile> {
        if self.is_behind() {
            return Err(self.backup().missing());
        }
        let (record, mut all) = (self.record(), self.backup().snapshots(self.record())?);
        let chain = all.iter().rev().map(|it| it.chain).find(|&it| it != 0).unwrap_or(0);
        let frames = |id| {
            self.state()
                .chains
                .get(&id)
                .map_or(Ok(Vec::new()), |it| self.backup().chunks(it.frames))
        };
        let ours = frames(chain)?;
        // Two runs at once may have parted the chain after a snapshot.
        all.retain(|it| {
            it.id_length == record.last.id_length
                && (it.chain == chain
                    || frames(it.chain).is_ok_and(|its| ours.starts_with(prefix(&its, it.end))))
        });
        all.iter_mut().for_each(|it| it.chain = chain);
        self.view_of(&all, if hides { &record.hidden } else { &[] })
    }

    fn view_of(&self, snapshots: &[Snapshot], hidden: &[Vec<u8>]) -> Result<FrameFile> {
        let mut new = Vec::new();
        for it in snapshots {
            let mut roots = self.backup().roots(it)?;
            let count = roots.refs.len();
            roots.refs.retain(|found| !is_hidden(&found.name, hidden));
            // A count that is too low keeps a reader from taking all objects for this snapshot's.
            let objects = if roots.refs.len() < count { 0 } else { it.objects as usize };
            let (number, name) = (it.number.max(1) as usize, it.name.clone());
            new.push(NewSnapshot {
                number,
                name,
                date: it.time,
                roots,
                objects,
                is_closed: it.is_closed,
            });
        }
        let last = snapshots.iter().max_by_key(|it| it.end).cloned().unwrap_or_default();
        let chain = self.state().chains.get(&last.chain);
        self.backup().assemble(&self.path, (last.format(), chain, last.end), &new)
    }
}

/// Git's rule: the last pattern that is the name or one of its directories decides.
fn is_hidden(name: &[u8], patterns: &[Vec<u8>]) -> bool {
    let verdict = |pattern: &Vec<u8>| {
        let (hides, mut start) =
            pattern.strip_prefix(b"!").map_or((true, &pattern[..]), |rest| (false, rest));
        start = start.strip_prefix(b"^").unwrap_or(start);
        while let Some(shorter) = start.strip_suffix(b"/") {
            start = shorter;
        }
        matches!(name.strip_prefix(start)?, [] | [b'/', ..]).then_some(hides)
    };
    name != b"HEAD" && patterns.iter().rev().find_map(verdict) == Some(true)
}

/// The chunks that have a chain's frames up to the offset `end`.
fn prefix(chunks: &[Chunk], end: u64) -> &[Chunk] {
    let mut offset = HEAD_SIZE;
    let is_before = |it: &&Chunk| {
        let start = offset;
        offset += u64::from(it.length);
        start < end
    };
    &chunks[..chunks.iter().take_while(is_before).count()]
}

impl Backup {
    /// The chunks that a snapshot's objects are in.
    pub fn frames_of(&self, state: &State, snapshot: &Snapshot) -> Result<Vec<Chunk>> {
        let Some(chain) = state.chains.get(&snapshot.chain) else {
            return if snapshot.chain == 0 { Ok(Vec::new()) } else { Err(self.missing()) };
        };
        Ok(prefix(&self.chunks(chain.frames)?, snapshot.end).to_vec())
    }

    /// A chain as an archive without snapshots, up to the offset `end`.
    pub fn view(&self, chain: &Chain, end: u64) -> Result<FrameFile> {
        self.assemble(&self.root, (chain.format(), Some(chain), end), &[])
    }

    /// Puts an archive together in a temporary file. What is lost is left out, and so shows as damage there.
    fn assemble(
        &self,
        path: &Path,
        (format, chain, end): (ObjectFormat, Option<&Chain>, u64),
        snapshots: &[NewSnapshot],
    ) -> Result<FrameFile> {
        let temporary = |cause| Error::from(coppice_repo::Error::Temporary(cause));
        let (mut file, end) = (tempfile::tempfile().map_err(temporary)?, end.max(HEAD_SIZE));
        file.write_all(&frame::head(Version::LATEST, format)).map_err(temporary)?;
        for chunk in prefix(&chain.map_or(Ok(Vec::new()), |it| self.chunks(it.frames))?, end) {
            match self.chunk(&chunk.hash) {
                Ok(bytes) => file.write_all(&bytes).map_err(temporary)?,
                Err(cause @ Error::Io { .. }) => return Err(cause),
                Err(_) => {
                    _ = file.seek(SeekFrom::Current(chunk.length.into())).map_err(temporary)?
                }
            }
        }
        let length = file.stream_position().map_err(temporary)?.min(end);
        file.set_len(length).map_err(temporary)?;
        let found = frame::scan(
            Version::LATEST,
            format,
            &file.try_clone().and_then(Disk::new).map_err(temporary)?,
            HEAD_SIZE,
        )
        .map_err(temporary)?;
        // One more if the last frames are lost, so that there is a gap.
        let frame = found.last().map_or(usize::from(length > HEAD_SIZE), |it| {
            it.header.number + 1 + usize::from(it.body.end < length)
        });
        file.seek(SeekFrom::End(0)).map_err(temporary)?;

        let (mut rest, cursor) =
            (Vec::new(), Cursor { offset: length, frame, ..Cursor::default() });
        let (mut frames, mut writer) =
            (Frames::at(cursor, &mut rest, path, format), SnapshotWriter::new(format, None, "")?);
        snapshots.iter().try_for_each(|it| writer.write(&mut frames, it).map(drop))?;
        frames.add(
            Header::new(Kind::End, 0..0),
            &chain.and_then(|it| self.bytes(it.summary).ok()).unwrap_or_default(),
        )?;
        let trailer = Trailer::plan(length + rest.len() as u64, Parity::NONE);
        let data = file.try_clone().and_then(Disk::new).map_err(temporary)?;
        parity::write(&data, trailer, &mut rest)
            .and_then(|()| file.write_all(&rest))
            .map_err(temporary)?;
        FrameFile::of(path, file, None)
    }
}

impl Sink<'_> {
    /// Adds the frames of `file` from the offset `start` on.
    pub fn add_frames(&self, mut file: &File, start: u64) -> Result<Vec<Chunk>> {
        let temporary = coppice_repo::Error::Temporary;
        file.seek(SeekFrom::Start(start)).map_err(temporary)?;
        Ok(self.add_stream(Lane::History, Grain::Coarse, file)?.map_err(temporary)?)
    }

    /// Adds the frames of an archive as those of a chain. Their offsets stay as they are.
    pub fn add_archive(&self, archive: &FrameFile) -> Result<Vec<Chunk>> {
        let mut file = tempfile::tempfile().map_err(coppice_repo::Error::Temporary)?;
        Frames::begin(&mut file, &std::env::temp_dir(), archive.format)?
            .copy(archive, Kind::Cut)?;
        self.add_frames(&file, HEAD_SIZE)
    }
}
