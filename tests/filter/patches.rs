//! A patch that git wrote applies, however it reaches `git apply`.

use crate::common::{noise, rust_source};
use crate::twins::{Twins, is_encoded, stage_raw};

const BINARY_DIFF: &str = "git diff-index --binary HEAD";

/// Unstaged edits of every kind, after a retraining that makes blobs depend on their age.
fn edited(twins: Twins) -> Twins {
    twins.write("plain.rs", rust_source(6, 12));
    stage_raw(&twins.filtered, "plain.rs", rust_source(6, 12).as_bytes());
    twins.write("tiny.rs", "fn a() {}\n");
    twins.write("café \"x\".rs", rust_source(7, 12));
    twins.write("logo.bin", noise(1, 500));
    twins.commit("more");
    twins.retrain();
    for name in ["a.rs", "src/c.rs", "plain.rs", "notes.txt", "café \"x\".rs"] {
        twins.edit(name, 9, "900");
    }
    twins.write("tiny.rs", rust_source(8, 12));
    twins.write("logo.bin", noise(2, 500));
    twins.run("rm b.rs");
    twins
}

/// Undoes the edits with the patch, then makes them again.
fn assert_applies(twins: &Twins, diff: &str, routes: &[&str]) {
    let before = twins.filtered.files();
    twins.filtered.run(&format!("{diff} >../patch"));
    for route in routes {
        twins.filtered.run(&route.replace("apply", "apply -R"));
        assert_eq!(twins.filtered.run("git status --porcelain"), "", "{route}");
        twins.filtered.run(route);
        assert!(twins.filtered.files() == before, "{route}");
    }
}

const FROM_A_FILE: [&str; 3] = [
    "git apply ../patch",
    "cd src; cp ../../patch ../.git/p; git -C .. apply -p 1 .git/p",
    "git apply --whitespace nowarn -- $PWD/../patch",
];

#[test]
fn a_binary_patch_applies_by_every_route() {
    let twins = edited(Twins::without_copies());
    assert_applies(&twins, BINARY_DIFF, &FROM_A_FILE);
    let piped = ["git apply <../patch", "cat ../patch | git apply", "cat ../patch | git apply -"];
    assert_applies(&twins, BINARY_DIFF, &piped);
    assert_applies(&twins, "git diff --binary --no-textconv", &["cat ../patch | git apply"]);
}

#[test]
fn a_text_patch_applies_from_a_file() {
    let twins = edited(Twins::without_copies());
    assert_applies(&twins, "git diff --binary", &FROM_A_FILE);
    assert_applies(&twins, "git diff --binary -U0", &["git apply --unidiff-zero ../patch"]);
    let piped = "cat ../patch | git -c coppice.pipedPatch=text apply";
    assert_applies(&twins, "git diff --binary", &[piped]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_text_patch_applies_from_a_redirection() {
    assert_applies(&edited(Twins::without_copies()), "git diff --binary", &["git apply <../patch"]);
}

#[test]
fn with_plain_copies_each_patch_applies_by_every_route() {
    let twins = Twins::new();
    let binary = |last: u8| [&[0][..], rust_source(9, 40).as_bytes(), &[last]].concat();
    twins.write("binary.rs", binary(1));
    twins.commit("binary");
    assert!(is_encoded(&twins.filtered, "HEAD:binary.rs"));
    let twins = edited(twins);
    for diff in [BINARY_DIFF, "git diff --binary"] {
        assert_applies(&twins, diff, &["git apply ../patch", "cat ../patch | git apply"]);
    }
    twins.write("binary.rs", binary(2));
    assert_applies(&twins, BINARY_DIFF, &["git apply ../patch"]);
}

#[test]
fn one_patch_may_mix_both_kinds_and_name_a_blob_of_another_model() {
    let twins = edited(Twins::without_copies());
    let mixed = format!("(git diff a.rs; {BINARY_DIFF} -- . :!a.rs)");
    assert_applies(&twins, &mixed, &["git apply ../patch"]);
    twins.run(&format!("{BINARY_DIFF} -- src >.git/p; git checkout -q ."));
    twins.filtered.run("git add --renormalize .; git commit -qm renormalize");
    twins.run("cd src; git apply ../.git/p");
    assert!(twins.filtered.run("cat src/c.rs").contains("step = 900"));
}

#[test]
fn a_text_diff_of_the_blobs_themselves_applies() {
    let twins = Twins::without_copies();
    twins.edit("a.rs", 9, "900");
    assert_applies(&twins, "git diff-index -p --text HEAD", &["git apply ../patch 2>&1"]);
}

#[test]
fn an_unseen_text_patch_fails_with_the_way_round_and_loses_nothing() {
    let twins = Twins::without_copies();
    let repository = &twins.filtered;
    for (insertion, options) in [("1i", "-U3"), ("1i", "-U0"), ("2i", "-U0"), ("30i", "-U0")] {
        repository.run(&format!(
            "sed -i.old '{insertion}\\\n// new' a.rs; rm a.rs.old; echo more >>notes.txt
            git diff {options} >../patch; git checkout -q .
            sed -i.old 's/step = 5/mine/' a.rs notes.txt; rm *.old; cp a.rs ../mine"
        ));
        let apply = "cat ../patch | git apply --unidiff-zero";
        repository.fails(apply, &["coppice.pipedPatch=text"]);
        repository.run("cmp a.rs ../mine; grep -q mine notes.txt; git checkout -q .");
    }
}

#[test]
fn a_saved_edit_applies_while_the_attribute_is_put_away() {
    let twins = Twins::unfiltered("");
    twins.write(".gitattributes", "# ours\n");
    twins.commit("attributes");
    twins.filtered.run("git coppice install; git coppice track '*.rs'");
    twins.edit("a.rs", 9, "900");
    twins.run(&format!("{BINARY_DIFF} >.git/p; git checkout -q .; git apply .git/p"));
    twins.filtered.run("git add a.rs");
    assert!(is_encoded(&twins.filtered, ":a.rs"));
}

#[test]
fn gits_own_commands_that_diff_and_apply_work() {
    let twins = Twins::new();
    twins.edit("a.rs", 1, "100");
    twins.run("git add a.rs");
    twins.edit("b.rs", 9, "900");
    let mut pushes = vec!["", "--keep-index", "-- a.rs"];
    // Before, git left `--binary` out of this one.
    pushes.extend(twins.sandbox.git_is_at_least(2, 45).then_some("--staged"));
    for push in pushes {
        twins.run(&format!("git stash push -q {push}"));
        twins.assert_same_output("git status -sb");
        twins.run("git stash pop -q --index");
        twins.assert_same_output("git status --porcelain");
    }
    twins.run("git commit -qm a; git rebase -qf --apply --autostash HEAD~");
    twins.assert_same_output("git status --porcelain");
}
