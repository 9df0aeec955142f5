//! Cargo refuses to build a dependent that names a feature which is gone.

use std::process::Command;

use serde_json::Value;

const GRAMMARS: [&str; 11] = [
    "bash",
    "c",
    "cpp",
    "go",
    "java",
    "javascript",
    "json",
    "python",
    "rust",
    "toml",
    "typescript",
];

#[test]
fn the_features_remain_and_each_grammar_is_on_by_default() {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["metadata", "--format-version=1", "--no-deps", "--offline"]);
    let output = cargo.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let features = |name: &str| {
        let mut packages = metadata["packages"].as_array().unwrap().iter();
        packages.find(|package| package["name"] == name).unwrap()["features"].clone()
    };
    let codec = features("coppice-codec");
    for name in GRAMMARS {
        assert!(codec["default"].as_array().unwrap().contains(&name.into()), "{name}");
    }
    for name in GRAMMARS.into_iter().chain(["lab", "fuzzing"]) {
        assert!(codec[name].is_array(), "{name}");
    }
    assert!(features("coppice-storage")["fuzzing"].is_array());
}
