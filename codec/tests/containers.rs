//! Containers give back every byte, gain from being opened, and stay closed past their limits.

use std::io::{Read, Write};
use std::sync::Mutex;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use coppice_codec::container::{Form, Opener};
use coppice_codec::{Codec, Encoded, Options, decode, encode, zlib_smallest};
use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SOURCE: &[u8] = include_bytes!("../src/history/script.rs");
const SAMPLES: [&str; 11] = [
    "encoded.json",
    "library.jar",
    "nested.tar.gz",
    "picture.png",
    "pictures.zip",
    "streams.pdf",
    "baseline.jpg",
    "progressive.jpg",
    "restarts.jpg",
    "letters.woff",
    "wide.zip",
];

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/golden/sources/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn round_trip(content: &[u8], codec: Option<Codec>) -> Encoded {
    let encoded = encode(content, &Options { codec, ..Options::default() }).unwrap();
    assert!(decode(&encoded.bytes, None).unwrap() == content);
    encoded
}

fn gzip(content: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(level));
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

/// With eight bits a sample, and no row filtered.
fn png(width: usize, colour_type: u8, samples: &[u8]) -> Vec<u8> {
    let row = width * [1, 0, 3, 1, 2, 0, 4][usize::from(colour_type)];
    let mut rows = ZlibEncoder::new(Vec::new(), Compression::best());
    samples.chunks_exact(row).for_each(|it| rows.write_all(&[&[0], it].concat()).unwrap());
    let size = [width, samples.len() / row].map(|it| (it as u32).to_be_bytes());
    let chunks = [
        [b"IHDR", size.as_flattened(), &[8, colour_type, 0, 0, 0]].concat(),
        [b"IDAT", &rows.finish().unwrap()[..]].concat(),
        b"IEND".to_vec(),
    ];
    let chunks = chunks.map(|it| {
        [&(it.len() as u32 - 4).to_be_bytes(), &it[..], &crc32fast::hash(&it).to_be_bytes()]
            .concat()
    });
    [b"\x89PNG\r\n\x1A\n", &chunks.concat()[..]].concat()
}

fn noise(seed: u8, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    blake3::Hasher::new().update(&[seed]).finalize_xof().fill(&mut bytes);
    bytes
}

/// The forms of a file, of its first part, and so on down.
fn forms(content: &[u8]) -> Vec<Form> {
    let opener = Opener::new(Mutex::new(Vec::new()));
    let first_part = |&id: &_| opener.parts(id).unwrap().first().map(|part| part.0);
    let nodes = std::iter::successors(opener.open(content).unwrap(), first_part);
    nodes.filter_map(|id| opener.node(id).unwrap().form).collect()
}

#[test]
fn an_edit_of_a_long_line_changes_few_of_its_folded_lines() {
    let opener = Opener::new(Mutex::new(Vec::new()));
    let lines = |text: &[u8]| {
        let id = opener.open_folded(text).unwrap().unwrap();
        assert!(opener.node(id).unwrap().is_folded);
        let recipe = opener.content(id, Ok).unwrap();
        Vec::from_iter(recipe.split(|&byte| byte == b'\n').map(<[u8]>::to_vec))
    };
    let line = Vec::from_iter(SOURCE.iter().copied().filter(|&byte| byte != b'\n'));
    let (before, after) = (lines(&line), lines(&[&line[..500], b"new", &line[500..]].concat()));
    assert!(before.len() > line.len() / 400);
    assert!((1..=3).contains(&after.iter().filter(|it| !before.contains(it)).count()));

    let digits = STANDARD.encode(noise(1, 9000));
    for unsuited in [SOURCE, digits.as_bytes(), &b"x_".repeat(5000), &noise(2, 9000), b""] {
        assert!(opener.open_folded(unsuited).unwrap().is_none());
    }
}

#[test]
fn every_kind_is_opened_and_gains() {
    for name in SAMPLES {
        let [opened, closed] = [None, Some(Codec::Ppm)].map(|it| round_trip(&sample(name), it));
        assert_eq!(opened.codec, Codec::Container, "{name}");
        let share = if name.ends_with(".jpg") { 95 } else { 85 };
        assert!(opened.bytes.len() * 100 < closed.bytes.len() * share, "{name}");
    }
}

#[test]
fn a_class_in_a_jar_in_a_tar_meets_the_line_coder() {
    use Form::{Deflated, Segments, Zip};
    assert_eq!(forms(&sample("nested.tar.gz")), [Segments, Deflated, Segments, Zip]);
    let classes = round_trip(&sample("nested.tar.gz"), None).classes;
    let bytes = |name| classes.iter().find(|it| it.0 == name).unwrap().1;
    assert!(bytes("tree") > 100 && bytes("noise") == 600, "{classes:?}");
}

#[test]
fn photographs_and_fonts_are_opened_inside_other_containers() {
    use Form::{Deflated, Jpeg, Segments, Zip};
    assert_eq!(forms(&sample("wide.zip")), [Zip, Jpeg]);
    assert_eq!(forms(&gzip(&sample("progressive.jpg"), 6)), [Segments, Deflated, Jpeg]);
    assert_eq!(forms(&sample("letters.woff")), [Segments, Deflated]);
}

#[test]
fn a_photograph_comes_back_with_a_tail_and_when_cut_short() {
    for whole in ["baseline.jpg", "progressive.jpg", "restarts.jpg"].map(sample) {
        let with_tail = [&whole[..], &sample("baseline.jpg"), b"more"].concat();
        assert_eq!(forms(&with_tail)[0], Form::Jpeg);
        round_trip(&with_tail, None);
        (1..9).for_each(|cut| drop(round_trip(&whole[..whole.len() - cut * cut * cut], None)));
    }
}

#[test]
fn a_header_cannot_ask_for_a_huge_photograph() {
    let mut content = sample("baseline.jpg");
    let frame = content.windows(2).position(|it| it == b"\xFF\xC0").unwrap();
    for size in [0x1F, 0xFF] {
        content[frame + 5..][..4].fill(size);
        assert_eq!(forms(&content), []);
    }
}

#[test]
fn another_deflater_costs_little_at_any_level() {
    let plain = round_trip(SOURCE, None).bytes.len();
    for level in 2..=9 {
        let encoded = round_trip(&gzip(SOURCE, level), None);
        assert_eq!(encoded.codec, Codec::Container, "{level}");
        assert!(encoded.bytes.len() * 100 < plain * 130, "{level}: {}", encoded.bytes.len());
    }
}

#[test]
fn encoded_data_costs_its_bytes_once() {
    let data = noise(1, 30_000);
    let hex = String::from_iter(data.iter().map(|byte| format!("{byte:02X}")));
    let text = format!("a: {0}\nb: {0}\nc: {hex}\n", STANDARD.encode(&data));
    assert!(round_trip(text.as_bytes(), None).bytes.len() < data.len() + 100);
}

#[test]
fn flat_colour_and_slopes_take_next_to_nothing() {
    let slope = (0..300 * 300).flat_map(|at| [at % 300 / 2, at / 400, 7].map(|it| it as u8));
    for content in [png(300, 2, &Vec::from_iter(slope)), png(2000, 6, &vec![200; 8 << 20])] {
        let encoded = round_trip(&content, None);
        assert!(encoded.bytes.len() * 4 < content.len(), "{}", encoded.bytes.len());
    }
}

#[test]
fn a_picture_that_the_model_would_not_shrink_stays_closed() {
    // Deflate copies the second half of each row, but no neighbour tells of it.
    let row = |seed| Vec::from_iter(noise(seed, 2000).into_iter().map(|it| it & 0x7F)).repeat(2);
    assert_eq!(forms(&png(4000, 0, &Vec::from_iter((0..=255).flat_map(row)))), []);
}

#[test]
fn a_picture_that_has_grown_costs_only_its_new_rows() {
    let samples = Vec::from_iter(noise(1, 60_600).into_iter().map(|it| it & 7));
    let [old, new] =
        [60_000, 60_600].map(|length| STANDARD.encode(png(100, 2, &samples[..length])));
    let [one, both] =
        [old.clone(), format!("{old} {new}")].map(|it| round_trip(it.as_bytes(), None));
    assert!(both.bytes.len() * 10 < one.bytes.len() * 12);
}

#[test]
fn a_bomb_stays_closed() {
    let once = gzip(&vec![0; 20 << 20], 9);
    let many_members = gzip(&vec![0; 1 << 20], 9).repeat(300);
    for bomb in [gzip(&once, 9), once, many_members, png(4000, 0, &vec![0; 32_000_000])] {
        assert_eq!(forms(&bomb), []);
        assert_ne!(round_trip(&bomb, None).codec, Codec::Container);
    }
}

#[test]
fn nesting_is_followed_to_its_limit_and_no_further() {
    let nested = (0..40).fold(SOURCE.to_vec(), |inner, _| gzip(&inner, 0));
    assert_eq!(forms(&nested), [Form::Segments, Form::Deflated].repeat(4));
    round_trip(&nested, Some(Codec::Container));
}

#[test]
fn a_damaged_unit_is_refused_or_right() {
    for content in ["nested.tar.gz", "pictures.zip", "progressive.jpg"].map(sample) {
        let unit = round_trip(&content, None).bytes;
        for at in (0..30).chain((30..unit.len()).step_by(53)) {
            let mut changed = unit.clone();
            changed[at] ^= 1 << (at % 8);
            assert!(decode(&changed, None).map_or(true, |decoded| decoded == content));
            assert!(decode(&unit[..at], None).is_err());
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_malformed_container_round_trips(
        name in prop::sample::select(&SAMPLES[..]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..3usize, prop::option::of(any::<u8>())), 1..4),
    ) {
        let mut content = sample(name);
        for (place, length, new) in edits {
            let start = place.index(content.len() - length);
            content.splice(start..start + length, new);
        }
        round_trip(&content, Some(Codec::Container));
    }

    #[test]
    fn any_picture_round_trips(
        width in 1..40usize,
        colour_type in prop::sample::select(&[0, 2, 3, 4, 6][..]),
        stretches in prop::collection::vec((any::<u8>(), 0..3u8, 160..400usize), 4..12),
    ) {
        let stretch = |(seed, step, length)| noise(seed, length).into_iter().map(move |it| (it & (0x83 * (step / 2))) | step);
        let content = png(width, colour_type, &Vec::from_iter(stretches.into_iter().flat_map(stretch)));
        round_trip(&content, Some(Codec::Container));
    }

    #[test]
    fn what_is_deflated_with_care_inflates_and_is_no_larger(
        start in 0..SOURCE.len() - 2000,
        length in 0..2000usize,
        random in 0..300usize,
    ) {
        let plain = [&SOURCE[start..][..length], STANDARD.encode(noise(1, random)).as_bytes()].concat();
        let (ours, mut inflated) = (zlib_smallest(&plain, &[length]), Vec::new());
        flate2::read::ZlibDecoder::new(&ours[..]).read_to_end(&mut inflated)?;
        prop_assert_eq!(&inflated, &plain);
        prop_assert!(ours.len() + 12 <= gzip(&plain, 9).len() + 2);
    }
}
