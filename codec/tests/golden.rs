//! Files which every build must decode or refuse as listed. They never change.
//! CI also runs this without SIMD, in a build that has no grammar.

use std::path::PathBuf;

use coppice_codec::{Codec, Error, Language, Model, Options, decode, encode};

fn path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/golden", name].iter().collect()
}

fn read(name: &str) -> Vec<u8> {
    std::fs::read(path(name)).unwrap()
}

/// The lines of `DIR.txt`, each split at its first space. There is one for each file.
fn list(dir: &str) -> Vec<(String, String)> {
    let text = String::from_utf8(read(&format!("{dir}.txt"))).unwrap();
    assert_eq!(text.lines().count(), path(dir).read_dir().unwrap().count());
    let pairs = text.lines().map(|line| line.split_once(' ').unwrap());
    pairs.map(|(first, rest)| (first.into(), rest.into())).collect()
}

fn models() -> [Model; 3] {
    [&["first.model"][..], &["first.model", "second.model"], &["classes.model"]]
        .map(|chain| Model::open(chain.iter().copied().map(read).collect(), None).unwrap())
}

fn decode_with(models: &[Model], encoded: &[u8]) -> Result<Vec<u8>, Error> {
    match decode(encoded, None) {
        Err(Error::MissingModel(id)) => decode(encoded, models.iter().find(|it| it.id() == id)),
        decoded => decoded,
    }
}

fn source(language: &Language) -> Vec<u8> {
    read(&format!(
        "sources/{}.{}",
        language.name,
        if language.name == "class" { "bin" } else { "txt" }
    ))
}

#[test]
fn every_sound_file_decodes() {
    let models = models();
    for (hash, name) in list("decodes") {
        let content = decode_with(&models, &read(&format!("decodes/{name}")));
        let content = content.unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(blake3::hash(&content).to_string(), hash, "{name}");
    }
    assert!(!models[2].summary().unwrap().patterns.is_empty());
}

#[test]
fn every_damaged_file_is_refused_for_its_own_reason() {
    let models = models();
    for (name, reason) in list("refused") {
        let bytes = read(&format!("refused/{name}"));
        let outcome = if name.ends_with(".model") {
            Model::open(vec![bytes], None).and_then(|model| model.verify())
        } else {
            decode_with(&models, &bytes).map(drop)
        };
        let error = outcome.expect_err(&name).to_string();
        assert!(error.contains(&reason), "{name}: {error}");
    }
}

/// An encoder may change, as when a grammar does, but should not get worse.
#[test]
fn every_language_is_coded_about_as_well_as_in_its_golden_file() {
    for language in Language::all() {
        let (content, golden) =
            (source(language), read(&format!("decodes/{}.unit", language.name)));
        let options = Options { language: Some(language), codec: Some(Codec::Tree), model: None };
        let encoded = encode(&content, &options).unwrap();
        assert_eq!(decode(&encoded.bytes, None).unwrap(), content);
        if cfg!(feature = "default") || ["xml", "html", "yaml", "class"].contains(&language.name) {
            assert_eq!(encoded.codec, Codec::Tree, "{}", language.name);
            assert!(encoded.bytes.len() * 100 <= golden.len() * 105, "{}", language.name);
        } else if language.name == "rust" && !cfg!(feature = "rust") {
            assert_eq!(encoded.codec, Codec::Text);
        }
    }
}
