//! `stats` and `verify` on a repacked repository.

use crate::common::{noise, rust_source};
use crate::fixture::history;

#[test]
fn stats_account_for_every_byte_and_escape_paths() {
    let repo = history();
    repo.write("<img src=x>&\".rs", rust_source(7, 300));
    repo.write("\x1b[2J.bin", noise(9, 3000));
    repo.commit("Odd names");
    repo.repack("--keep none");
    repo.run("git show v1:README; echo new | git hash-object -w --stdin");
    let before = repo.state();

    let json: serde_json::Value =
        serde_json::from_str(&repo.run("git coppice stats --json")).unwrap();
    let store = &json["store"];
    let parts = ["store_bytes", "kept_bytes", "cache_bytes", "new_bytes"]
        .map(|part| store[part].as_u64().unwrap() as usize);
    assert!(!parts.contains(&0), "{parts:?}");
    assert_eq!(parts.iter().sum::<usize>(), repo.size());
    assert_eq!(store["total_bytes"], repo.size());
    assert!(store["languages"]["rust"].as_u64().unwrap() > 0);

    let table = repo.run("git coppice stats --html ../page.html");
    assert!(table.contains("rust") && table.contains("<img src=x>"), "{table}");
    assert!(table.contains("[2J.bin") && !table.contains('\x1b'), "{table}");
    let page = String::from_utf8(repo.read("../page.html")).unwrap();
    assert!(page.contains("&lt;img src=x&gt;&amp;") && !page.contains("<img"), "{page}");
    assert!(repo.state() == before);
}

#[test]
fn the_filter_works_over_a_store_and_reports_leave_it_small() {
    let repo = history();
    let twin = repo.copy_to("twin");
    repo.run(
        "git coppice install; git coppice track 'src/**/*.rs'; git add .gitattributes
         git coppice train; git add --renormalize .; git commit -qm Encode",
    );
    repo.run("git rm -qr src/part0; git commit -qm Remove");
    repo.repack("--keep none");
    let before = repo.state();
    let said = repo.run("git coppice verify");
    assert!(said.contains("store      ok") && said.contains("blobs      ok"), "{said}");
    let json: serde_json::Value =
        serde_json::from_str(&repo.run("git coppice stats --json")).unwrap();
    assert!(json["store"].is_object() && json["filter"].is_object());
    assert!(repo.state() == before);

    repo.run("rm -rf ../home/.cache; git checkout -q HEAD~1");
    repo.assert_same_files(&twin);
    repo.assert_clean();
}

#[test]
fn an_attribute_overrides_the_language_also_in_a_bare_repository() {
    let repo = history();
    repo.write("template.in", rust_source(8, 60));
    repo.write(".gitattributes", "*.in coppice-language=go\n*.rs coppice-language=unheard-of\n");
    repo.commit("Name a language");
    repo.run("git clone -q --bare --no-local . ../bare.git");
    for place in [".", "../bare.git"] {
        let script =
            format!("cd {place}; git coppice repack --keep none >&2; git coppice stats --json");
        let json: serde_json::Value = serde_json::from_str(&repo.run(&script)).unwrap();
        for language in ["go", "rust"] {
            assert!(json["store"]["languages"][language].as_u64() > Some(0), "{json}");
        }
    }
}
