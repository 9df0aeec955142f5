use xxhash_rust::xxh3::xxh3_64;

use super::*;
use crate::Parity;
use crate::read_at::Failing;

fn random(seed: usize) -> usize {
    xxh3_64(&seed.to_le_bytes()) as usize
}

/// `length` bytes of noise, and their trailer.
fn protected(length: usize, parity: Parity) -> Vec<u8> {
    let mut bytes = Vec::from_iter((0..length).map(|it| random(it) as u8));
    let frames = Failing(bytes.clone(), 0..0);
    write(&frames, Trailer::plan(length as u64, parity), &mut bytes).unwrap();
    bytes
}

fn mended(file: &Failing) -> Option<Vec<u8>> {
    let trailer = find_trailer(file)?;
    let mut bytes = file.read_what_is_left(0..trailer.start).unwrap();
    Patches::find(file, trailer).unwrap().apply(0, &mut bytes);
    Some(bytes)
}

#[test]
fn four_kibibytes_are_mended_wherever_they_begin() {
    for (length, step) in [(90, 97), (5000, 131), (70_000, 1021)] {
        let whole = protected(length, Parity::default());
        for start in (0..whole.len()).step_by(step) {
            let mut bytes = whole.clone();
            bytes[start..].iter_mut().take(4096).for_each(|byte| *byte = !*byte);
            let file = Failing(bytes, 0..0);
            assert!(mended(&file).unwrap() == whole[..length], "{start} of {length}");
            assert!(!is_intact(&file, find_trailer(&file).unwrap()));
        }
    }
}

#[test]
fn a_sector_that_the_disk_cannot_read_is_mended() {
    let whole = protected(30_000, Parity::default());
    for start in (0..whole.len() as u64).step_by(4096) {
        assert!(mended(&Failing(whole.clone(), start..start + 4096)).unwrap() == whole[..30_000]);
    }
}

#[test]
fn far_more_bits_are_mended_than_there_are_recovery_shards() {
    let whole = protected(200_000, Parity::default());
    assert!(Trailer::plan(200_000, Parity::default()).recovery <= 10);
    for seed in 0..10 {
        let mut bytes = whole.clone();
        for bit in (0..50).map(|it| random(seed * 100 + it) % (8 * whole.len())) {
            bytes[bit / 8] ^= 1 << (bit % 8);
        }
        assert!(mended(&Failing(bytes, 0..0)).unwrap() == whole[..200_000], "{seed}");
    }
}

/// Stands for a golden file, which would be too large.
#[test]
fn parity_in_two_groups_is_written_as_format_2_has_it() {
    let bytes = protected(17 << 20, Parity::default());
    assert_eq!(find_trailer(&Failing(bytes.clone(), 0..0)).unwrap().groups().count(), 2);
    assert_eq!(xxh3_64(&bytes), 14_215_338_361_487_763_864);
}

#[test]
fn each_group_mends_its_own_and_more_parity_mends_more() {
    let length = 17 << 20;
    let whole = protected(length, Parity::default());
    let mut bytes = whole.clone();
    bytes[1000..][..50_000].fill(0);
    bytes[length - 200_000..length].fill(0);
    let partly = mended(&Failing(bytes, 0..0)).unwrap();
    assert!(partly[..length / 2] == whole[..length / 2] && partly != whole[..length]);

    let whole = protected(100_000, "30".parse().unwrap());
    let mut bytes = whole.clone();
    bytes[1000..26_000].fill(0);
    assert!(mended(&Failing(bytes, 0..0)).unwrap() == whole[..100_000]);
}

#[test]
fn the_trailer_of_a_file_inside_this_one_does_not_count() {
    let inner = protected(500, Parity::default());
    let file = Failing(inner.clone(), 0..0);
    assert!(is_intact(&file, find_trailer(&file).unwrap()));
    assert_eq!(find_trailer(&Failing([&[0; 40], &inner[..]].concat(), 0..0)), None);
}

#[test]
fn percentages_parse() {
    let parse = |text: &str| text.parse().ok().map(Parity::hundredths);
    let texts = ["0", "none", "0.001", "2.5%", "100", "101", "-1", "NaN", ""];
    let hundredths = [Some(0), Some(0), Some(1), Some(250), Some(10_000), None, None, None, None];
    assert_eq!(texts.map(parse), hundredths);
}
