//! Reading history where git has no plain copies.

use crate::twins::Twins;

fn edited() -> Twins {
    let twins = Twins::without_copies();
    twins.edit("a.rs", 1, "100");
    twins.commit("one");
    twins.retrain();
    twins.edit("a.rs", 5, "500");
    twins.commit("two");
    twins
}

#[test]
fn diff_log_show_blame_and_grep_give_source() {
    let twins = edited();
    twins.edit("a.rs", 9, "900");
    for command in [
        "git diff",
        "git diff HEAD~3 HEAD -- a.rs",
        "git log -p --format= -2 -- a.rs",
        "git show --format= HEAD",
        "git log --format=%s -S'step = 100'",
        "git blame --line-porcelain a.rs | grep -E '^(summary [a-z]|\t)'",
        "git blame -s HEAD~1 -- a.rs | cut -d' ' -f2-",
        "git diff | git apply --stat",
        "git grep 'step = 900'",
        "git grep --textconv 'step = 100' HEAD~1",
        "git show --textconv HEAD~1:a.rs",
        "git cat-file --filters HEAD~1:a.rs",
    ] {
        twins.assert_same_output(&format!("{command} | grep -v '^index '"));
    }
}

#[test]
fn binary_patches_apply() {
    let twins = edited();
    twins.edit("a.rs", 9, "900");
    twins.run(
        "git diff --binary --no-textconv >../patch; git checkout -q .; git apply --index ../patch",
    );
    assert!(twins.filtered.run("cat a.rs").contains("step = 900"));
    twins.commit("applied");
    twins.assert_sound();
}

#[test]
fn text_patches_apply_to_the_work_tree() {
    let twins = edited();
    twins.edit("a.rs", 9, "900");
    twins.run("git diff >../patch; git checkout -q .; git apply ../patch");
    assert!(twins.filtered.run("cat a.rs").contains("step = 900"));
    twins.run("git diff | git -c coppice.pipedPatch=text apply -R");
    twins.assert_sound();
}

#[test]
fn mailed_patches_apply_with_a_three_way_merge() {
    let twins = edited();
    twins.run(
        "git format-patch -1 --stdout >../mail; git reset -q --hard HEAD~1; git am ../mail
        git format-patch -1 --stdout >.git/mail; git reset -q --hard HEAD~1",
    );
    twins.edit("a.rs", 9, "900");
    twins.commit("three");
    twins.run("git am -q --3way .git/mail");
    assert!(twins.filtered.run("cat a.rs").contains("step = 500"));
    twins.assert_sound();
}

#[test]
fn a_file_outside_the_work_tree_is_compared_and_hashed() {
    let twins = Twins::new();
    twins.filtered.run("cp a.rs ../outside.rs; echo '// more' >>../outside.rs");
    twins.assert_same_output("git hash-object ../outside.rs \"$PWD/../outside.rs\"");
    twins.assert_same_output("git diff --no-index a.rs ../outside.rs | grep '^[-+ ]'");
}
