//! What the fuzzers run. Each function takes any bytes, and panics only if it finds a bug.

use std::collections::BTreeMap;
use std::sync::{LazyLock, Mutex};

pub use crate::container::fuzz::{container, deflate, pictures};
use crate::model::file::{ModelFile, probe, with_header};
use crate::stream::Source;
use crate::syntax::{Parser, Pruning};
use crate::transform::Transform;
use crate::{Codec, History, HistoryReader, HistoryWriter, Language, Model, Options, Origin};
use crate::{blob, class, line_offsets};

const SAMPLE: &[u8] = include_bytes!("../tests/golden/sources/rust.txt");

static MODEL: LazyLock<Model> = LazyLock::new(|| {
    let chain = [
        &include_bytes!("../tests/golden/first.model")[..],
        include_bytes!("../tests/golden/second.model"),
    ];
    Model::open(chain.map(Vec::from).into(), None).unwrap()
});

/// Decodes a unit or a blob.
pub fn decode(input: &[u8]) {
    let _ = crate::decode(input, Some(&MODEL));
}

/// Opens a model, whatever its checksum and probe say, and codes a file against it.
pub fn model(input: &[u8]) {
    let Ok(mut file) =
        ModelFile::parse(with_header(input.get(with_header(b"").len()..).unwrap_or_default()))
    else {
        return;
    };
    let start = History::new(file.origin).unwrap();
    let Ok(mut history) = HistoryReader::new(start, &file.coded).and_then(HistoryReader::finish)
    else {
        return;
    };
    (file.header.parent, file.probe) = (None, probe(&mut history.stream).unwrap());
    let model = Model::open(vec![file.to_bytes()], None).unwrap();
    let _ = model.summary();
    let class = class::assemble(include_bytes!("../assets/priming/class.txt")).unwrap();
    let has_patterns = !history.corpus.patterns.is_empty();
    for content in [SAMPLE].into_iter().chain(has_patterns.then_some(&class[..])) {
        let encoded = blob::encode(content, Language::from_name("rust"), Some(&model)).unwrap();
        assert!(blob::decode(&encoded.bytes, Some(&model)).unwrap() == content);
    }
}

/// Lists a class file, or assembles a listing, with a table of patterns after any NUL.
pub fn class(input: &[u8]) {
    if input.starts_with(&class::MAGIC) {
        if let Some((transform, text)) = Transform::apply(input, b"") {
            assert!(transform.undo(text.into(), b"", input.len()).unwrap() == input);
        }
    } else {
        let (text, table) = input.split_at(memchr::memchr(0, input).unwrap_or(input.len()));
        let _ = Transform::Class.undo(text.into(), table.get(1..).unwrap_or_default(), usize::MAX);
    }
}

/// The low bits of the first byte choose a language. At 15, the second byte chooses a later one, or none.
fn language_and_rest(input: &[u8]) -> (Option<&'static Language>, &[u8]) {
    match input {
        [first, second, rest @ ..] if first % 16 == 15 => {
            (Language::all().get(usize::from(15 + second % 8)), rest)
        }
        [first, rest @ ..] => (Language::all().get(usize::from(first % 16)), rest),
        [] => (None, input),
    }
}

/// Scanners keep state in a small buffer, which no short input fills. So the high bits of the
/// first byte can ask for what lies between two form feeds to be repeated, indented or not.
fn repeated(choice: u8, text: &[u8]) -> Vec<u8> {
    let parts = Vec::from_iter(text.splitn(3, |&byte| byte == 0x0C));
    let (step @ 0..2, &[start, middle, end]) = (usize::from(15 - (choice >> 4)), &parts[..]) else {
        return text.to_vec();
    };
    let middle = &middle[..middle.len().min(24)];
    let copies = (0..540).flat_map(|copy| [&vec![b' '; copy * step], middle].concat());
    [start, &Vec::from_iter(copies), end].concat()
}

/// Parses a text, whole and around one line, and cuts it into tokens.
pub fn parse(input: &[u8]) {
    static PARSERS: Mutex<BTreeMap<&str, Parser>> = Mutex::new(BTreeMap::new());
    let (Some(language), rest) = language_and_rest(input) else { return };
    let mut parsers = PARSERS.lock().unwrap();
    let parser = parsers.entry(language.name).or_insert_with(|| Parser::new(language).unwrap());
    let text = &repeated(input.first().copied().unwrap_or(0), rest);
    let offsets = line_offsets(text);
    let middle = offsets.len() / 2;
    let wanted = Vec::from_iter(middle.checked_sub(1).map(|line| line..middle));
    let pruning = [Pruning::Siblings, Pruning::Outline][text.len() / 2 % 2];
    let parsed = [
        parser.leaves(text, text.len() % 2 == 1),
        parser.leaves_on(text, &offsets, &wanted, pruning),
    ];
    for leaves in parsed.iter().flatten() {
        let mut source = Source::new(text, leaves);
        for line in offsets.windows(2) {
            let ending = text[line[0]..line[1]].strip_prefix(&source.visible(line[0]..line[1])[..]);
            assert!(matches!(ending, Some(b"" | b"\n" | b"\r\n")));
        }
    }
}

/// Codes a file as a unit and as a blob, and its parts between form feeds as a history.
pub fn round_trip(input: &[u8]) {
    let (language, content) = language_and_rest(input);
    let choices = input.first().map_or(0, |first| first >> 4);
    let model = (choices & 1 == 1).then(|| &*MODEL);
    match choices >> 1 {
        choice @ 0..4 => {
            let codec =
                [None, Some(Codec::Tree), Some(Codec::Text), Some(Codec::Ppm)][usize::from(choice)];
            let unit = crate::encode(content, &Options { language, model, codec }).unwrap();
            assert!(crate::decode(&unit.bytes, model).unwrap() == content);
        }
        4..6 => {
            let encoded = blob::encode(content, language, model).unwrap();
            assert!(blob::decode(&encoded.bytes, model).unwrap() == content);
        }
        _ => {
            let versions: Vec<&[u8]> = content.split(|&byte| byte == 0x0C).collect();
            let start = History::new(Origin::new(0, language)).unwrap();
            let mut writer = HistoryWriter::new(start.clone());
            for (number, version) in versions.iter().enumerate() {
                writer.push(version, language, number.checked_sub(1 + version.len() % 2)).unwrap();
            }
            let history = HistoryReader::new(start, &writer.finish().0).unwrap().finish().unwrap();
            for (number, version) in versions.iter().enumerate() {
                assert!(history.content(number).unwrap() == *version);
            }
        }
    }
}

/// Each file is named after its target, a dash, and what it once did.
#[test]
fn what_the_fuzzers_found_is_harmless() {
    let dir = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fuzzed")).unwrap();
    let replayed = dir.flatten().map(|entry| {
        let name = entry.file_name().into_string().unwrap();
        let target = match name.split('-').next() {
            Some("decode") => decode,
            Some("model") => model,
            Some("class") => class,
            Some("parse") => parse,
            Some("round_trip") => round_trip,
            Some("container") => container,
            Some("deflate") => deflate,
            Some("pictures") => pictures,
            _ => panic!("{name} names no target"),
        };
        target(&std::fs::read(entry.path()).unwrap());
    });
    assert!(replayed.count() > 0);
}
