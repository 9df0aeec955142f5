//! A patch that git wrote applies, however it reaches `git apply`.

use crate::common::{noise, rust_source};
use crate::twins::{Twins, is_encoded, stage_raw};

/// With this, as where the system forbids it, the filter does not look into git's memory.
const BLIND: &str = "git config coppice.pipedPatch binary";
const BINARY_DIFF: &str = "git diff-index --binary HEAD";

/// Unstaged edits of every kind, after a retraining that makes blobs depend on their age.
fn edited() -> Twins {
    let twins = Twins::new();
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
    let twins = edited();
    assert_applies(&twins, BINARY_DIFF, &FROM_A_FILE);
    let piped = ["git apply <../patch", "cat ../patch | git apply", "cat ../patch | git apply -"];
    assert_applies(&twins, BINARY_DIFF, &piped);
    twins.filtered.run(BLIND);
    assert_applies(&twins, BINARY_DIFF, &piped);
    assert_applies(&twins, "git diff --binary --no-textconv", &["cat ../patch | git apply"]);
}

#[test]
fn a_text_patch_applies_from_a_file() {
    let twins = edited();
    twins.filtered.run(BLIND);
    assert_applies(&twins, "git diff --binary", &FROM_A_FILE);
    assert_applies(&twins, "git diff --binary -U0", &["git apply --unidiff-zero ../patch"]);
    let piped = "cat ../patch | git -c coppice.pipedPatch=text apply";
    assert_applies(&twins, "git diff --binary", &[piped]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_text_patch_applies_from_a_redirection_or_straight_from_git() {
    let twins = edited();
    twins.filtered.run(BLIND);
    assert_applies(&twins, "git diff --binary", &["git apply <../patch"]);
    twins.run("git diff a.rs | git apply -R /dev/stdin; echo 'c.rs -diff' >.git/info/attributes");
    twins.run("git diff --binary | git apply -R; git diff --quiet");
}

#[test]
fn one_patch_may_mix_both_kinds_and_name_a_blob_of_another_model() {
    let twins = edited();
    let mixed = format!("(git diff a.rs; {BINARY_DIFF} -- . :!a.rs)");
    assert_applies(&twins, &mixed, &["git apply ../patch"]);
    twins.run(&format!("{BINARY_DIFF} -- src >.git/p; git checkout -q ."));
    twins.filtered.run("git add --renormalize .; git commit -qm renormalize");
    twins.run("cd src; git apply ../.git/p");
    assert!(twins.filtered.run("cat src/c.rs").contains("step = 900"));
}

#[test]
fn a_text_diff_of_the_blobs_themselves_applies() {
    let twins = Twins::new();
    twins.edit("a.rs", 9, "900");
    assert_applies(&twins, "git diff-index -p --text HEAD", &["git apply ../patch 2>&1"]);
}

#[test]
fn an_unseen_text_patch_fails_with_the_way_round_and_loses_nothing() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    repository.run(BLIND);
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
    twins.filtered.run(BLIND);
    twins.edit("a.rs", 1, "100");
    twins.run("git add a.rs");
    twins.edit("b.rs", 9, "900");
    let mut pushes = vec!["", "--keep-index", "-- a.rs"];
    // Before, git left `--binary` out of this one.
    pushes.extend(twins.sandbox.git_is_at_least(2, 45).then_some("--staged"));
    for push in pushes {
        twins.run(&format!("git stash push -q {push}"));
        twins.run("git stash pop -q --index");
        twins.assert_same_output("git status --porcelain");
    }
    twins.run("git commit -qm a; git rebase -qf --apply --autostash HEAD~");
    twins.assert_same_output("git status --porcelain");
}
