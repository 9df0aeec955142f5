//! What the fuzzers run. Each function takes any bytes, and panics only if it finds a bug.

use coppice_codec::wire::Reader;
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};
use foldhash::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_64;

use crate::format::commits::Commits;
use crate::format::frame::{HEAD_SIZE, MARK};
use crate::format::{binaries, refs, trees};
use crate::odb::{hash, tree_entries};
use crate::store::{Choice, Label, Store};
use crate::{Silent, archive};

const FORMAT: ObjectFormat = ObjectFormat::Sha1;

/// Reads a store or archive in every way, after giving its frames their right checksums.
pub fn file(input: &[u8]) {
    let (mut bytes, mut offset) = (input.to_vec(), HEAD_SIZE as usize);
    while let Some(length) = bytes.get_mut(offset..).and_then(seal_frame) {
        offset += length;
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let Ok(store) = Store::open(file.path()) else { return };
    let _ = (archive::read_refs(&store), Label::of(&store));
    if let Some(id) = store.check(&Silent).unwrap().ids.into_iter().min() {
        let block = store.find(&id).into_iter();
        block.for_each(|block| {
            drop(store.entries(block, Choice::Around(&HashSet::from_iter([id])), true, &|_| true))
        });
    }
}

/// Returns the frame's length.
fn seal_frame(frame: &mut [u8]) -> Option<usize> {
    let (&mut length, rest) = frame.get_mut(MARK.len()..)?.split_first_mut()?;
    let (fields, rest) = rest.split_at_mut_checked(length.into())?;
    let (checksum, rest) = rest.split_first_chunk_mut::<8>()?;
    let mut reader = Reader(fields.get(1..)?);
    let body_length = (0..5).try_fold(0, |_, _| reader.count(usize::MAX)).ok()?;
    let (place, body) = (fields.len() - reader.0.len(), rest.get(..body_length)?);
    *fields[place..].first_chunk_mut()? = xxh3_64(body).to_le_bytes();
    *checksum = xxh3_64(fields).to_le_bytes();
    Some(MARK.len() + 1 + fields.len() + checksum.len() + body_length)
}

/// Decodes one body. The first byte is its kind, and the second its count of objects.
pub fn block(input: &[u8]) {
    let &[kind, count, ref body @ ..] = input else { return };
    let id = |number: usize| ObjectId::from([number as u8; 20]);
    match kind % 4 {
        1 => drop(binaries::decode(body, count.into(), |_, _| Ok(()))),
        2 => drop(trees::decode(FORMAT, body, count.into(), &|number| Ok(id(number)))),
        3 => {
            let roots = Vec::from_iter((0..256).map(id));
            if let Ok(mut commits) = Commits::decoder(FORMAT, &roots, body) {
                let _ = (0..count).try_for_each(|_| commits.code(None).map(drop));
            }
        }
        _ => drop(refs::decode(FORMAT, body)),
    }
}

/// Codes objects, which form feeds part, and decodes them. The first byte is their kind.
pub fn objects(input: &[u8]) {
    let Some((kind, rest)) = input.split_first() else { return };
    let objects: Vec<&[u8]> = rest.split(|&byte| byte == 0x0C).collect();
    match kind % 4 {
        0 => commits_come_back(ObjectKind::Tag, &objects),
        1 => binaries_come_back(&objects),
        2 => trees_come_back(&objects),
        _ => commits_come_back(ObjectKind::Commit, &objects),
    }
}

fn commits_come_back(kind: ObjectKind, objects: &[&[u8]]) {
    let roots = [ObjectId::from([0x11; 20]), ObjectId::from([0x22; 20])];
    let mut encoder = Commits::encoder(FORMAT, &roots, 0).unwrap();
    for data in objects {
        encoder.code(Some((kind, data))).unwrap();
    }
    let body = encoder.finish();
    let mut decoder = Commits::decoder(FORMAT, &roots, &body).unwrap();
    for data in objects {
        assert!(decoder.code(None).unwrap() == (kind, data.to_vec()));
    }
}

fn binaries_come_back(objects: &[&[u8]]) {
    let (mut encoder, mut decoded) = (binaries::Encoder::default(), Vec::new());
    for data in objects {
        encoder.push(data.to_vec(), data.len() % 6);
    }
    let keep = |blob: &[u8], _| {
        decoded.push(blob.to_vec());
        Ok(())
    };
    binaries::decode(&encoder.finish().unwrap(), objects.len(), keep).unwrap();
    assert!(decoded == objects);
}

/// A fuzzer cannot guess an id, so one that begins with `b` or `t` stands for a blob or a tree.
fn trees_come_back(objects: &[&[u8]]) {
    let blob_id = |number: usize| ObjectId::from([number as u8; 20]);
    let (mut ids, mut by_id) = (Vec::new(), HashMap::default());
    for entries in objects.iter().filter_map(|data| tree_entries(data, FORMAT)) {
        let entries = entries.iter().map(|entry| {
            let id = match *entry.id.as_bytes() {
                [b'b', number, ..] => blob_id(number.into()),
                [b't', number, ..] if !ids.is_empty() => ids[usize::from(number) % ids.len()],
                _ => entry.id,
            };
            [entry.label, b"\0", id.as_bytes()].concat()
        });
        let data: Vec<u8> = entries.flatten().collect();
        ids.push(hash(FORMAT, ObjectKind::Tree, &data));
        by_id.insert(ids[ids.len() - 1], data);
    }
    let blob_numbers = (0..256).map(|number| (blob_id(number), number)).collect();
    let input = trees::Input {
        read: &mut |id| Ok(by_id[&id].clone()),
        blob_numbers: &blob_numbers,
        pending: ids.iter().copied().collect(),
    };
    let roots = ids.iter().rev().scan(None, |base, &id| Some((id, base.replace(id))));
    let blob_ids = |number| Ok(blob_id(number));
    let body = trees::encode(FORMAT, input, &blob_ids, roots, &[]).unwrap().0;
    let decoded = trees::decode(FORMAT, &body, by_id.len(), &blob_ids).unwrap();
    assert!(HashSet::from_iter(decoded.ids) == HashSet::from_iter(ids));
}

/// Each file is named after its target, a dash, and what it once did.
#[test]
fn what_the_fuzzers_found_is_harmless() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fuzzed")).unwrap();
    let replayed = folder.flatten().map(|entry| {
        let name = entry.file_name().into_string().unwrap();
        let target = match name.split('-').next() {
            Some("file") => file,
            Some("block") => block,
            Some("objects") => objects,
            _ => panic!("{name} names no target"),
        };
        target(&std::fs::read(entry.path()).unwrap());
    });
    assert!(replayed.count() > 0);
}
