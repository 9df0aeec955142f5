//! Damage gives an error or the right object. It never gives another, nor "not there".

use std::fs;
use std::path::Path;

use coppice_pack::Reader;

use crate::common::{Sandbox, noise};
use crate::fixture::*;

const MARK: &[u8] = b"\xC0BLK";
const HEAD: usize = 19;
const INDEX: u8 = 7;

/// How many of `objects` still read.
fn survivors(path: &Path, objects: &Objects) -> usize {
    let reader = Reader::open(path).unwrap();
    let survives = |(&id, object)| {
        assert!(reader.contains(id).unwrap_or(true));
        reader.find(id).map(|found| assert_eq!(found.as_ref(), Some(object))).is_ok()
    };
    objects.iter().map(survives).filter(|&survives| survives).count()
}

fn replace(path: &Path, bytes: &[u8]) {
    fs::remove_file(path).unwrap();
    fs::write(path, bytes).unwrap();
}

fn flipped(bytes: &[u8], offset: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[offset] ^= 4;
    bytes
}

#[test]
fn a_damaged_frame_costs_only_what_depends_on_it() {
    let plain = history("");
    let (path, objects) = (store(&plain), trees_and_blobs(&plain));
    let whole = fs::read(&path).unwrap();
    let starts = Vec::from_iter((0..whole.len()).filter(|&at| whole[at..].starts_with(MARK)));
    let mut tried = Vec::new();
    for frame in starts.windows(2) {
        let kind = whole[frame[0] + MARK.len() + 1];
        if tried.iter().filter(|&&it| it == kind).count() == 2 {
            continue;
        }
        tried.push(kind);
        for offset in [frame[0] + 8, frame[1] - 1] {
            replace(&path, &flipped(&whole, offset));
            let count = survivors(&path, &objects);
            assert_eq!(count == objects.len(), kind == INDEX, "kind {kind}");
            assert!(count > objects.len() / 4, "kind {kind}");
        }
    }
    assert_eq!(tried.len(), 8);
    replace(&path, &whole[..whole.len() / 2]);
    assert!((1..objects.len()).contains(&survivors(&path, &objects)));
    assert!(Reader::open(&path).unwrap().ids().is_err());
}

#[test]
fn damaged_lists_cost_nothing_but_time() {
    let plain = history("");
    let objects = trees_and_blobs(&plain);
    let keeps = fs::read_dir(beside(&plain, "repacked/objects/pack")).unwrap();
    let mut keeps = keeps.map(|entry| entry.unwrap().path().with_extension("keep"));
    let lists = keeps.find(|it| it.exists() && it.with_extension("promisor").exists()).unwrap();
    for file in ["pack", "idx"].map(|extension| lists.with_extension(extension)) {
        let whole = fs::read(&file).unwrap();
        let flips = (1..8).map(|eighth| flipped(&whole, whole.len() * eighth / 8));
        for bytes in flips.chain([whole[..whole.len() / 2].to_vec(), whole.clone()]) {
            replace(&file, &bytes);
            assert_eq!(survivors(&store(&plain), &objects), objects.len());
        }
    }
}

#[test]
fn the_frames_of_an_archive_inside_an_archive_do_not_pass_for_its_own() {
    let outer = Sandbox::new().init("outer");
    outer.write("noise", noise(1, 50_000));
    outer.commit("Noise");
    outer.run("git coppice archive ../inner");
    // Zstd leaves it as it is.
    let inner = outer.read("../inner");
    outer.run("rm -rf .git noise; git init -q");
    outer.write("inner", &inner);
    outer.commit("Backup");
    outer.run("git coppice archive --parity 0 ../nested");
    let (path, whole) = (beside(&outer, "nested"), outer.read("../nested"));
    assert!(whole.windows(inner.len()).any(|it| it == inner));
    let refs = Reader::open(&path).unwrap().refs().unwrap();
    replace(&path, &flipped(&whole, HEAD + 8));
    assert_eq!(Reader::open(&path).unwrap().refs().unwrap(), refs);
    assert_eq!(survivors(&path, &reachable(&outer)), 0);
}

#[test]
fn the_other_hash_function_in_the_head_is_damage() {
    let plain = history("");
    let (path, mut bytes) = (beside(&plain, "file"), plain.read("../file"));
    bytes[HEAD - 1] = 32;
    replace(&path, &bytes);
    assert_eq!(survivors(&path, &reachable(&plain)), 0);
}

#[test]
fn an_archive_without_its_summary_still_gives_every_object() {
    let plain = history("");
    let (path, whole) = (beside(&plain, "file"), plain.read("../file"));
    replace(&path, &whole[..whole.windows(MARK.len()).rposition(|it| it == MARK).unwrap()]);
    let objects = reachable(&plain);
    assert_eq!(survivors(&path, &objects), objects.len());
}
