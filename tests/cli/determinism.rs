//! The same input gives the same bytes, however it is computed.

use crate::common::{Sandbox, rust_source};

const SETTINGS: [&str; 3] = ["RAYON_NUM_THREADS=1", "RAYON_NUM_THREADS=4", "COPPICE_NO_SIMD=1"];

#[test]
fn units_depend_on_neither_threads_nor_simd() {
    let root = Sandbox::new().root();
    root.write("a.rs", rust_source(1, 200));
    // Enough for two blocks, and quick to code.
    root.write("a.xml", format!("<a>\n{}</a>\n", "<leaf colour='green'/>\n".repeat(100_000)));
    let encode = "for file in a.rs a.xml; do git coppice encode $file -o -; done";
    let units = SETTINGS.map(|setting| root.bytes(&format!("export {setting}; {encode}")));
    assert!(!units[0].is_empty() && units.iter().all(|unit| *unit == units[0]));
}

#[test]
fn models_and_blobs_depend_on_neither_threads_nor_simd() {
    let trees = SETTINGS.map(|setting| {
        let repo = Sandbox::new().init("repo");
        repo.write("a.rs", rust_source(1, 40));
        repo.write("../b.rs", rust_source(2, 40));
        repo.run(&format!(
            "export {setting}; {{ git coppice install; git coppice track '*.rs'; git add .
             git coppice train; cp ../b.rs .; git add .; }} >&2; git ls-files --stage"
        ))
    });
    assert!(trees[0].contains(".model") && trees.iter().all(|tree| *tree == trees[0]));
}
