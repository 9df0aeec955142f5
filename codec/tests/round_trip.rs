//! Every way in gives back every byte.

use coppice_codec::{
    Codec, Fallback, History, HistoryReader, HistoryWriter, Language, Model, Options, Origin,
    SampleFile, blob, decode, encode,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SOURCE: &str = include_str!("../src/stream/tokens/tokenizer.rs");
const OTHER_SOURCE: &str = include_str!("../src/history/script.rs");

fn rust() -> Option<&'static Language> {
    Language::from_name("rust")
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn size(content: &[u8], language: Option<&'static Language>) -> usize {
    let encoded = encode(content, &Options { language, ..Options::default() }).unwrap();
    assert!(decode(&encoded.bytes, None).unwrap() == content);
    encoded.bytes.len()
}

fn model_of(content: &str) -> Model {
    let file = SampleFile { path: b"a.rs", language: rust(), content: content.as_bytes() };
    Model::open(vec![Model::train(&[file], None).unwrap()], None).unwrap()
}

/// Scraps of many languages, in any order.
fn scraps() -> impl Strategy<Value = Vec<u8>> {
    let scraps: &[&[u8]] = &[
        b"fn ",
        b"def ",
        b"x",
        b"some_name",
        b"(",
        b")",
        b"{",
        b"}",
        b"[",
        b"]",
        b";",
        b":",
        b",",
        b" ",
        b"    ",
        b"\t",
        b"\n",
        b"\r\n",
        b"\r",
        b"\"",
        b"'",
        b"\"\"\"",
        b"r#\"",
        b"`",
        b"\\",
        b"//",
        b"/// ",
        b"/*",
        b"*/",
        b" * ",
        b"#",
        b"<",
        b">",
        b"</",
        b"<!--",
        b"-->",
        b"=",
        b"- ",
        b"0x1F",
        b"\xEF\xBB\xBF",
        b"\xFF",
        b"\xC3\xA9",
        b"<<<<<<< ours\n",
        b"\x0C",
        b"#define ",
        b"<<EOF\n",
        b"${",
        b" a long run of words that reaches past the column where lines wrap ",
    ];
    prop::collection::vec(prop::sample::select(scraps), 0..120).prop_map(|scraps| scraps.concat())
}

/// Real code with some stretches replaced.
fn edited_source() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec((0..SOURCE.len(), 0..300usize, scraps()), 0..4).prop_map(|edits| {
        let mut source = SOURCE.as_bytes().to_vec();
        for (start, length, new) in edits {
            source.splice(
                start.min(source.len())..(start + length).min(source.len()),
                new.into_iter().take(40),
            );
        }
        source
    })
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn scraps_round_trip_in_every_language(content in scraps(), language in 0..=Language::all().len()) {
        let options = Options { language: Language::all().get(language), codec: Some(Codec::Tree), model: None };
        prop_assert_eq!(&decode(&encode(&content, &options)?.bytes, None)?, &content);
        prop_assert_eq!(&blob::decode(&blob::encode(&content, options.language, None)?.bytes, None)?, &content);
    }

    #[test]
    fn any_bytes_round_trip_and_barely_grow(content in prop::collection::vec(any::<u8>(), 0..600)) {
        prop_assert!(size(&content, rust()) <= content.len() + 20);
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn versions_round_trip_through_a_history(versions in prop::collection::vec(edited_source(), 1..10)) {
        let origin = Origin::new(SOURCE.len(), rust());
        let mut writer = HistoryWriter::new(History::new(origin)?);
        for (number, version) in versions.iter().enumerate() {
            prop_assert_eq!(writer.push(version, rust(), (number * 2 / 3).checked_sub(1))?.number, number);
        }
        let history = HistoryReader::new(History::new(origin)?, &writer.finish().0)?.finish()?;
        for (number, version) in versions.iter().enumerate() {
            prop_assert_eq!(&history.content(number)?, version);
        }
    }

    #[test]
    fn a_blob_depends_on_nothing_that_its_model_coded_before(versions in prop::collection::vec(edited_source(), 2..6)) {
        let (used, fresh) = (model_of(SOURCE), model_of(SOURCE));
        let blobs: Vec<_> = versions.iter().map(|version| blob::encode(version, rust(), Some(&used)).unwrap().bytes).collect();
        for (version, encoded) in versions.iter().zip(&blobs).rev() {
            prop_assert_eq!(&blob::decode(encoded, Some(&fresh))?, version);
            prop_assert_eq!(&blob::encode(version, rust(), Some(&fresh))?.bytes, encoded);
        }
    }
}

#[test]
fn tabs_crlf_a_bom_and_utf16_cost_little() {
    let plain = size(SOURCE.as_bytes(), rust());
    let tabbed: String = SOURCE
        .split_inclusive('\n')
        .map(|line| {
            let levels = (line.len() - line.trim_start_matches(' ').len()) / 4;
            "\t".repeat(levels) + &line[4 * levels..]
        })
        .collect();
    let utf16: Vec<u8> =
        format!("\u{FEFF}{SOURCE}").encode_utf16().flat_map(u16::to_be_bytes).collect();
    for variant in [
        tabbed.as_bytes(),
        SOURCE.replace('\n', "\r\n").as_bytes(),
        format!("\u{FEFF}{SOURCE}").as_bytes(),
        &utf16,
        &utf16[2..],
    ] {
        assert!(size(variant, rust()) * 100 <= plain * 103);
    }
}

#[test]
fn the_tree_beats_ppm_and_a_model_beats_none() {
    let model = model_of(OTHER_SOURCE);
    let [ppm, tree, shared] =
        [(Codec::Ppm, None), (Codec::Tree, None), (Codec::Tree, Some(&model))].map(
            |(codec, model)| {
                let encoded = encode(
                    SOURCE.as_bytes(),
                    &Options { language: rust(), model, codec: Some(codec) },
                )
                .unwrap();
                assert_eq!(
                    (encoded.codec, decode(&encoded.bytes, model).unwrap()),
                    (codec, SOURCE.into())
                );
                encoded.bytes.len()
            },
        );
    assert!(tree * 10 < ppm * 9 && shared < tree, "{ppm} {tree} {shared}");
}

#[test]
fn inputs_past_a_limit_take_the_better_of_text_and_ppm() {
    let cases = [
        (
            format!("fn f() {{ {}1{} }}\n", "(".repeat(50_000), ")".repeat(50_000)),
            Fallback::TooDeep,
        ),
        (format!("const A: &str = \"{}\";\n", "x".repeat(1_100_000)), Fallback::LongLine),
        ("r#\"\n".repeat(30_000), Fallback::TooMuchWork),
        (format!("}}&{}", ")|".repeat(1000)), Fallback::TooMuchWork),
        (
            String::from_iter((0..30_000).map(|n| format!("{{{n}, 2, 3}},\n"))),
            Fallback::TooMuchWork,
        ),
    ];
    for (content, limit) in cases {
        let encoded =
            encode(content.as_bytes(), &Options { language: rust(), ..Options::default() })
                .unwrap();
        assert_eq!(encoded.fallback, Some(limit));
        assert!(decode(&encoded.bytes, None).unwrap() == content.as_bytes());
        let sizes = [Codec::Text, Codec::Ppm].map(|codec| {
            let options = Options { codec: Some(codec), ..Options::default() };
            encode(content.as_bytes(), &options).unwrap().bytes.len()
        });
        assert_eq!(Some(encoded.bytes.len()), sizes.into_iter().min(), "{limit}");
    }
}

#[test]
fn a_list_of_several_chunks_keeps_its_tree() {
    let row = |n: u32| format!("    {{{}, {n}, \"{}\"}},\n", n % 7, "row ".repeat(2));
    let content = format!("row rows[] = {{\n{}}};\n", String::from_iter((0..60_000).map(row)));
    let options = Options { language: Language::from_name("c"), ..Options::default() };
    let encoded = encode(content.as_bytes(), &options).unwrap();
    assert_eq!((encoded.codec, encoded.fallback), (Codec::Tree, None));
    assert!(decode(&encoded.bytes, None).unwrap() == content.as_bytes());
}

#[test]
fn more_names_than_the_dictionary_holds_round_trip() {
    let content: String =
        (0..40_000).map(|n| format!("const N{n}: T{} = {};\n", n % 977, n * 7 % 20_011)).collect();
    assert!(size(content.as_bytes(), rust()) < content.len() / 4);
}

#[test]
fn no_kind_of_nesting_stops_any_parser() {
    let stairs = |step: &str| String::from_iter((0..400).map(|depth| " ".repeat(depth) + step));
    let flat = ["(", "[", "{\"a\":", "`${", "f\"{", "$(", "a<", "- ", "? ", "- &a ", "<a>"]
        .map(|opener| opener.repeat(2500));
    for content in flat.into_iter().chain(["if a:\n", "- a:\n", "a:\n#\n", "? a\r"].map(stairs)) {
        for language in Language::all() {
            assert!(size(content.as_bytes(), Some(language)) < content.len() / 4);
        }
    }
}

#[test]
fn untidy_files_keep_their_tree_and_beat_ppm() {
    let (first, second) = SOURCE.split_at(SOURCE.find("pub(super) fn leading_blanks").unwrap());
    let latin1 = SOURCE.replace(" the ", " th\u{E9} ").chars().map(|letter| letter as u8).collect();
    let mixed = first.replace('\n', "\r\n") + second;
    let conflict =
        format!("{first}<<<<<<< ours\nfn a() {{\n=======\nfn b() {{\n>>>>>>> theirs\n}}\n{second}");
    let unfinished = format!("{first}fn half(a: &str, {{ let b = (\n{second}");
    let texts = [mixed, conflict, unfinished, SOURCE.replace('\n', "\r"), SOURCE.trim_end().into()];
    for content in texts.map(String::into_bytes).into_iter().chain([latin1]) {
        let options = Options { language: Language::from_path(b"TOKEN.RS"), ..Options::default() };
        let [best, ppm] = [None, Some(Codec::Ppm)]
            .map(|codec| encode(&content, &Options { codec, ..options }).unwrap());
        assert!(decode(&best.bytes, None).unwrap() == content);
        assert!(best.codec == Codec::Tree && best.bytes.len() * 10 < ppm.bytes.len() * 9);
    }
}

#[test]
fn a_writer_that_outgrew_its_history_adds_nothing_more() {
    let mut writer = HistoryWriter::new(History::new(Origin::new(0, None)).unwrap());
    let content = "\n".repeat(1 << 20);
    let added = (0..40usize)
        .take_while(|number| writer.push(content.as_bytes(), None, number.checked_sub(1)).is_ok())
        .count();
    assert_eq!(added, 32);
    assert!(writer.push(b"", None, None).is_err());
}

#[test]
fn no_character_stops_any_parser() {
    let starts = ["{", "{1..", "$", "${", "<<", "0", "\"", "'", "R\"", "r#", "\\", "- ", "/", "\n"];
    let far = (1..=16).filter_map(|plane| char::from_u32(plane << 16 | 0xFFFD));
    let content =
        String::from_iter(far.flat_map(|far| starts.map(|start| format!("a {start}{far};\n"))));
    for language in Language::all() {
        assert!(size(content.as_bytes(), Some(language)) < content.len() / 2);
    }
}

#[test]
fn no_unfinished_construct_stops_any_parser() {
    let long = "A".repeat(300);
    let contents = [
        "class A {\n  val a: Int\n  @B(".into(),
        "class A\n@B".into(),
        format!("a = <<{long}\nb\n{long}\n"),
        format!("a = <<\"{long}\nb\n"),
        format!("f({}<<ABCD)\n", "<<A,".repeat(203)),
        format!("<?php $a = <<<{long}\nb\n{long};\n"),
    ];
    for content in contents {
        for language in Language::all() {
            assert!(size(content.as_bytes(), Some(language)) < content.len() + 25);
        }
    }
}
