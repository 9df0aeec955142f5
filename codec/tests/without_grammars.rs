//! Decoding needs no grammar. CI also runs this in a build that has none.

use coppice_codec::{Codec, Language, Options, decode, encode};

/// Written by `git coppice encode --codec tree`, with the Rust grammar.
const ENCODED: &[u8] = include_bytes!("golden/tree.coppice");
const SOURCE: &[u8] = include_bytes!("golden/tree.txt");

#[test]
fn a_tree_decodes_in_any_build() {
    assert_eq!(decode(ENCODED, None).unwrap(), SOURCE);
}

#[test]
fn a_build_without_the_grammar_codes_the_file_as_text() {
    let encoded =
        encode(SOURCE, &Options { language: Language::from_name("rust"), ..Options::default() })
            .unwrap();
    assert_eq!(encoded.codec, if cfg!(feature = "rust") { Codec::Tree } else { Codec::Text });
    assert_eq!(decode(&encoded.bytes, None).unwrap(), SOURCE);
}
