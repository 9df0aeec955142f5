//! What the fuzzers run. Each function takes any bytes, and panics only if it finds a bug.

use std::fs;
use std::sync::Arc;

use coppice_codec::wire::Reader;
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};
use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

pub use crate::backup::fuzz::backup;
use crate::format::binaries::{self, Binaries, Cursor};
use crate::format::commits::{Commits, Unlinked};
use crate::format::forms::Forms;
use crate::format::frame::{HEAD_SIZE, Kind, MARK, Place, read_head};
use crate::format::index::Page;
use crate::format::seeds::SeedList;
use crate::format::snapshot::Record;
use crate::format::streams::Care;
use crate::format::trees::{self, Builder, Trees};
use crate::format::{trailer, v1};
use crate::object::{hash, tree_entries};
use crate::parity::{Patches, find_trailer};
use crate::read_at::{Failing, ReadAt};
use crate::reader::check::check;
use crate::reader::salvage::salvage;
use crate::virtual_pack::{Layout, VirtualPack};
use crate::{MemoryBudget, Parity};

const FORMAT: ObjectFormat = ObjectFormat::Sha1;
/// They lie beside each input, which may depend on them.
const EARLIER_STORES: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/golden/repacked-2/objects/coppice");

/// Reads a store or archive in every way, after giving its frames their right checksums.
pub fn file(input: &[u8]) {
    let Ok((version, format)) = read_head(input) else { return };
    let (mut bytes, mut offset) = (input.to_vec(), HEAD_SIZE as usize);
    let place = |offset| Place { version, format, offset: offset as u64 };
    while let Some(length) = bytes.get_mut(offset..).and_then(|it| seal_frame(place(offset), it)) {
        offset += length;
    }
    let dir = tempfile::tempdir().unwrap();
    for earlier in fs::read_dir(EARLIER_STORES).unwrap().flatten() {
        fs::copy(earlier.path(), dir.path().join(earlier.file_name())).unwrap();
    }
    let path = dir.path().join("fuzzed.store");
    fs::write(&path, bytes).unwrap();
    let open = || crate::Reader::open_beside(&path, None, &MemoryBudget::default());
    let (Ok(reader), Ok(fresh)) = (open(), open()) else { return };
    let _ = (reader.refs(), reader.summary(), reader.snapshots());
    let frames = &reader.blocks().file;
    frames.blocks_of(&[Kind::Snapshot]).for_each(|block| drop(frames.roots(block)));
    let ids = check(reader.blocks(), 0, &|| {}).ids;
    let _ = reader.ids();
    salvage(fresh.blocks(), &mut |id, kind, data| assert_eq!(hash(id.format(), kind, data), id));
    for &id in ids.iter().min().into_iter().chain(ids.iter().max()) {
        let Some(object) = within_budget(&fresh, fresh.find(id)) else { return };
        let object = object.unwrap();
        assert_eq!(hash(id.format(), object.kind, &object.data), id);
    }
    if let Ok(layout) = Layout::measure(&reader, &drop) {
        let layout = Layout::parse(&fresh, &layout.to_bytes()).unwrap();
        let pack = Arc::new(VirtualPack::new(Arc::new(fresh.clone()), layout));
        let bytes = within_budget(&fresh, pack.read(0, usize::MAX));
        assert!(bytes.is_none_or(|it| it.len() as u64 == pack.size()));
    }
}

/// For what has been read once, and so may fail only for want of budget.
fn within_budget<T>(reader: &crate::Reader, read: crate::Result<T>) -> Option<T> {
    reader.blocks().file.refusal().is_none().then(|| read.unwrap())
}

/// Mends a file, after giving its labels their right checksums. Then it gives the same bytes
/// parity, and spoils a sector's worth where the first two say.
pub fn parity(input: &[u8]) {
    let mended = |bytes: Vec<u8>| {
        let file = Failing(bytes, 0..0);
        let trailer = find_trailer(&file)?;
        let mut frames = file.read(0..trailer.start).unwrap();
        Patches::find(&file, trailer).ok()?.apply(0, &mut frames);
        Some(frames)
    };
    let mut bytes = input.to_vec();
    for at in memchr::memmem::find_iter(input, &trailer::MARK) {
        let label = bytes.get_mut(at..at + trailer::LABEL_SIZE as usize);
        if let Some((fields, sum)) = label.and_then(|it| it.split_last_chunk_mut()) {
            *sum = trailer::checksum(fields).to_le_bytes();
        }
    }
    mended(bytes);

    let &[low, high, ..] = input else { return };
    let (mut bytes, trailer) =
        (input.to_vec(), trailer::Trailer::plan(input.len() as u64, Parity::default()));
    crate::parity::write(&Failing(input.to_vec(), 0..0), trailer, &mut bytes).unwrap();
    let start = usize::from(u16::from_le_bytes([low, high])) % bytes.len();
    bytes[start..].iter_mut().take(4096).for_each(|byte| *byte = !*byte);
    assert!(mended(bytes).unwrap() == input);
}

/// Returns the frame's length.
fn seal_frame(place: Place, frame: &mut [u8]) -> Option<usize> {
    let (&mut length, rest) = frame.get_mut(MARK.len()..)?.split_first_mut()?;
    let (fields, rest) = rest.split_at_mut_checked(length.into())?;
    let (checksum, rest) = rest.split_first_chunk_mut::<8>()?;
    let mut reader = Reader(fields.get(1..)?);
    let body_length = (0..5).try_fold(0, |_, _| reader.count(usize::MAX)).ok()?;
    let (offset, body) = (fields.len() - reader.0.len(), rest.get(..body_length)?);
    *fields[offset..].first_chunk_mut()? = xxh3_64(body).to_le_bytes();
    *checksum = place.header_checksum(fields);
    Some(MARK.len() + 1 + fields.len() + checksum.len() + body_length)
}

/// Decodes one body. The first byte is its kind, and the second its count of objects.
pub fn block(input: &[u8]) {
    let &[kind, count, ref body @ ..] = input else { return };
    let id = |number: usize| ObjectId::from([number as u8; 20]);
    let seeds = Vec::from_iter((kind >= 0x80).then(|| [&b"100644 seed\0"[..], &[1; 20]].concat()));
    match kind % 6 {
        1 => {
            let _ = Forms::split(crate::Version::LATEST, body).map(|it| it.0.of(count.into()));
            let (Ok(binaries), mut cursor) = (Binaries::decode(body, seeds), Cursor::default())
            else {
                return;
            };
            let _ = (0..count).try_for_each(|_| binaries.next(&mut cursor).map(drop));
        }
        2 => drop(v1::Trees::decode(FORMAT, body, count.into(), &mut |number| Ok(id(number)))),
        4 => {
            let Ok(trees) = Trees::decode(FORMAT, body, 256..256 + usize::from(count), &seeds)
            else {
                return;
            };
            let mut builder = Builder::new(&trees);
            (0..count).rev().for_each(|it| drop(builder.data(it.into(), &mut |it| Ok(id(it)))));
        }
        5 => drop(Page::decode(body).map(|page| page.candidates(&id(count.into()), 3).count())),
        3 => {
            let tree = |index| (index < 256).then(|| id(index));
            drop(Unlinked::decode(FORMAT, body, count.into()).and_then(|it| it.link(tree)));
        }
        _ => drop((
            Record::decode(crate::Version::LATEST, FORMAT, body),
            SeedList::decode(FORMAT, body),
        )),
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
    // It checks each delta itself.
    let with_ids = objects.iter().map(|data| (hash(FORMAT, kind, data), data.to_vec()));
    crate::packfile::commit_entries(kind, &Vec::from_iter(with_ids)).unwrap();

    let roots = [ObjectId::from([0x11; 20]), ObjectId::from([0x22; 20])];
    let mut encoder = Commits::encoder(FORMAT, &roots, 0).unwrap();
    for data in objects {
        encoder.push(crate::object::hash(FORMAT, kind, data), kind, data).unwrap();
    }
    let body = encoder.finish();
    let unlinked = Unlinked::decode(FORMAT, &body, objects.len()).unwrap();
    let decoded = unlinked.link(|index| roots.get(index).copied()).unwrap();
    assert!(decoded.into_iter().eq(objects.iter().map(|data| (kind, data.to_vec()))));
}

fn binaries_come_back(objects: &[&[u8]]) {
    let (mut encoder, mut cursor) = (binaries::Encoder::new(objects.len() > 2), Cursor::default());
    let seeds = Vec::from_iter(objects.get(2).map(|_| objects[1].to_vec()));
    for (index, data) in objects.iter().enumerate() {
        encoder.push(
            data.to_vec(),
            data.len() % 6,
            seeds.first().filter(|_| index == 2).map(Vec::as_slice),
        );
    }
    let care = [Care::Quick, Care::Usual, Care::Mixing][objects.concat().len() % 3];
    let binaries = Binaries::decode(&encoder.finish(care).unwrap(), seeds).unwrap();
    assert!(objects.iter().all(|data| *binaries.next(&mut cursor).unwrap().0 == *data));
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
        let id = hash(FORMAT, ObjectKind::Tree, &data);
        ids.extend(by_id.insert(id, data).is_none().then_some(id));
    }
    let numbered = Vec::from_iter((0..256).map(blob_id).chain(ids.iter().copied()));
    let seeds = &Vec::from_iter(ids.get(2).map(|id| by_id[id].clone()));
    let input = trees::Input {
        seeds,
        format: FORMAT,
        read: &mut |id| Ok(by_id[&id].clone()),
        numbers: &numbered.iter().copied().zip(0..).collect(),
        first: 256,
    };
    let is_sorted = |id: &ObjectId| trees::is_sorted(&tree_entries(&by_id[id], FORMAT).unwrap());
    let with_bases = Vec::from_iter(ids.iter().zip(0..).map(|(&id, it)| (id, Some(ids[it / 2]))));
    let chains = with_bases.chunk_by(|a, b| is_sorted(&a.0) && is_sorted(&b.0));
    let body = Trees::of(chains, input).unwrap().encode(FORMAT, 256, seeds).unwrap();
    let decoded = Trees::decode(FORMAT, &body, 256..256 + ids.len(), seeds).unwrap();
    let mut builder = Builder::new(&decoded);
    for (tree, id) in ids.iter().enumerate().rev() {
        assert!(builder.data(tree, &mut |number| Ok(numbered[number])).unwrap() == by_id[id]);
    }
}

/// Each file is named after its target, a dash, and what it once did.
#[test]
fn what_the_fuzzers_found_is_harmless() {
    let dir = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fuzzed")).unwrap();
    let replayed = dir.flatten().map(|entry| {
        let name = entry.file_name().into_string().unwrap();
        let target = match name.split('-').next() {
            Some("backup") => backup,
            Some("file") => file,
            Some("block") => block,
            Some("objects") => objects,
            Some("parity") => parity,
            _ => panic!("{name} names no target"),
        };
        target(&fs::read(entry.path()).unwrap());
    });
    assert!(replayed.count() > 0);
}
