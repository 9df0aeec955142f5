//! Bad input gets an error that names it, and never wrong bytes.

use crate::twins::{Twins, model_of, stage_raw};

#[test]
fn a_damaged_blob_is_named_and_never_written() {
    let twins = Twins::without_copies();
    let repository = &twins.filtered;
    twins.write("a.rs", crate::common::rust_source(5, 12));
    let blob = repository.bytes("git init -q --bare ../server; git coppice clean a.rs <a.rs");
    let mut flipped = blob.clone();
    flipped[blob.len() - 20] ^= 0x55;
    for damaged in [&blob[..blob.len() - 20], &flipped] {
        stage_raw(repository, "a.rs", damaged);
        let id = repository.run("git rev-parse :a.rs");
        repository.fails("git commit -m damaged", &["a.rs", id.trim()]);
        repository.run("git commit -qm damaged --no-verify");
        repository.fails("git push ../server main", &["a.rs", id.trim()]);
        assert_eq!(repository.fails("git coppice verify", &["a.rs", id.trim()]), 1);
        repository.fails("git coppice smudge a.rs <.git/raw >../out", &["a.rs"]);
        assert_eq!(repository.read("../out"), b"");

        repository.fails("rm -f *.rs; git checkout .", &["error: a.rs"]);
        repository.run("test ! -e a.rs");
        assert_eq!(repository.read("b.rs"), twins.plain.read("b.rs"));
    }
    // The damage stays in history, where verify still finds it.
    twins.write("a.rs", twins.plain.read("a.rs"));
    repository.run("git add --renormalize .; git commit -qm repaired; rm a.rs; git checkout -q .");
    repository.assert_same_files(&twins.plain);
    repository.fails("git coppice verify", &["a.rs", "found 2 problems"]);
}

#[test]
fn a_missing_or_damaged_model_is_named() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    let id = model_of(repository, "HEAD:a.rs").unwrap().to_string();
    for (name, harm, cause) in [
        ("damaged", "for model in .coppice/*; do echo >>$model; done", "is damaged"),
        ("missing", "rm -r .coppice", "is missing"),
    ] {
        repository.run(&format!("{harm}; git -c core.hooksPath=/dev/null commit -qam {name}"));
        let clone = twins.sandbox.clone_from(repository, "--depth 1", name);
        assert_eq!(clone.fails("git coppice install", &["a.rs", &id, cause]), 1);
        clone.fails("git coppice verify", &[&id, cause]);
        assert_eq!(
            clone.read("a.rs"),
            clone.bytes("git --no-replace-objects cat-file blob HEAD:a.rs")
        );

        // The intact copy in history serves as soon as it is there.
        clone.run("git fetch -q --unshallow; git coppice install");
        clone.assert_same_files(&twins.plain);
    }
}

#[test]
fn a_delayed_path_is_offered_once_even_if_git_skips_it() {
    let twins = Twins::new();
    let blob = twins.filtered.bytes("git --no-replace-objects cat-file blob HEAD:a.rs");
    let lists: [&[&[u8]]; 6] = [
        &[b"git-filter-client", b"version=2"],
        &[b"capability=smudge", b"capability=delay"],
        &[b"command=smudge", b"pathname=a.rs", b"can-delay=1"],
        &[&blob],
        &[b"command=list_available_blobs"],
        &[b"command=list_available_blobs"],
    ];
    let mut stream = Vec::new();
    for list in lists {
        for packet in list {
            stream.extend([format!("{:04x}", packet.len() + 4).as_bytes(), packet].concat());
        }
        stream.extend(b"0000");
    }
    twins.filtered.write("../stream", stream);
    let answers = twins.filtered.run("git coppice filter-process <../stream");
    assert!(answers.contains("status=delayed"), "{answers}");
    assert_eq!(answers.matches("pathname=a.rs").count(), 1, "{answers}");
}

#[test]
fn a_broken_protocol_stream_ends_with_an_error() {
    let twins = Twins::new();
    let greeting = r"0016git-filter-client\n000eversion=2\n00000015capability=clean\n0000";
    let request = r"0012command=clean\n0012pathname=a.rs\n0000";
    for stream in [
        String::new(),
        "nonsense".to_owned(),
        format!("{greeting}0002"),
        format!("{greeting}{request}0010cut"),
        format!("{greeting}{request}0007cut"),
    ] {
        let script = format!("printf '{stream}' | git coppice filter-process >../out");
        assert_eq!(twins.filtered.fails(&script, &["coppice: error"]), 1);
        assert!(!twins.filtered.run("cat ../out").contains("success"));
    }
}
