//! Takes over a directory with one archive for each repository, as `archive --recursive` wrote it up to format 2.

use std::path::{Path, PathBuf};

use coppice_pack::Version;
use coppice_pack::internal::Kind;
use coppice_pack::internal::backup::{
    Chain, DATA_DIR, Lane, Record, Sink, Snapshot, State, is_pointer, pointer_path,
};
use coppice_repo::Audience;
use coppice_storage::Silent;
use coppice_storage::fs::disk;
use coppice_storage::store::Store;
use foldhash::HashSet;

use super::files::to_bytes;
use super::pointers::{self, Readers};
use super::target::{Target, count_on};
use crate::archive::migrate;
use crate::{Error, Result};

/// Those who could read the archive.
struct AsBefore;

impl Readers for AsBefore {
    fn audience(&self, _: &Path, _: usize) -> Audience {
        Audience::Everyone
    }
}

/// Each file under `dir` that is named as an archive or a pointer is.
pub fn named_files(dir: &Path) -> Vec<PathBuf> {
    let inside = |path: PathBuf| match path.symlink_metadata() {
        Ok(found) if found.is_dir() && !path.ends_with(DATA_DIR) => named_files(&path),
        Ok(found) if found.is_file() && path.extension().is_some_and(|it| it == "coppice") => {
            vec![path]
        }
        _ => Vec::new(),
    };
    disk::list(dir).unwrap_or_default().into_iter().flat_map(inside).collect()
}

/// Does nothing unless an archive is in the place of a pointer for one of `names`. Returns how many it took over.
pub fn take_over(target: &Target, known: &State, names: &HashSet<Vec<u8>>) -> Result<usize> {
    let is_old = |name: &Vec<u8>| {
        let path = pointer_path(&target.root, name);
        !known.records.contains_key(name) && path.is_file() && !is_pointer(&path)
    };
    if !names.iter().any(is_old) {
        return Ok(0);
    }
    let _turn = target.turn()?;
    let (backup, mut state) = target.read()?;
    let mut taken = Vec::new();
    target.writing(&backup, &state.clone(), |sink| {
        for path in named_files(&target.root).into_iter().filter(|it| !is_pointer(it)) {
            let name =
                to_bytes(&path.strip_prefix(&target.root).unwrap_or(&path).with_extension(""));
            let archive = Store::open(&path, None)
                .ok()
                .filter(|it| it.is_archive() && it.file().require_intact().is_ok());
            let Some(archive) = archive.filter(|_| !state.records.contains_key(&name)) else {
                continue;
            };
            // Any other may be one that its user made and keeps there.
            if names.contains(&name) || archive.file().is_all_appended()? {
                let record = import(&archive, sink, &mut state)?;
                state.records.insert(name.clone(), record);
                taken.push(name);
            }
        }
        if !taken.is_empty() {
            count_on(&mut state, &backup);
            target.commit(sink, &mut state)?;
        }
        Ok(())
    })?;

    let (backup, state) = target.read()?;
    for name in &taken {
        let record = state.records.get(name).ok_or(Error::Bug)?;
        let chain = &state.chains[&record.last.chain];
        backup.view(chain, chain.cursor.offset)?.require_intact()?;
        backup.snapshots(record)?.iter().try_for_each(|it| backup.roots(it).map(drop))?;
        pointers::place(&target.root, name, record, &AsBefore)?;
    }
    Ok(taken.len())
}

/// Adds the archive's frames to `state` as a chain. Nothing is coded again, unless it is in format 1.
fn import(archive: &Store, sink: &Sink, state: &mut State) -> Result<Record> {
    let digest = archive.file().digest().to_be_bytes();
    let migrated =
        (archive.version() == Version::V1).then(|| migrate(archive, &Silent)).transpose()?;
    let archive = migrated.as_ref().map_or(archive, |it| &it.0);
    let (file, id) = (archive.file(), state.chains.last_key_value().map_or(0, |it| *it.0) + 1);
    let id_length = file.format.id_len() as u8;
    let chain = Chain {
        id_length,
        frames: sink.join(Lane::Manifest, sink.add_archive(file)?)?,
        cursor: file.cursor(),
        objects: (file.object_count() + file.packed_count()) as u64,
        digest,
        summary: sink.add_bytes(Lane::Manifest, &file.summary()?.encode())?,
        ..Chain::default()
    };
    let (blocks, mut snapshots) = (Vec::from_iter(file.blocks_of(&[Kind::Snapshot])), Vec::new());
    for ((&block, old), roots) in
        blocks.iter().zip(archive.snapshots()?).zip(file.roots_of_each(&blocks))
    {
        state.last_number = state.last_number.max(old.number as u64);
        snapshots.push(Snapshot {
            number: old.number as u64,
            time: old.seconds(),
            name: old.name.unwrap_or_default(),
            id_length,
            chain: id,
            end: file.cursor_at(block + 1).offset,
            roots: sink.add_roots(&roots?)?,
            refs: old.refs as u64,
            objects: old.objects as u64,
            bytes: old.bytes,
            is_closed: file.is_closed(block)?,
            is_whole: true,
            ..Snapshot::default()
        });
    }
    let (last, stored_bytes) =
        (snapshots.pop().ok_or(Error::NotAnArchive(file.path.clone()))?, chain.frames.length);
    state.chains.insert(id, chain);
    Ok(Record {
        earlier: sink.add_list(&snapshots)?,
        last,
        stored_bytes,
        archive: Some(digest),
        ..Record::default()
    })
}
