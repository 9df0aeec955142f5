//! One byte string as pieces of another, for binaries in the store and for packs handed to git.

use std::ops::Range;

/// The base is indexed by keys of this length, and no shorter copy is made.
const KEY: usize = 8;
/// Keys are taken at this many offsets at most.
const KEYS_LIMIT: usize = 1 << 18;
/// Git's copy instruction holds three bytes of length, and its insert instruction seven bits.
const GIT_COPY_LIMIT: usize = 0xFF_FFFF;
const GIT_INSERT_LIMIT: usize = 0x7F;

/// Bytes that are new, then a range of the base.
pub(crate) struct Piece<'a> {
    pub new: &'a [u8],
    pub copy: Range<usize>,
}

/// About how many bytes `pieces` take to store.
pub(crate) fn cost(pieces: &[Piece]) -> usize {
    pieces.iter().map(|piece| piece.new.len() + 6).sum()
}

fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let blocks =
        a.chunks_exact(32).zip(b.chunks_exact(32)).take_while(|(a, b)| a == b).count() * 32;
    blocks + a[blocks..].iter().zip(&b[blocks..]).take_while(|(a, b)| a == b).count()
}

fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    let blocks =
        a.rchunks_exact(32).zip(b.rchunks_exact(32)).take_while(|(a, b)| a == b).count() * 32;
    let (a, b) = (&a[..a.len() - blocks], &b[..b.len() - blocks]);
    blocks + a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count()
}

/// How many bytes two strings share at their start, and then at their end, if enough to copy.
pub(crate) fn common_ends(a: &[u8], b: &[u8]) -> (usize, usize) {
    let worthwhile = |length| if length >= KEY { length } else { 0 };
    let head = worthwhile(common_prefix(a, b));
    (head, worthwhile(common_suffix(&a[head..], &b[head..])))
}

/// `stride` is the least distance between keys: a larger one is faster and misses short copies.
pub(crate) fn pieces<'a>(base: &[u8], target: &'a [u8], stride: usize) -> Vec<Piece<'a>> {
    if base.is_empty() {
        return Vec::from_iter((!target.is_empty()).then_some(Piece { new: target, copy: 0..0 }));
    }
    let (head, tail) = common_ends(base, target);
    let (middle, target_end) = (head..base.len() - tail, target.len() - tail);

    let stride = stride.max(middle.len() / KEYS_LIMIT);
    let bits = (2 * middle.len() / stride).max(2).ilog2() + 1;
    let bucket = |key: &[u8; KEY]| {
        (u64::from_le_bytes(*key).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - bits)) as usize
    };
    let mut index = vec![u32::MAX; 1 << bits];
    for start in middle.clone().step_by(stride).rev() {
        if let Some(key) = base[start..].first_chunk() {
            index[bucket(key)] = start as u32;
        }
    }

    let mut pieces = vec![Piece { new: &[], copy: 0..head }];
    let (mut done, mut position, mut expected) = (head, head, head);
    while let Some(key) = target[position..target_end].first_chunk() {
        let agreeing = |start: usize| {
            (
                base.get(start..)
                    .map_or(0, |rest| common_prefix(rest, &target[position..target_end])),
                start,
            )
        };
        let (indexed, in_step) =
            (agreeing(index[bucket(key)] as usize), agreeing(expected + position - done));
        let (length, start) = if indexed.0 > in_step.0 { indexed } else { in_step };
        if length < KEY {
            position += 1;
            continue;
        }
        let back = common_suffix(&base[..start], &target[done..position]);
        pieces.push(Piece {
            new: &target[done..position - back],
            copy: start - back..start + length,
        });
        position += length;
        (done, expected) = (position, start + length);
    }
    pieces.push(Piece { new: &target[done..target_end], copy: middle.end..base.len() });
    pieces.retain(|piece| !piece.new.is_empty() || !piece.copy.is_empty());
    pieces
}

/// The `pieces` of `target`, with each copy of less than `least` bytes as new ones.
pub(crate) fn without_short_copies<'a>(
    pieces: Vec<Piece>,
    target: &'a [u8],
    least: usize,
) -> Vec<Piece<'a>> {
    let (mut kept, mut done, mut position) = (Vec::new(), 0, 0);
    for Piece { new, copy } in pieces {
        let start = position + new.len();
        position = start + copy.len();
        if copy.len() >= least {
            kept.push(Piece { new: &target[std::mem::replace(&mut done, position)..start], copy });
        }
    }
    kept.extend((done < target.len()).then(|| Piece { new: &target[done..], copy: 0..0 }));
    kept
}

/// `target` as a delta in git's pack format.
pub fn for_git(base: &[u8], target: &[u8]) -> Vec<u8> {
    let mut delta = Vec::new();
    for length in [base.len(), target.len()] {
        coppice_codec::wire::put_varint(&mut delta, length as u64);
    }
    for Piece { new, copy } in pieces(base, target, 16) {
        for bytes in new.chunks(GIT_INSERT_LIMIT) {
            delta.push(bytes.len() as u8);
            delta.extend(bytes);
        }
        for start in copy.clone().step_by(GIT_COPY_LIMIT) {
            put_copy(&mut delta, start, (copy.end - start).min(GIT_COPY_LIMIT));
        }
    }
    delta
}

/// Appends git's instruction to copy from the base.
pub(crate) fn put_copy(delta: &mut Vec<u8>, start: usize, length: usize) {
    let fields = (start as u64 | (length as u64) << 32).to_le_bytes();
    let present = fields[..7].iter().rev().fold(0, |bits, &byte| bits << 1 | u8::from(byte != 0));
    delta.push(0x80 | present);
    delta.extend(fields.into_iter().filter(|&byte| byte != 0));
}

/// Whether git would make `target` of `base` and `delta`.
pub fn reproduces(base: &[u8], delta: &[u8], mut target: &[u8]) -> bool {
    let mut reader = coppice_codec::wire::Reader(delta);
    let mut check = || {
        let lengths = [reader.count(usize::MAX).ok()?, reader.count(usize::MAX).ok()?];
        (lengths == [base.len(), target.len()]).then_some(())?;
        while let Ok(opcode) = reader.byte() {
            let bytes = if opcode < 0x80 {
                reader.bytes(opcode.into()).ok()?
            } else {
                let mut fields = 0u64;
                for byte in (0..7).filter(|byte| opcode >> byte & 1 == 1) {
                    fields |= u64::from(reader.byte().ok()?) << (8 * byte);
                }
                base.get(fields as u32 as usize..)?.get(..(fields >> 32) as usize)?
            };
            // To git, a length of 0 means something else.
            target = target.strip_prefix(bytes).filter(|_| !bytes.is_empty())?;
        }
        target.is_empty().then_some(())
    };
    check().is_some()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn pieces_rebuild_the_target(base in prop::collection::vec(0..3u8, 0..400), cuts in prop::collection::vec((0..400usize, 0..90usize, any::<u8>()), 0..8), stride in 1..20usize) {
            let mut target = Vec::new();
            for (start, length, byte) in cuts {
                target.extend(base.iter().skip(start).take(length));
                target.extend((byte < 128).then_some(byte));
            }
            let rebuilt: Vec<u8> = pieces(&base, &target, stride).into_iter().flat_map(|piece| [piece.new, &base[piece.copy]].concat()).collect();
            prop_assert_eq!(&rebuilt, &target);
            let delta = for_git(&base, &target);
            prop_assert!(reproduces(&base, &delta, &target));
            if let Some(last) = target.last_mut() {
                *last ^= 1;
                prop_assert!(!reproduces(&base, &delta, &target));
            }
        }
    }
}
