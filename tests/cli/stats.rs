use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use serde_json::Value;

use crate::common::{Dir, Sandbox, noise};
use crate::project;

/// Released fields, with their types. Add to these; never change or remove one.
const SHARED: &str = "objects:number total_bytes:number languages.NAME:number classes.NAME:number
    largest_paths[].path:string largest_paths[].bytes:number";
const CODED: &str = "fallbacks[].path:string fallbacks[].reason:string fallbacks[].bytes:number";
const STORE: &str = "plain_git_bytes:number
    stores:number store_bytes:number kept_bytes:number cache_bytes:number new_bytes:number";
const ARCHIVE: &str = "refs:number";
const FILTER: &str = "total.files:number total.source_bytes:number
    total.plain_git_bytes:number total.stored_bytes:number
    languages.NAME.files:number languages.NAME.source_bytes:number
    languages.NAME.plain_git_bytes:number languages.NAME.stored_bytes:number
    classes.NAME:number model_classes.NAME:number
    largest_paths[].path:string largest_paths[].bytes:number largest_paths[].source_bytes:number
    fallbacks[].path:string fallbacks[].stored_as:string
    fallbacks[].reason:string fallbacks[].bytes:number
    models[].path:string models[].bytes:number models[].needed:bool
    drift.source_bytes:number drift.unknown_bytes:number drift.retraining_advised:bool
    plain_copies:number plain_copy_bytes:number cache.folder:string cache.bytes:number cache.limit_bytes:number";

const FILTER_ALL: &str = "git coppice install; git coppice track '*.rs'; git add .gitattributes
    git coppice train; git add --renormalize .";

fn fields(path: &str, value: &Value) -> BTreeSet<String> {
    let is_map = path.ends_with("languages") || path.ends_with("classes");
    let below = |(key, value): (&String, _)| {
        let key = if is_map { "NAME" } else { key };
        fields(format!("{path}.{key}").trim_start_matches('.'), value)
    };
    let kind = match value {
        Value::Object(map) => return map.iter().flat_map(below).collect(),
        Value::Array(list) => {
            return list.iter().flat_map(|it| fields(&format!("{path}[]"), it)).collect();
        }
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Bool(_) => "bool",
        Value::Null => "null",
    };
    BTreeSet::from([format!("{path}:{kind}")])
}

/// The report, of which just `present` parts are not null.
#[track_caller]
fn report(dir: &Dir, archive: &str, present: &[&str]) -> Value {
    let json = dir.run(&format!("git coppice stats --json {archive}"));
    let report: Value = serde_json::from_str(&json).unwrap();
    let parts = report.as_object().unwrap();
    assert_eq!(Vec::from_iter(parts.keys()), ["archive", "backup", "filter", "git", "store"]);
    assert_eq!(Vec::from_iter(parts.keys().filter(|it| !parts[*it].is_null())), present);
    report
}

#[track_caller]
fn assert_fields(part: &Value, lists: &[&str], classified: &Value) {
    let expected = lists.iter().flat_map(|list| list.split_whitespace().map(str::to_owned));
    assert_eq!(fields("", part), expected.collect());
    for field in fields("", part) {
        let name = format!("`{}`", field.split_once(':').unwrap().0);
        assert!(include_str!("../../docs/commands.md").contains(&name), "{name} is undocumented");
    }
    let classes = part["classes"].as_object().unwrap().values();
    assert_eq!(Some(classes.map(|it| it.as_u64().unwrap()).sum()), classified.as_u64());
}

#[test]
fn json_has_the_released_fields_in_each_state() {
    let repository = project();
    let git = &report(&repository, "", &["git"])["git"];
    assert_fields(git, &[SHARED], &git["total_bytes"]);
    assert_eq!(git["objects"], 5);

    repository.run("git coppice repack --keep none; git coppice archive ../file");
    let store = &report(&repository, "", &["store"])["store"];
    assert_fields(store, &[SHARED, CODED, STORE], &store["store_bytes"]);
    assert_eq!(store["plain_git_bytes"], git["total_bytes"]);

    let archive = &report(&repository.sandbox.root(), "file", &["archive"])["archive"];
    assert_fields(archive, &[SHARED, CODED, ARCHIVE], &archive["total_bytes"]);
    assert_eq!(archive["total_bytes"], repository.read("../file").len());
    assert_eq!(archive["fallbacks"][0]["path"], "noise.rs");

    repository.run(FILTER_ALL);
    let filter = &report(&repository, "", &["filter", "store"])["filter"];
    assert_fields(filter, &[FILTER], &filter["total"]["stored_bytes"]);
}

#[test]
fn a_plain_blob_says_whether_encoding_would_help() {
    let repository = project();
    repository.run("git coppice install; git coppice track a.rs noise.rs; git add .gitattributes");
    let fallbacks = &report(&repository, "", &["filter", "git"])["filter"]["fallbacks"];
    let reason_for = |path: &str| {
        let found = fallbacks.as_array().unwrap().iter().find(|it| it["path"] == path);
        found.unwrap()["reason"].as_str().unwrap()
    };
    assert!(reason_for("a.rs").contains("renormalize"));
    assert_eq!(reason_for("noise.rs"), "too small or dense to gain");
}

#[test]
fn an_empty_repository_and_its_archive_have_reports() {
    let repository = Sandbox::new().init("empty");
    assert_eq!(report(&repository, "", &["git"])["git"]["total_bytes"], 0);
    let pages = repository.run(
        "git coppice archive ../file >&2
         git coppice stats --html -; git coppice stats --html - ../file",
    );
    assert_eq!(pages.matches("</html>").count(), 2);
    assert!(!pages.contains("NaN"), "{pages}");
}

#[test]
fn hostile_names_are_escaped_in_every_form_and_state() {
    let repository = project();
    let names: [&[u8]; 4] = [
        b"<img src=x>.rs",
        b"\x1b[2J\x07.rs",
        "\u{9b}31m\u{202e}.rs".as_bytes(),
        if cfg!(target_os = "linux") { b"caf\xe9.rs" } else { b"cafe.rs" },
    ];
    for (seed, name) in (10..).zip(names) {
        repository.write(OsStr::from_bytes(name), noise(seed, 900));
    }
    repository.commit("Odd names");
    let states = [("true", ""), ("git coppice archive ../file", "../file")];
    for (change, subject) in
        states.into_iter().chain([("git coppice repack --keep none", ""), (FILTER_ALL, "")])
    {
        repository.run(change);
        for form in ["", "--json", "--html -"] {
            let shown = repository.bytes(&format!("git coppice stats {form} {subject}"));
            let shown = String::from_utf8(shown).unwrap();
            let is_unsafe = |it: char| it.is_control() && it != '\n' || it == '\u{202e}';
            assert!(!shown.contains(is_unsafe) && shown.contains(r"\x1b[2J"), "{shown}");
            assert_eq!(shown.contains("<img"), form != "--html -", "{shown}");
        }
    }
}

#[test]
fn a_lost_or_cut_store_gives_no_figures() {
    let repository = project();
    repository.run("git coppice repack --keep none; mv .git/objects/coppice ../aside; rm .git/objects.coppice/pack/*.pack");
    assert_eq!(repository.fails("git coppice stats", &["is missing", "put it back"]), 1);
    let cut = "mkdir .git/objects/coppice
        head -c 3000 ../aside/* >.git/objects/coppice/$(ls ../aside); git coppice stats";
    assert_eq!(repository.fails(cut, &["truncated"]), 1);
}
