//! Whatever a file holds or is called, it comes back.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use coppice_codec::blob::{self, SIZE_LIMIT};

use crate::common::{noise, rust_source};
use crate::twins::{Twins, is_encoded, model_of, stage_raw};

#[test]
fn sizes_around_a_packet_round_trip() {
    let twins = Twins::new();
    let source = rust_source(5, 600);
    for size in [0, 1, 65_516, 65_517] {
        twins.write(format!("source{size}.rs"), &source[..size]);
        twins.write(format!("noise{size}.rs"), noise(7, size));
    }
    twins.commit("sizes");
    assert!(is_encoded(&twins.filtered, "HEAD:source65517.rs"));
    assert!(!is_encoded(&twins.filtered, "HEAD:source1.rs"));
    twins.run("rm *.rs; git checkout -q .");
    twins.assert_sound();
}

#[test]
fn a_file_past_the_limit_passes_through_even_if_it_looks_encoded() {
    let twins = Twins::new();
    let mut large = twins.filtered.bytes("git --no-replace-objects cat-file blob HEAD:a.rs");
    large.resize(SIZE_LIMIT + 1, b'x');
    twins.write("large.rs", large);
    twins.commit("large");
    twins.assert_same_output("git rev-parse HEAD:large.rs");
    twins.run("rm large.rs; git checkout -q .");
    twins.assert_sound();
}

#[cfg(target_os = "linux")]
#[test]
fn passing_through_needs_less_memory_than_the_file() {
    let twins = Twins::new();
    for command in ["clean", "smudge"] {
        let script = format!(
            "head -c 200000000 /dev/zero | (ulimit -d 100000; git-coppice {command} a.rs) | wc -c"
        );
        assert_eq!(twins.filtered.run(&script).trim(), "200000000");
    }
}

#[test]
fn odd_paths_round_trip_and_merge() {
    let twins = Twins::new();
    twins.filtered.run("git coppice track '*.rs '");
    let mut names: Vec<&[u8]> = vec![
        b"with space.rs",
        b"it's \"$(quoted)\" %f.rs",
        b"new\nline.rs",
        b"-dash.rs",
        b"trailing.rs ",
    ];
    if cfg!(target_os = "linux") {
        names.push(b"caf\xe9.rs");
    }
    let write_all = |source: String| {
        names.iter().for_each(|it| twins.write(OsStr::from_bytes(it), &source));
        twins.commit("odd");
    };
    let source = rust_source(5, 12);
    write_all(source.clone());
    assert!(is_encoded(&twins.filtered, "HEAD:trailing.rs "));
    assert!(is_encoded(&twins.filtered, "HEAD:new\nline.rs"));
    twins.run("git checkout -qb side");
    write_all(source.replace("= 1;", "= 100;"));
    twins.run("git checkout -q main");
    write_all(source.replace("= 9;", "= 900;"));
    twins.run("git merge -q side");
    twins.assert_same_output("git diff HEAD^ | grep '^[-+] '");
    twins.assert_sound();
}

#[test]
fn files_that_only_look_encoded_round_trip() {
    let twins = Twins::new();
    let own = twins.filtered.bytes("git --no-replace-objects cat-file blob HEAD:a.rs");
    twins.write("truncated.rs", &own[..own.len() - 2]);
    twins.write("foreign.rs", blob::encode(b"fn elsewhere() {}", None, None).unwrap().bytes);
    twins.commit("lookalikes");
    twins.run("rm *.rs; git checkout -q .");
    twins.assert_sound();
}

#[test]
fn a_plain_blob_under_a_filtered_path_stays_clean() {
    let twins = Twins::new();
    twins.run("git checkout -qb side");
    twins.write("old.rs", rust_source(5, 12));
    stage_raw(&twins.filtered, "old.rs", rust_source(5, 12).as_bytes());
    twins.commit("plain blob");
    assert!(!is_encoded(&twins.filtered, "HEAD:old.rs"));
    twins.filtered.assert_clean();

    twins.run("git checkout -q main");
    twins.edit("a.rs", 1, "100");
    twins.commit("main");
    twins.run("git checkout -q side; touch old.rs; git rebase -q main");
    twins.assert_sound();
    twins.filtered.run("touch old.rs; git -c coppice.renormalize=true add old.rs");
    assert!(is_encoded(&twins.filtered, ":old.rs"));
}

#[test]
fn retraining_changes_no_blob_until_renormalize() {
    let twins = Twins::new();
    let first = model_of(&twins.filtered, "HEAD:a.rs");
    twins.edit("b.rs", 1, "100");
    twins.commit("edit");
    twins.retrain();
    twins.filtered.assert_clean();

    // An edit that is staged and then undone leaves no change behind.
    twins.run("cp a.rs ../saved; echo >>a.rs; git add a.rs; cp ../saved a.rs; git add a.rs");
    twins.filtered.assert_clean();
    assert_eq!(model_of(&twins.filtered, ":a.rs"), first);

    twins.filtered.run("git add --renormalize .");
    assert_ne!(model_of(&twins.filtered, ":a.rs"), first);
    twins.commit("renormalize");
    twins.assert_sound();
    twins.run("git checkout -q HEAD~3");
}

#[test]
fn status_needs_no_model() {
    let twins = Twins::new();
    twins.filtered.run("rm -rf ~/.cache ~/Library");
    twins.filtered.assert_clean();
    assert_eq!(twins.filtered.run("ls -A ~"), ".gitconfig\n");
}

#[test]
fn empty_files_stay_empty_through_an_interactive_rebase() {
    let twins = Twins::new();
    twins.write("empty.rs", "");
    twins.commit("empty");
    twins.write("a.rs", "");
    twins.commit("emptied");
    twins.run("GIT_SEQUENCE_EDITOR='sed -i.old 2s/^pick/squash/' git rebase -qif HEAD~2");
    twins.assert_same_output("git rev-parse HEAD:empty.rs HEAD:a.rs; git rev-list --count HEAD");
    twins.assert_sound();
}
