//! Input that no encoder wrote gives an error: no panic, and never wrong bytes.

use coppice_codec::{
    Codec, Error, FormatVersion, History, HistoryReader, HistoryWriter, Language, Model,
    ModelHeader, Options, Origin, SampleFile, blob, decode, encode,
};

const SOURCE: &[u8] = include_bytes!("../src/stream/tokens/style.rs");

fn rust() -> Option<&'static Language> {
    Language::from_name("rust")
}

/// A spread of single changes to `bytes`, and of beginnings of it.
fn damaged(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let offsets = (0..bytes.len())
        .filter(|offset| *offset < 90 || offset % 37 == 0 || offset + 3 > bytes.len());
    offsets.flat_map(|offset| {
        let mut changed = bytes.to_vec();
        changed[offset] ^= 1 << (offset % 8);
        [changed, bytes[..offset].to_vec()]
    })
}

fn model_file() -> Vec<u8> {
    Model::train(&[SampleFile { path: b"a.rs", language: rust(), content: &SOURCE[..2000] }], None)
        .unwrap()
}

#[test]
fn a_damaged_encoding_is_refused_or_right() {
    let model = Model::open(vec![model_file()], None).unwrap();
    let unit = |codec| {
        encode(SOURCE, &Options { language: rust(), codec: Some(codec), model: None }).unwrap()
    };
    for encoded in [
        unit(Codec::Tree),
        unit(Codec::Ppm),
        unit(Codec::Stored),
        blob::encode(SOURCE, rust(), Some(&model)).unwrap(),
    ] {
        for bytes in damaged(&encoded.bytes) {
            // A coder's last bits may be free, but nothing may be cut off.
            if let Ok(content) = decode(&bytes, Some(&model)) {
                assert!(content == SOURCE && bytes.len() == encoded.bytes.len());
            }
        }
    }
}

#[test]
fn a_damaged_model_is_refused() {
    for bytes in damaged(&model_file()) {
        assert!(ModelHeader::parse(&bytes).is_err());
    }
}

#[test]
fn a_damaged_history_never_gives_more_than_its_limits() {
    let origin = Origin::new(SOURCE.len(), None);
    let mut writer = HistoryWriter::new(History::new(origin).unwrap());
    for version in 0..4usize {
        let content = [&SOURCE[..300 * version], &SOURCE[320 * version..1500]].concat();
        writer.push(&content, rust(), version.checked_sub(1)).unwrap();
    }
    let start = History::new(origin).unwrap();
    let read = |coded: &[u8]| HistoryReader::new(start.clone(), coded)?.finish()?.content(3);
    let coded = writer.finish().0;
    let refused = damaged(&coded).filter(|bytes| read(bytes).is_err()).count();
    assert!(read(&coded).is_ok() && refused > 100, "{refused}");
}

#[test]
fn a_newer_format_and_a_missing_model_are_named() {
    let model = Model::open(vec![model_file()], None).unwrap();
    let mut encoded =
        encode(SOURCE, &Options { model: Some(&model), ..Options::default() }).unwrap().bytes;
    assert!(matches!(decode(&encoded, None), Err(Error::MissingModel(id)) if id == model.id()));
    encoded[3] += 1;
    assert!(matches!(decode(&encoded, Some(&model)), Err(Error::NewerFormat(2))));
}

#[test]
fn a_blob_and_a_model_give_their_version_and_refuse_a_newer_one() {
    let (mut model, mut blob) = (model_file(), blob::encode(SOURCE, rust(), None).unwrap().bytes);
    assert_eq!(ModelHeader::parse(&model).unwrap().version, FormatVersion::V1);
    assert_eq!(blob::Header::parse(&blob).unwrap().version, FormatVersion::V1);
    for bytes in [&mut model, &mut blob] {
        let magic_end = bytes.iter().position(|&byte| byte == 0).unwrap();
        bytes[magic_end + 1] = 2;
    }
    assert!(matches!(ModelHeader::parse(&model), Err(Error::NewerFormat(2))));
    assert!(matches!(blob::Header::parse(&blob), Err(Error::NewerFormat(2))));
}
