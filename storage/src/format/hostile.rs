//! Blocks that no encoder wrote. Anyone can give one a checksum, so each decoder must cope.

use coppice_codec::wire::{put_number, put_sized};
use coppice_repo::{ObjectFormat, ObjectId};
use xxhash_rust::xxh3::xxh3_64;

use super::commits::Commits;
use super::{OBJECT_LIMIT, binaries, fields, refs, trees};

/// A sound start, then noise of all densities.
fn bodies() -> impl Iterator<Item = Vec<u8>> {
    (0..300u64).map(|seed| {
        let byte = |place: u64| {
            let random = xxh3_64(&(seed << 16 | place).to_le_bytes());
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
        let sieved = [&[0], &body[..]].concat();
        accepted +=
            usize::from(trees::decode(format, &sieved, super::COUNT_LIMIT, &|_| Ok(id)).is_ok());
        assert!(refs::decode(format, &body).ok().is_none_or(|refs| refs.is_empty()));
        assert!(binaries::decode(&body, 1, |_, _| Ok(())).is_err());
        let roots = [id];
        let mut commits = Commits::decoder(format, &roots, &body).unwrap();
        assert!((0..super::COUNT_LIMIT).any(|_| commits.code(None).is_err()));
    }
    // A run of equal bytes can spell a block of empty trees, which is sound.
    assert!(accepted < 15, "{accepted}");
}

#[test]
fn endless_copies_of_a_large_binary_are_refused() {
    const COPIES: usize = 1000;
    let mut instructions = Vec::new();
    let (first, copy) = ([5, OBJECT_LIMIT as u64, 0, 0], [6, 0, 0, 0]);
    for number in [first].into_iter().chain([copy; COPIES]).flatten() {
        put_number(&mut instructions, number);
    }
    let mut body = Vec::new();
    for stream in [instructions, vec![0; OBJECT_LIMIT]] {
        put_number(&mut body, stream.len() as u64);
        put_sized(&mut body, &zstd::bulk::compress(&stream, 1).unwrap());
    }
    let mut count = 0;
    let decoded = binaries::decode(&body, COPIES, |_, _| {
        count += 1;
        Ok(())
    });
    assert!(decoded.is_err() && count == 128, "{count}");
}
