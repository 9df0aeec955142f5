//! Blocks that no encoder wrote. Anyone can give one a checksum, so each decoder must cope.

use coppice_codec::wire::{put_sized, put_varint};
use coppice_repo::{ObjectFormat, ObjectId};
use xxhash_rust::xxh3::xxh3_64;

use super::Version;
use super::binaries::{Binaries, Cursor};
use super::commits::Unlinked;
use super::index::Page;
use super::limits::{COUNT_LIMIT, OBJECT_LIMIT};
use super::snapshot::Record;
use super::streams;
use super::trees::{Builder, Trees};
use super::{fields, v1};

/// A sound start, then noise of all densities.
fn bodies() -> impl Iterator<Item = Vec<u8>> {
    (0..300u64).map(|seed| {
        let byte = |offset: u64| {
            let random = xxh3_64(&(seed << 16 | offset).to_le_bytes());
            if random >> 62 <= seed % 4 { random as u8 } else { [0, 255][seed as usize / 4 % 2] }
        };
        fields::encoder(0).unwrap().0.into_iter().chain((0..seed).map(byte)).collect()
    })
}

#[test]
fn noise_is_refused_without_a_panic() {
    let (format, id) = (ObjectFormat::Sha1, ObjectId::from([7; 20]));
    let mut accepted = 0;
    for body in bodies() {
        let filtered = [&[0], &body[..]].concat();
        accepted +=
            usize::from(v1::Trees::decode(format, &filtered, COUNT_LIMIT, &mut |_| Ok(id)).is_ok());
        assert!(Record::decode(Version::V1, format, &body).ok().is_none_or(|it| it.set.is_empty()));
        assert!(
            Binaries::decode(&body, Vec::new())
                .and_then(|it| it.next(&mut Cursor::default()))
                .is_err()
        );
        assert!(Unlinked::decode(format, &body, COUNT_LIMIT).is_err());
    }
    // A run of equal bytes can spell a block of empty trees, which is sound.
    assert!(accepted < 15, "{accepted}");
}

#[test]
fn noise_after_sound_names_is_refused_or_gives_trees() {
    let (format, id) = (ObjectFormat::Sha1, ObjectId::from([7; 20]));
    let names = b"100644 a\x0040000 b\0".repeat(20);
    let mut head = Vec::new();
    put_varint(&mut head, names.len() as u64);
    put_sized(&mut head, &streams::compress(&names, 1, b"").unwrap());
    head.extend([1].iter().chain(id.as_bytes()));
    let (mut trees, mut pages) = ([0; 2], [0; 2]);
    for (noise, count) in bodies().flat_map(|it| [1, 3, COUNT_LIMIT].map(|n| (it[1..].to_vec(), n)))
    {
        let decoded = Trees::decode(format, &[&head[..], &noise].concat(), 1000..1000 + count, &[]);
        trees[usize::from(decoded.is_ok())] += 1;
        if let Ok(decoded) = decoded {
            Builder::new(&decoded).data(count - 1, &mut |_| Ok(id)).unwrap();
        }
        let page = Page::decode(&[&[9, 9, 5, 2], &noise[..]].concat());
        pages[usize::from(page.is_ok())] += 1;
        assert!(page.iter().flat_map(|page| page.candidates(&id, 1)).all(|list| list < 9));
    }
    assert!(trees.iter().chain(&pages).all(|&count| count > 0), "{trees:?} {pages:?}");
}

#[test]
fn endless_copies_of_a_large_binary_are_refused() {
    const COPIES: usize = 1000;
    let mut instructions = Vec::new();
    let (first, copy) = ([5, OBJECT_LIMIT as u64, 0, 0], [6, 0, 0, 0]);
    for number in [first].into_iter().chain([copy; COPIES]).flatten() {
        put_varint(&mut instructions, number);
    }
    let mut body = Vec::new();
    for stream in [instructions, vec![0; OBJECT_LIMIT]] {
        put_varint(&mut body, stream.len() as u64);
        put_sized(&mut body, &zstd::bulk::compress(&stream, 1).unwrap());
    }
    let (binaries, mut cursor) = (Binaries::decode(&body, Vec::new()).unwrap(), Cursor::default());
    assert_eq!((0..COPIES).position(|_| binaries.next(&mut cursor).is_err()), Some(128));
}

#[test]
fn no_binary_after_a_bad_one_is_looked_for() {
    let mut body = Vec::new();
    // The second is a copy from past the end of the first.
    for stream in [&[5, 1, 0, 0, 6, 0, 0, 9][..], b"a"] {
        put_varint(&mut body, stream.len() as u64);
        put_sized(&mut body, &zstd::bulk::compress(stream, 1).unwrap());
    }
    let (binaries, mut cursor) = (Binaries::decode(&body, Vec::new()).unwrap(), Cursor::default());
    let mut next = || binaries.next(&mut cursor).map(drop).map_err(|it| it.to_string());
    assert_eq!(next(), Ok(()));
    assert!(next().unwrap_err().contains("outside its source"));
    assert!(next().unwrap_err().contains("instructions are damaged"));
}
