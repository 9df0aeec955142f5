//! What the fuzzer runs on backups. It panics only if it finds a bug.

use std::fs;

use coppice_repo::Temporary;
use xxhash_rust::xxh3::xxh3_64;

use super::{
    Backup, Blob, DATA_DIR, Entry, Lane, Record, Row, Sink, Snapshot, State, Volume, head_name,
};
use crate::format::trailer::Trailer;
use crate::read_at::Failing;
use crate::{Parity, parity};

/// Reads the input as a head, after giving its index the right checksum. A fuzzer cannot guess the hash of a chunk, so
/// the input is then made a blob, and read as each kind of list.
pub fn backup(input: &[u8]) {
    let root = tempfile::tempdir().unwrap();
    let (dir, root) = (root.path().join(DATA_DIR), root.path());
    let (head, mut bytes) = (dir.join(head_name(1)), sealed(input).unwrap_or_default());
    let trailer = Trailer::plan(bytes.len() as u64, Parity::NONE);
    parity::write(&Failing(bytes.clone(), 0..0), trailer, &mut bytes).unwrap();
    fs::create_dir(&dir).and_then(|()| fs::write(&head, bytes)).unwrap();
    let _ = Volume::open(&head).and_then(|it| it.check());
    let backup = Backup::open(root).unwrap();
    if let Ok(state) = backup.last_readable_state() {
        state.runs.iter().for_each(|run| read_rows(&backup, run.rows));
        for snapshot in state.records.values().flat_map(|it| backup.snapshots(it)).flatten() {
            let _ = (backup.roots(&snapshot), backup.frames_of(&state, &snapshot));
        }
    }

    let publish =
        |file: Temporary, name: &str| Ok(_ = fs::copy(file.path(), dir.join(name)).unwrap());
    fs::remove_file(&head).unwrap();
    let backup = Backup::open(root).unwrap();
    let sink = Sink::new(&backup, Parity::NONE, &publish);
    let blob = sink.add_bytes(Lane::Files, input).unwrap();
    publish(sink.head(blob).unwrap(), &head_name(1)).unwrap();
    let backup = Backup::open(root).unwrap();
    assert!(backup.bytes(blob).unwrap() == input);
    read_rows(&backup, blob);
    let _ =
        (State::read(&backup, blob, 1), backup.list::<Entry>(blob), backup.list::<Record>(blob));
    let _ = backup.roots(&Snapshot { roots: blob, ..Snapshot::default() });
    let _ = backup.bytes(Blob { depth: blob.depth + 1, ..blob });
}

fn read_rows(backup: &Backup, rows: Blob) {
    let rows = backup.list::<Row>(rows).unwrap_or_default();
    rows.iter().flat_map(|it| it.unit.lists()).for_each(|it| drop(backup.list::<Entry>(it)));
}

fn sealed(volume: &[u8]) -> Option<Vec<u8>> {
    let rest = volume.split_last_chunk::<8>()?.0;
    let (front, length) = rest.split_last_chunk()?;
    let index = &front[front.len().checked_sub(u32::from_le_bytes(*length) as usize)?..];
    Some([rest, &xxh3_64(&[volume.get(..17)?, index].concat()).to_le_bytes()].concat())
}
